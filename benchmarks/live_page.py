"""The web node's CPU beside the monitor's, how soon the page shows a loss, and its memory over an hour's traffic.

The hour is played in a minute or two, so it shows growth with messages and clients, and not with time itself.
"""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections import deque
from pathlib import Path
from types import SimpleNamespace
from urllib.request import ProxyHandler, build_opener

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from playwright.sync_api import sync_playwright
from uwb_imu_msgs.msg import AidStatusArray, FilterState, ObservabilityStatus, ReadinessParts

from node_rig import KEEP, cpu_seconds, megabytes, wait_until
from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.framework.inbox import waiting
from uwb_imu_fusion.nodes.messages import cdr

KINDS = {
    topics.FILTER_STATE: FilterState,
    topics.READINESS_PARTS: ReadinessParts,
    topics.AID_STATUS: AidStatusArray,
    topics.OBSERVABILITY: ObservabilityStatus,
    topics.DIAGNOSTICS: DiagnosticArray,
}
WARM_UP, MEASURED = 15, 20  # s of the demo
HOUR, SPEED = 3600, 60
STALL_PERIOD, STALLED = 5, 200  # s between clients that stall, and how many stay connected
STALLS = (b"", b"GET /status.js", b"GET /plotly.min.js HTTP/1.1\r\nHost: localhost\r\n\r\n")
WATCH = """new MutationObserver(() => {
    const stale = document.body.dataset.state === "stale";
    window.losses = (window.losses ?? 0) + (stale && !window.lost);
    window.lost = stale ? window.lost || Date.now() / 1000 : 0;
}).observe(document.body, {attributes: true}); 0"""


def nodes_of(command):
    pids = Path(f"/proc/{command.pid}/task/{command.pid}/children").read_text().split()
    return {Path(f"/proc/{pid}/cmdline").read_text().split("\0")[3]: SimpleNamespace(pid=int(pid)) for pid in pids}


def address_of(process):
    return next(found[0] for line in process.stderr if (found := re.search(r"http://\S+", line)))


def seconds_to_notice(page, node):
    page.wait_for_selector("[data-state=ready]")
    stopped = time.time()
    os.kill(node.pid, signal.SIGSTOP)
    try:
        page.wait_for_selector("[data-state=stale]")
        return page.evaluate("window.lost") - stopped
    finally:
        os.kill(node.pid, signal.SIGCONT)


def watch_the_demo(probe):
    """Returns each topic's messages of MEASURED seconds."""
    listeners = {topic: probe.create_subscription(kind, topic, lambda _: 0, KEEP) for topic, kind in KINDS.items()}
    program = [sys.executable, "-c", "from uwb_imu_fusion.cli.main import main; main()", "demo", "--web", "0"]
    demo = subprocess.Popen(program, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    try:
        with sync_playwright() as driver:
            browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
            page = browser.new_page(viewport={"width": 1366, "height": 900})
            page.goto(address_of(demo))
            page.wait_for_selector("[data-state=ready]", timeout=400_000)
            page.evaluate(WATCH)
            time.sleep(WARM_UP)
            nodes = nodes_of(demo)
            before = {name: cpu_seconds(nodes[name]) for name in ("web", "monitor")}
            for listener in listeners.values():
                waiting(listener)
            time.sleep(MEASURED)
            messages = {topic: [data for data, _ in waiting(listener)] for topic, listener in listeners.items()}
            for name, used in before.items():
                print(f"{name}: {(cpu_seconds(nodes[name]) - used) / MEASURED:.1%} of a core")
            print(f"no data was shown {page.evaluate('window.losses')} times while all nodes ran")
            for name in ("web", "fusion"):
                worst = max(seconds_to_notice(page, nodes[name]) for _ in range(4))
                print(f"{name} frozen: no data shown after {worst:.2f} s at worst")
    finally:
        demo.terminate()
        demo.wait()
    for listener in listeners.values():
        probe.destroy_subscription(listener)
    return messages


def play_an_hour(probe, messages):
    """Each second of it, a client comes, asks for both documents, and goes."""
    publishers = {topic: probe.create_publisher(kind, topic, topics.OUTPUT) for topic, kind in KINDS.items()}
    ros = ["--ros-args", "--disable-external-lib-logs", "-p", "web.address:=0"]
    web = subprocess.Popen(
        [sys.executable, "-m", "uwb_imu_fusion.nodes", "web", *ros], stderr=subprocess.PIPE, text=True
    )
    try:
        address, opener, stalled = address_of(web), build_opener(ProxyHandler({})), deque()
        wait_until(lambda: all(publisher.get_subscription_count() for publisher in publishers.values()))
        began, with_charts = time.monotonic(), 0
        for second in range(HOUR):
            for topic, recorded in messages.items():
                rate = len(recorded) / MEASURED
                for index in range(round(second * rate), round((second + 1) * rate)):
                    body = recorded[index % len(recorded)][cdr.START + cdr.STAMP.size :]
                    publishers[topic].publish(cdr.head(1.0 + index / rate) + body)
            opener.open(address + "status.json").read()
            with_charts += b"residuals" in opener.open(address + "charts.json").read()
            if second % STALL_PERIOD == 0:
                stalled.append(socket.create_connection(("127.0.0.1", int(address.rstrip("/").rpartition(":")[2]))))
                stalled[-1].sendall(STALLS[second % len(STALLS)])
                if len(stalled) > STALLED:
                    stalled.popleft().close()
            time.sleep(max(began + second / SPEED - time.monotonic(), 0.0))
            if second % 600 == 599:
                print(f"after {(second + 1) // 60} min: {megabytes(web.pid):.1f} MB", flush=True)
        print(f"{with_charts} of {HOUR} clients got charts; played in {time.monotonic() - began:.0f} s")
        print(f"the node took {cpu_seconds(web):.0f} s of CPU, and this program {time.process_time():.0f} s")
    finally:
        web.terminate()
        web.wait()


if __name__ == "__main__":
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID=str(1 + os.getpid() % 100))
    rclpy.init(args=["--ros-args", "--disable-external-lib-logs"])
    listening = rclpy.create_node("probe")
    play_an_hour(listening, watch_the_demo(listening))
    rclpy.shutdown()
