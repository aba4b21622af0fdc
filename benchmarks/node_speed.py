"""CPU time, delay, memory and start of the fusion and monitor nodes. What is compared runs at the same time."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from nav_msgs.msg import Path as PathMessage
from visualization_msgs.msg import MarkerArray

from node_rig import COLLECT_PERIOD, Flight, children_megabytes, drones, megabytes, wait_until
from sites import ANCHOR_COUNTS, site
from tables import print_header, print_row
from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.messages.filter_state import StateReader
from uwb_imu_fusion.simulation import Scenario, simulate

ROUNDS, ROUND = 3, 6.0  # and s for each; the median counts
LEAD_IN = 60.0  # s of flight, played fast, that fill the monitor's window and path
USUAL = Scenario(duration=LEAD_IN + ROUNDS * ROUND + 1)  # 200 Hz and 50 ranges a second
EXAMPLE_ANCHORS = f"anchors.file:={Path(__file__).parents[1] / 'config/anchors.csv'}"


def cpu_in_flight(fleet, recordings):
    """Each process's CPU time in ms for a second of flight."""
    flight = Flight(fleet, recordings)
    flight.play(LEAD_IN, rate=5)
    for drone in fleet:
        drone.settle()
    rounds = [flight.play(ROUND) for _ in range(ROUNDS)]
    return {process: 1e3 * np.median([each[process] for each in rounds]) for process in rounds[0]}


def watch_scene(drone):
    drone.listen(MarkerArray, topics.MARKERS)
    drone.listen(PathMessage, topics.PATH)


def against_bare_nodes():
    with drones(3) as fleet:
        processes = [fleet[0].start("fusion", EXAMPLE_ANCHORS), fleet[1].start("plain"), fleet[2].start("raw")]
        cpu = cpu_in_flight(fleet, [simulate(USUAL)] * 3)
    print_header("200 Hz, 50 ranges a second", "Fusion node", "Bare node", "Ratio", "Bare node on bytes", "Ratio")
    for what, (ours, plain, raw) in {
        "CPU (ms per s)": [cpu[process] for process in processes],
        "Median delay (µs)": [1e6 * np.median(drone.delays) for drone in fleet],
        "p99 delay (µs)": [1e6 * np.percentile(drone.delays, 99) for drone in fleet],
    }.items():
        print_row(what, f"{ours:.0f}", f"{plain:.0f}", f"{ours / plain:.2f}", f"{raw:.0f}", f"{ours / raw:.2f}")


def monitor_against_fusion():
    with drones(2) as fleet:
        pairs = [(drone.start("fusion", EXAMPLE_ANCHORS), drone.start("monitor")) for drone in fleet]
        watch_scene(fleet[1])
        cpu = cpu_in_flight(fleet, [simulate(USUAL)] * 2)
    print_header("CPU (ms per s)", "Monitor", "Fusion node", "Ratio")
    for what, (fusion, monitor) in zip(("Without rviz", "With `markers` and `path` subscribed"), pairs, strict=True):
        print_row(what, f"{cpu[monitor]:.0f}", f"{cpu[fusion]:.0f}", f"{cpu[monitor] / cpu[fusion]:.2f}")


def by_anchor_count():
    with drones(len(ANCHOR_COUNTS)) as fleet:
        for drone, (installed, _) in zip(fleet, ANCHOR_COUNTS, strict=True):
            anchors = site(installed)
            positions = [float(value) for position in anchors.values() for value in position]
            drone.start("fusion", f"anchors.ids:={list(anchors)}", f"anchors.positions:={positions}")
            drone.start("monitor")
            watch_scene(drone)
        cpu = cpu_in_flight(fleet, [simulate(replace(USUAL, anchors=site(seen))) for _, seen in ANCHOR_COUNTS])
    print_header("Anchors installed", "In view", "Fusion node (ms per s)", "Monitor with rviz's topics (ms per s)")
    for drone, counts in zip(fleet, ANCHOR_COUNTS, strict=True):
        print_row(*map(str, counts), *(f"{cpu[process]:.0f}" for process in drone.processes))


def at_full_rate():
    recording = simulate(Scenario(duration=31, imu_rate=1000, range_rate=400))
    with drones(1) as [drone]:
        fusion, monitor = drone.start("fusion", EXAMPLE_ANCHORS), drone.start("monitor")
        cpu = Flight([drone], [recording]).play(30)
        time.sleep(5 * COLLECT_PERIOD)  # for the state that is sent once the IMU is silent
        drone.collect()
        peaks = [megabytes(process.pid, "VmHWM") for process in (fusion, monitor)]
    _, (imu, ranges) = StateReader().read(drone.state)
    print_header("1 kHz, 400 ranges a second, best effort", "")
    print_row("IMU samples lost", f"{drone.imu_count - imu} of {drone.imu_count}")
    print_row("Ranges lost", f"{drone.range_count - ranges} of {drone.range_count}")
    print_row("Samples without odometry, after the first fix", str(drone.unanswered()))
    print_row("Delay, median and p99 (µs)", ", ".join(f"{1e6 * d:.0f}" for d in np.percentile(drone.delays, (50, 99))))
    print_row("CPU of fusion node and monitor (ms per s)", f"{1e3 * cpu[fusion]:.0f}, {1e3 * cpu[monitor]:.0f}")
    print_row("Their peak memory (MB)", ", ".join(f"{peak:.0f}" for peak in peaks))


def over_an_hour():
    print_header("Minutes of data, at 30 times real time", "Fusion node (MB)", "Monitor (MB)")
    with drones(1) as [drone]:
        processes = drone.start("fusion", EXAMPLE_ANCHORS), drone.start("monitor")
        watch_scene(drone)
        flight = Flight([drone], [simulate(Scenario(duration=3600))])
        for minutes in range(10, 61, 10):
            flight.play(600, rate=30)
            print_row(str(minutes), *(f"{megabytes(process.pid):.1f}" for process in processes))


def start(node, **environment):
    """Seconds, and the peak memory in MB of the node and of any child of it."""
    with drones(1) as [drone]:
        began, children = time.monotonic(), [0.0]
        process = drone.start(node, EXAMPLE_ANCHORS, **environment)
        wait_until(lambda: children.extend(children_megabytes(process)) or drone.is_served())
        return time.monotonic() - began, megabytes(process.pid, "VmHWM"), max(children)


def starts():
    print_header("From process start to the first IMU message served", "Seconds", "Peak (MB)", "Of a child (MB)")
    with tempfile.TemporaryDirectory() as cache:
        first = start("fusion", NUMBA_CACHE_DIR=cache)
        ours, bare = np.median([(start("fusion", NUMBA_CACHE_DIR=cache), start("plain")) for _ in range(ROUNDS)], 0)
    for what, (seconds, *peaks) in (("Fusion node, first start", first), ("Fusion node", ours), ("Bare node", bare)):
        print_row(what, f"{seconds:.1f}", *(f"{peak:.0f}" for peak in peaks))


PARTS = {
    "fusion": against_bare_nodes,
    "monitor": monitor_against_fusion,
    "anchors": by_anchor_count,
    "rate": at_full_rate,
    "hour": over_an_hour,
    "start": starts,
}
