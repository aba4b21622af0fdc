"""`uwb-imu drone`: device bytes on pseudo-terminals, through the real drivers, fusion and monitor."""

import math
import os
import signal
import threading
import time
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage
from uwb_imu_msgs.msg import FilterState, TimeDifferenceArray
from visualization_msgs.msg import MarkerArray

from support import device_bytes as send
from support.cables import Cable
from support.ros import LATCHED, is_running
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimate import MOTION
from uwb_imu_fusion.nodes.graphs.descriptions import OnExit, Options, demo_graph, drone_graph
from uwb_imu_fusion.nodes.messages import wire
from uwb_imu_fusion.nodes.messages.differences import write_differences
from uwb_imu_fusion.nodes.messages.objects import get_time, get_vector
from uwb_imu_fusion.nodes.messages.radio_anchors import to_markers
from uwb_imu_fusion.recordings import load_anchors, load_recording
from uwb_imu_fusion.samples import ImuSample, TimeDifference
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.settings.files import dump_parameters, load_settings, settings_from_flat
from uwb_imu_fusion.simulation import Scenario, simulate
from uwb_imu_fusion.survey.files import load_walk

CONFIG = Path(__file__).parents[2] / "config"
ANCHORS = Options(anchors=CONFIG / "anchors.csv")
FLIGHT = Scenario(duration=20.0, imu_rate=100.0, rest=2.0, start_stamp=0.0)
UNPLUGGED = {"uwb": (9.0, 9.6), "imu": (13.0, 13.1)}  # s; the drivers take up to 0.3 s more to notice the return
DRIFT = 1e-4
SHARED_PORT = {"imu_driver.port": "/dev/b", "autopilot.connection": "/dev/b"}


def fly(recording, cables, start):
    """Play the devices in real time. The radio answers when asked for its anchors, and reboots when unplugged."""
    events = [(t, "imu", send.xsens(500 + t * (1 + DRIFT), row[:3], row[3:])) for t, *row in recording.imu.tolist()]
    for each in recording.ranges.to_ranges():
        uptime = each.stamp - (UNPLUGGED["uwb"][1] if each.stamp > UNPLUGGED["uwb"][1] else -60)
        events.append((each.stamp, "uwb", send.linktrack_node(uptime, {each.anchor: each.distance})))
    for name, (out, back) in UNPLUGGED.items():
        events += [(out, name, Cable.unplug), (back, name, Cable.plug)]
    for due, name, event in sorted(events, key=lambda event: event[0]):
        time.sleep(max(start + due - time.time(), 0))
        event(cables[name]) if callable(event) else cables[name].write(event)
        if cables["uwb"].read().startswith(b"\x54\x00\x01"):
            cables["uwb"].write(send.linktrack_settings(recording.anchors))


def reports(diagnostics, node):
    return [message.status[0] for message in diagnostics if message.status[0].name == f"/alpha/{node}"]


