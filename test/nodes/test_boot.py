"""What a start at boot and a pulled battery do. benchmarks/boot.py tries real disks and a false clock."""

import io
import math
import os
import resource
import signal
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from uwb_imu_msgs.msg import FilterState, RangeArray

from uwb_imu_fusion.nodes.graphs.descriptions import Graph, NodeSpec, OnExit
from uwb_imu_fusion.nodes.graphs.supervisor import supervise
from uwb_imu_fusion.nodes.messages import wire
from uwb_imu_fusion.nodes.messages.objects import get_time
from uwb_imu_fusion.recordings import load_anchors
from uwb_imu_fusion.recordings.bags.salvage import Scan
from uwb_imu_fusion.samples import ImuSample, Range

ANCHORS = Path(__file__).parents[2] / "config/anchors.csv"
# The fusion node on a computer whose wall clock is off by the number in a link's target.
FALSE_CLOCK = """
import os, sys, time
true_time, link = time.time, sys.argv.pop(1)
time.time = lambda: true_time() + float(os.readlink(link))
from uwb_imu_fusion.nodes.__main__ import main
sys.exit(main("fusion"))
"""


def test_the_filter_and_the_stated_heading_outlast_a_clock_that_is_set(network, tmp_path):
    states, poses = network.listen(FilterState, "/filter_state", 1), network.listen(Odometry, "/odometry", 1)
    imu = network.node.create_publisher(Imu, "/imu/data_raw", 10)
    radio = network.node.create_publisher(RangeArray, "/uwb/ranges", 10)
    noise, link, anchors = (
        partial(np.random.default_rng(0).normal, scale=0.01),
        tmp_path / "offset",
        load_anchors(ANCHORS),
    )
    link.symlink_to(str(60 - time.time()))
    ros = (
        "--ros-args",
        "--disable-external-lib-logs",
        "-p",
        f"anchors.file:={ANCHORS}",
        "-p",
        "initial_heading.sigma:=0.1",
    )
    fusion = network.python("-c", FALSE_CLOCK, link, *ros)

    def rest(offset):
        """Whether the outputs are on the present clock, and have a heading."""
        now = time.time() + offset
        imu.publish(wire.ImuWriter("imu").write(ImuSample(now, noise((0.0, 0.0, 9.8)), 0.1 * noise((0.0, 0.0, 0.0)))))
        radio.publish(
            wire.write_ranges([Range(now, "0", a, noise(math.dist(at, (1, 2, 1)))) for a, at in anchors.items()])
        )
        time.sleep(0.01)
        outputs = states[-1:] + poses[-1:]
        return len(outputs) == 2 and all(abs(get_time(each.header.stamp) - now) < 30 for each in outputs)

    network.until(lambda: rest(float(os.readlink(link))) and states[-1].phase == FilterState.PHASE_TRACKING)
    resets = states[-1].resets
    for offset in (0.0, -3600.0):
        (tmp_path / "new").symlink_to(str(offset))
        (tmp_path / "new").replace(link)
        network.until(partial(rest, offset))
        used = states[-1].anchors[0].used
        network.until(lambda offset=offset, used=used: rest(offset) and states[-1].anchors[0].used > used + 10)
        assert (states[-1].phase, states[-1].resets) == (FilterState.PHASE_TRACKING, resets)
    assert fusion.output.count("the filter carries on") == 2


def test_a_bag_is_on_the_disk_as_it_grows_and_outlasts_a_full_disk_and_a_kill(network, tmp_path):
    reports = network.listen(DiagnosticArray, "/diagnostics")
    imu, file = network.node.create_publisher(Imu, "/imu/data_raw", 10), tmp_path / "bag/bag.mcap"
    recorder = network.start("bag_recorder", "-p", f"bag.record:={file.parent}")
    message = wire.ImuWriter("imu_link").write(ImuSample(time.time(), (0.0, 0.0, 9.8), (0.0, 0.0, 0.0)))

    def kept():
        return sum(topic.name == "/imu/data_raw" and data == message for topic, _, data in Scan(file))

    network.until(lambda: imu.get_subscription_count())
    network.until(lambda: reports and (imu.publish(message) or time.sleep(0.2) or kept()))
    before = kept()
    resource.prlimit(recorder.popen.pid, resource.RLIMIT_FSIZE, (file.stat().st_size + 100,) * 2)
    network.until(lambda: "the recording has stopped" in reports[-1].status[0].message)
    os.kill(recorder.popen.pid, signal.SIGKILL)
    recorder.wait()
    assert kept() >= before > 0 and file.stat().st_size < 2**19


@pytest.mark.real_time
def test_a_log_on_a_full_disk_does_not_end_the_graph(tmp_path, monkeypatch):
    starts = tmp_path / "starts"
    dying = NodeSpec("dying", ("sh", "-c", f"echo >> {starts}; exit 1"), OnExit.RESTART)
    waiting = f"until [ $(cat {starts} | wc -l) -gt 1 ]; do sleep 0.1; done"
    with open("/dev/full", "wb", buffering=0) as full:
        monkeypatch.setattr(sys, "stderr", io.TextIOWrapper(full, write_through=True))
        assert supervise(Graph((dying, NodeSpec("waiting", ("sh", "-c", waiting), OnExit.END)), {})) == 0
