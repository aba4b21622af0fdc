"""`uwb-imu demo`, and the ways in which a graph of nodes ends."""

import csv
import json
import os
import signal
import time

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry

from support.ros import TIMEOUT, is_running
from uwb_imu_fusion.simulation import Scenario


def flying_demo(network, *arguments):
    odometry = network.listen(Odometry, "/odometry")
    demo = network.command("demo", "--duration", "600", *arguments)
    network.until(lambda: len(odometry) > 50)
    return demo, demo.nodes()


def test_the_demo_finds_the_calibration_and_ends_by_itself(network, tmp_path):
    demo = network.command("demo", "--headless", "--rate", "100", "--out", tmp_path / "out")
    assert demo.wait() == 0, demo.output
    summary, truth = json.loads((tmp_path / "out/summary.json").read_text()), Scenario()
    np.testing.assert_allclose(summary["lever_arms"]["0"]["value"], truth.lever_arms["0"], atol=0.05)
    assert abs(summary["time_offset"]["value"] - truth.time_offset) < 0.005
    lines = demo.output.splitlines()
    end = next(number for number, line in enumerate(lines) if "true values" in line)
    last_row, true_row = lines[end - 1 : end + 1]
    assert f"Fit to fly on? {summary['readiness']['answer']}" in lines[end:]
    assert f"{1e3 * summary['time_offset']['value']:.1f} ±" in last_row
    seconds = [line.split()[0] for line in lines[:end] if line[4:7] == " s "]
    assert seconds[-1] == "60" and len(set(seconds)) == len(seconds)
    with (tmp_path / "out/readiness.csv").open() as file:
        changes = [(float(row["t"]), row["ready"]) for row in csv.DictReader(file)]
    ready_from = next(stamp for stamp, ready in changes if ready == "1")
    assert ready_from - changes[0][0] < 6 and all(ready == "1" for stamp, ready in changes if stamp >= ready_from)
    assert "rest after landing" in summary["readiness"]["answer"]
    assert set(summary["aids"]) == {"height", "pressure", "magnetic"}
    assert true_row.split() == ["true", "values", "20.0", "-10.0", "15.0", "30.0"]


def test_ctrl_c_in_flight_keeps_the_results_and_leaves_nothing_behind(network, tmp_path):
    diagnostics = network.listen(DiagnosticArray, "/diagnostics")
    demo, nodes = flying_demo(network, "--out", tmp_path / "out")
    assert set(nodes) == {"simulator", "fusion", "monitor"}
    network.until(lambda: {message.status[0].name for message in diagnostics} == {f"/{name}" for name in nodes})
    demo.interrupt()
    assert demo.wait() == 130
    assert not any(map(is_running, nodes.values()))
    assert "Traceback" not in demo.output and "s only" in demo.output
    assert len(np.loadtxt(tmp_path / "out/trajectory.tum")) > 10


def test_ctrl_c_while_the_nodes_start(network):
    demo = network.command("demo")
    network.until(lambda: len(demo.nodes()) == 3)
    nodes = demo.nodes()
    demo.interrupt()
    assert demo.wait() == 130
    assert not any(map(is_running, nodes.values()))
    assert "Traceback" not in demo.output


def test_a_node_that_dies_is_named_and_ends_the_rest(network):
    demo, nodes = flying_demo(network)
    os.kill(nodes["fusion"], signal.SIGKILL)
    assert demo.wait() == 1
    assert "the fusion node died (signal 9" in demo.output.splitlines()[-1]
    assert not any(map(is_running, nodes.values()))


def test_the_nodes_do_not_outlive_a_killed_command(network):
    demo, nodes = flying_demo(network)
    demo.popen.kill()
    deadline = time.monotonic() + TIMEOUT
    while any(map(is_running, nodes.values())):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_without_ros_the_command_says_what_is_missing(network):
    hidden = "import sys; sys.modules['rclpy'] = None; from uwb_imu_fusion.cli.main import main; main()"
    demo = network.python("-c", hidden, "demo")
    assert demo.wait() == 1
    [line] = demo.output.splitlines()
    assert "rclpy" in line and "make setup" in line