def test_a_flight_is_tracked_from_device_bytes_through_replugging_and_a_dead_driver(network, tmp_path):
    cables = {name: Cable(tmp_path / name) for name in UNPLUGGED}
    values = {f"{name}_driver.port": str(cable.path) for name, cable in cables.items()}
    values |= {"uwb_driver.device": "linktrack", "imu_driver.device": "xsens", "imu_driver.baud": 921600}
    values |= {"lever_arm.initial": (0.17, -0.07, 0.12)}  # as a ruler gives it: 5 cm off
    (tmp_path / "drone.yaml").write_text(dump_parameters(values))
    diagnostics, odometry = network.listen(DiagnosticArray, "/diagnostics"), []
    network.node.create_subscription(Odometry, "/alpha/odometry", odometry.append, 1000, raw=True)
    bag = tmp_path / "flight.mcap"
    drone = network.command("drone", "--config", tmp_path / "drone.yaml", "--namespace", "alpha", "--record", bag)

    network.until(lambda: all(reports(diagnostics, name) for name in ("fusion", "monitor", "bag_recorder")))
    for name, cable in cables.items():
        network.until(
            lambda name=name: any("is not there" in r.message for r in reports(diagnostics, f"{name}_driver"))
        )
        cable.plug()
    recording, start = simulate(FLIGHT), time.time() + 0.3
    devices = threading.Thread(target=fly, args=(recording, cables, start))
    devices.start()
    network.until(lambda: time.time() > start + FLIGHT.duration - 3)
    frames, states = network.listen(TFMessage, "/tf"), network.listen(FilterState, "/alpha/filter_state")
    imu = network.listen(Imu, "/alpha/imu/data_raw")
    network.until(lambda: not devices.is_alive() and frames and states and imu)

    def error(stamp, position):
        true = [np.interp(stamp - start, recording.truth[:, 0], axis) for axis in recording.truth[:, 1:4].T]
        return np.linalg.norm(np.subtract(position, true))

    motion, rows = np.zeros(1, MOTION)[0], []
    for data in odometry:
        wire.read_odometry(data, motion)
        rows.append((motion["stamp"] - start, error(motion["stamp"], motion["position"])))
    times, errors = np.transpose(rows)
    rmse, at_the_end = (np.sqrt(np.mean(errors[times > since] ** 2)) for since in (5, 17))
    print(f"RMSE from 5 s: {rmse:.3f} m, worst {errors[times > 5].max():.3f} m; from 17 s: {at_the_end:.3f} m")
    assert times[0] < 5 and times[-1] > 19 and (np.diff(times) > 0).all()
    assert rmse < 0.15 and at_the_end < 0.15
    pose = next(t for message in reversed(frames) for t in message.transforms if t.child_frame_id == "alpha/imu_link")
    assert error(get_time(pose.header.stamp), get_vector(pose.transform.translation)) < 0.3
    assert {each.id: get_vector(each.position) for each in states[-1].anchors} == recording.anchors
    assert imu[-1].header.frame_id == "alpha/imu_link" and imu[-1].orientation_covariance[0] == -1
    for name in cables:
        last = {each.key: each.value for each in reports(diagnostics, f"{name}_driver")[-1].values}
        assert last["reconnections"] == "1" and last["stamps from"] == "the device's clock"

    nodes, count = drone.nodes(), len(imu)
    os.kill(nodes["imu_driver"], signal.SIGKILL)
    network.until(lambda: "the imu_driver node died (signal 9" in drone.output)
    network.until(
        lambda: (
            cables["imu"].write(send.xsens(time.time(), send.ACCEL, send.GYRO))
            or (len(imu) > count and imu[-1].angular_velocity.z == send.GYRO[2])
        )
    )
    assert drone.nodes()["fusion"] == nodes["fusion"]
    nodes = drone.nodes()
    drone.interrupt()
    assert drone.wait() == 130 and "Traceback" not in drone.output
    assert not any(map(is_running, nodes.values()))
    assert len(load_recording(bag, ANCHORS.anchors).imu) > 1500
    for cable in cables.values():
        cable.unplug()


def test_a_walk_is_recorded_without_anchors(network, tmp_path):
    cables = {name: Cable(tmp_path / name) for name in ("uwb", "imu")}
    values = {f"{name}_driver.port": str(cable.path) for name, cable in cables.items()}
    values |= {"uwb_driver.device": "lps", "imu_driver.device": "xsens"}
    (tmp_path / "drone.yaml").write_text(dump_parameters(values))
    for cable in cables.values():
        cable.plug()
    diagnostics, bag = network.listen(DiagnosticArray, "/diagnostics"), tmp_path / "walk.mcap"
    drone = network.command("drone", "--config", tmp_path / "drone.yaml", "--namespace", "alpha", "--record", bag)

    def heard():
        cables["uwb"].write(send.lps(1, 2.5))
        cables["imu"].write(send.xsens(time.time(), send.ACCEL, send.GYRO))
        return sum("suits a walk" in report.message for report in reports(diagnostics, "fusion")) >= 3

    network.until(lambda: reports(diagnostics, "bag_recorder"))
    network.until(heard)
    drone.interrupt()
    assert drone.wait() == 130 and "Traceback" not in drone.output
    walk = load_walk(bag, (), Settings(), None)
    assert len(walk.imu) and walk.ranges.to_ranges() and not len(walk.anchors)
    for cable in cables.values():
        cable.unplug()


def test_existing_topics_stand_in_for_the_drivers_and_are_recorded(network, tmp_path):
    values = {"imu_driver.topic": "/mavros/imu/data_raw", "uwb_driver.tdoa_topic": "/lps/tdoa"}
    (tmp_path / "drone.yaml").write_text(dump_parameters(values))
    states, diagnostics = network.listen(FilterState, "/filter_state"), network.listen(DiagnosticArray, "/diagnostics")
    mavros = network.node.create_publisher(Imu, "/mavros/imu/data_raw", 10)
    radio, bag = network.node.create_publisher(TimeDifferenceArray, "/lps/tdoa", 10), tmp_path / "flight.mcap"
    drone = network.command("drone", "--config", tmp_path / "drone.yaml", "--anchors", ANCHORS.anchors, "--record", bag)
    network.until(lambda: any("nothing arrives on /lps/tdoa" in each.status[0].message for each in diagnostics))
    network.until(lambda: any(each.status[0].name == "/bag_recorder" for each in diagnostics))
    anchors, here = load_anchors(ANCHORS.anchors), (1.0, -2.0, 1.0)
    noise = partial(np.random.default_rng(0).normal, scale=0.01)

    def is_placed():
        now, distances = time.time(), {name: noise(math.dist(here, at)) for name, at in anchors.items()}
        mavros.publish(wire.ImuWriter("imu_link").write(ImuSample(now, noise((0.0, 0.0, 9.8)), noise((0.0, 0.0, 0.0)))))
        pairs = [TimeDifference(now, "0", a, b, distances[b] - distances[a]) for a, b in pairwise(anchors)]
        radio.publish(write_differences(pairs))
        time.sleep(0.02)
        return states and states[-1].ranges_received > 700 and states[-1].phase

    network.until(is_placed)
    assert math.dist(get_vector(states[-1].position), here) < 0.3
    assert set(drone.nodes()) == {"fusion", "monitor", "bag_recorder"}
    drone.interrupt()
    assert drone.wait() == 130 and len(load_recording(bag).differences)


def test_the_radio_s_anchors_may_be_added_to_but_not_moved(network):
    states, diagnostics = network.listen(FilterState, "/filter_state"), network.listen(DiagnosticArray, "/diagnostics")
    radio = network.node.create_publisher(MarkerArray, "/uwb/anchors", LATCHED)
    radio.publish(to_markers({"0CA8": (1, 2, 3)}, "map"))
    network.start("fusion", "-p", "uwb_driver.device:=dwm1001")
    network.until(lambda: states and states[-1].anchors)
    radio.publish(to_markers({"0CA8": (1, 2, 9), "007": (4, 5, 6)}, "map"))
    network.until(lambda: diagnostics and "now puts anchor 0CA8" in diagnostics[-1].status[0].message)
    network.until(lambda: len(states[-1].anchors) == 2)
    assert {each.id: get_vector(each.position) for each in states[-1].anchors} == {"0CA8": (1, 2, 3), "007": (4, 5, 6)}


def test_the_example_file_describes_a_drone_and_leaves_discovery_alone():
    graph = drone_graph(load_settings(CONFIG / "drone.yaml"), Options())
    assert [node.name for node in graph.nodes] == ["uwb_driver", "imu_driver", "fusion", "monitor"]
    assert [node.name for node in graph.nodes if node.on_exit is OnExit.FAIL] == ["fusion"]
    assert not graph.environment


def test_the_bridge_the_recorder_and_rviz_start_when_asked_for(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    settings, options = (
        settings_from_flat({"bridge.topics": ["/nlink"]}),
        Options(ANCHORS.anchors, tmp_path / "bag", True),
    )
    with pytest.raises(InputError, match="rviz2 is not installed"):
        drone_graph(settings, options)
    (tmp_path / "rviz2").touch(0o755)
    nodes = {node.name: node for node in drone_graph(settings, options).nodes}
    assert set(nodes) == {"bridge", "fusion", "monitor", "bag_recorder", "rviz2"}
    assert Path(nodes["rviz2"].command[2]).samefile(CONFIG / "uwb_imu_fusion.rviz")
    simulator, *others = demo_graph(settings, options, out=None, rate=None, duration=None).nodes
    assert 'playback.wait_for:=["monitor", "bag_recorder"]' in simulator.command
    assert [node.name for node in others] == ["fusion", "monitor", "bag_recorder", "rviz2"]


RADIO = {"uwb_driver.device": "dwm1001", "uwb_driver.port": "/dev/a"}


@pytest.mark.parametrize(
    ("values", "namespace", "words"),
    [
        ({"uwb_driver.device": "dwm1001"}, "", "uwb_driver.port is not set"),
        (RADIO | {"imu_driver.port": "/dev/b"}, "", "imu_driver.device is not set; choose one of witmotion"),
        (RADIO | {"imu_driver.device": "dwm1001"}, "", "must be one of"),
        (RADIO | {"uwb_driver.device": "trek1000"}, "", "no anchors are given"),
        (RADIO | {"uwb_driver.topic": "ranges"}, "", "keep one"),
        (RADIO | {"imu_driver.topic": "my imu"}, "", "no ROS name"),
        (RADIO | {"imu_driver.device": "xsens", "imu_driver.port": "/dev/../dev/a"}, "", "give each its own"),
        (RADIO | {"uwb_driver.port": "tcp:127.0.0.1"}, "", "is no port"),
        (RADIO | SHARED_PORT | {"imu_driver.device": "auto"}, "", "set imu_driver.device to mavlink to share it"),
        (RADIO | {"playback.lossless": True}, "", "would not hear"),
        (RADIO | {"bag.record": str(CONFIG)}, "", "exists already"),
        (RADIO, "1st-drone", "no ROS name"),
    ],
)
def test_a_mistake_is_named_before_anything_starts(values, namespace, words):
    with pytest.raises(InputError, match=words):
        drone_graph(settings_from_flat(values), Options(namespace=namespace))
