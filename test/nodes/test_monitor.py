"""The monitor as a process: beside the fusion node in the demo, and alone with the test as its source."""

import math
import os
import pty
import signal
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import Odometry
from nav_msgs.msg import Path as PathMessage
from std_msgs.msg import UInt8MultiArray
from tf2_msgs.msg import TFMessage
from uwb_imu_msgs.msg import FilterState, ObservabilityStatus
from visualization_msgs.msg import Marker, MarkerArray

from support.ros import LATCHED, TIMEOUT
from uwb_imu_fusion.nodes.messages.objects import get_time, get_vector, set_quaternion, set_time, set_vector
from uwb_imu_fusion.nodes.messages.wire import Transform, write_octets, write_tf
from uwb_imu_fusion.nodes.monitor import PATH_POSES
from uwb_imu_fusion.simulation import Scenario

LAYOUT = Path(__file__).parents[2] / "config/uwb_imu_fusion.rviz"
DISPLAYS = {"rviz_default_plugins/MarkerArray": MarkerArray, "rviz_default_plugins/Path": PathMessage}
LEFT = (0.0, 0.0, math.sqrt(0.5), math.sqrt(0.5))  # a quarter turn about z


def links(messages):
    return {(item.header.frame_id, item.child_frame_id): item for message in messages for item in message.transforms}


def numbers(item):
    turn = item.transform.rotation
    return [*get_vector(item.transform.translation), *np.copysign(1, turn.w) * np.array([*get_vector(turn), turn.w])]


def test_a_flight_as_the_pilot_and_rviz_see_it_and_a_frozen_monitor_holds_nothing_up(network):
    layout = yaml.safe_load(LAYOUT.read_text())["Visualization Manager"]
    shown = {
        DISPLAYS[display["Class"]]: network.listen(DISPLAYS[display["Class"]], display["Topic"]["Value"], 1)
        for display in layout["Displays"]
        if "Topic" in display
    }
    statuses = network.listen(ObservabilityStatus, "observability")
    states = network.listen(FilterState, "filter_state", 1)
    moving, fixed = network.listen(TFMessage, "/tf", 1), network.listen(TFMessage, "/tf_static", LATCHED)
    demo = network.command("demo", "--duration", "3600", "--rate", "5", *network.attend())
    network.until(lambda: statuses and statuses[-1].lever_arm_observable and statuses[-1].time_offset_observable)
    status = statuses[-1]
    network.until(lambda: moving and fixed and all(shown.values()))

    assert status.healthy and status.position_observable and status.heading_observable and status.rank >= 18
    assert [c.name for c in status.conditions] == ["C1", "C2", "C3", "C4", "T1", "T2", "T3"]
    assert all(c.met == (c.value > c.threshold) for c in status.conditions) and len(status.quantities) == 8
    assert any(s.position_observable and not s.lever_arm_observable for s in statuses)

    frames = {display.get("Reference Frame") for display in layout["Displays"]} - {None, "<Fixed Frame>"}
    assert frames | {layout["Global Options"]["Fixed Frame"]} <= {f for link in links(moving + fixed) for f in link}
    path, markers = shown[PathMessage][-1], shown[MarkerArray][-1].markers
    assert 50 < len(path.poses) <= PATH_POSES and all(0.7 < pose.pose.position.z < 2.5 for pose in path.poses[-1:])
    assert {item.header.frame_id for item in (path, *path.poses, *markers)} == {"map"}
    assert {marker.action for marker in markers} == {Marker.ADD}
    scene, anchors = {marker.ns: marker for marker in markers}, Scenario().anchors
    assert [marker.text for marker in markers if marker.ns == "anchor_ids"] == list(anchors)
    assert [get_vector(point) for point in scene["anchors"].points] == list(anchors.values())
    assert all(colour.g > colour.r for colour in scene["anchors"].colors)
    assert (len(scene["ranges"].points), len(scene["lever_arm"].points)) == (16, 2)
    assert 0.05 < scene["covariance"].scale.x < 2 and "position" in scene["status"].text

    monitor, before = demo.nodes()["monitor"], states[-1].imu_received
    os.kill(monitor, signal.SIGSTOP)
    try:
        network.until(lambda: states[-1].imu_received > before + 2000)  # several times any queue's depth
    finally:
        os.kill(monitor, signal.SIGCONT)


def test_the_demo_draws_a_panel_on_a_terminal(network, tmp_path):
    ours, theirs = pty.openpty()
    arguments = ["-c", "from uwb_imu_fusion.cli.main import main; main()", "demo", "--duration", "14", "--rate", "100"]
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "80", "LINES": "24"}
    demo = subprocess.Popen([sys.executable, *arguments, "--out", tmp_path], stdout=theirs, env=environment)
    os.close(theirs)
    screen = b""
    with pytest.raises(OSError, match="Input/output"):  # how a terminal says that its last writer has gone
        while True:
            screen += os.read(ours, 65536)
    os.close(ours)
    assert demo.wait(TIMEOUT) == 0
    last = screen.decode().rpartition("14 s, land")[2]
    assert "observable" in last and "yaw back and forth" in last and "\x1b[?25h" in last  # the cursor is back
    assert "Error in x" in (tmp_path / "report.html").read_text()


class Source:
    """Flies the IMU along y at 1 m/s from (1, 0, 2), facing along y, in a namespace of its own."""

    def __init__(self, network, name, *parameters):
        self.network, self.stamp = network, 100.0
        remaps = (f"__ns:=/{name}", f"/tf:=/{name}/tf", f"/tf_static:=/{name}/tf_static")
        arguments = [*(("-r", remap) for remap in remaps), *(("-p", parameter) for parameter in parameters)]
        network.start("monitor", *(word for pair in arguments for word in pair))
        self._odometry = network.node.create_publisher(Odometry, f"/{name}/odometry", 10)
        self.moving = network.listen(TFMessage, f"/{name}/tf")

    def step(self):
        self.stamp += 0.05
        message = Odometry()
        set_time(message.header.stamp, self.stamp)
        set_vector(message.pose.pose.position, (1.0, self.stamp - 100.0, 2.0))
        set_quaternion(message.pose.pose.orientation, LEFT)
        self._odometry.publish(message)

    def fly_until(self, link, also=lambda: None):
        self.network.until(lambda: self.step() or also() or link in links(self.moving))
        return links(self.moving)[link]


def test_the_tf_modes_and_a_monitor_without_a_filter(network):
    mounting = ("mounting.position:=[0.5,0.0,0.25]", f"mounting.rpy:=[0.0,0.0,{math.pi / 2}]")
    stated = Source(network, "stated", "frames.body:=base_link", *mounting)
    above = Source(network, "above", "frames.body:=base_link", "mounting.source:=tf", "tf.mode:=odom")
    quiet = Source(network, "quiet", "tf.mode:=none")

    fixed = network.listen(TFMessage, "/stated/tf_static", LATCHED)
    body = stated.fly_until(("map", "base_link"))
    assert numbers(body) == pytest.approx([0.5, get_time(body.header.stamp) - 100, 1.75, 0, 0, 0, 1])
    network.until(lambda: fixed)
    assert numbers(links(fixed)["base_link", "imu_link"]) == pytest.approx([0.5, 0, 0.25, *LEFT])

    # The other source has the same flight in a frame that is turned left and lies at (3, 0, 0). It comes late.
    static = network.node.create_publisher(TFMessage, "/above/tf_static", LATCHED)
    static.publish(write_tf(0.0, [Transform("base_link", "imu_link", (0.5, 0.0, 0.25, *LEFT))]))
    other = network.node.create_publisher(TFMessage, "/above/tf", 10)

    def publish_other():
        pose = (above.stamp - 100.12, 2.5, 1.75, 0.0, 0.0, -LEFT[2], LEFT[3])
        other.publish(write_tf(above.stamp - 0.12, [Transform("odom", "base_link", pose)]))

    assert numbers(above.fly_until(("map", "odom"), publish_other)) == pytest.approx([3, 0, 0, *LEFT], abs=1e-6)
    assert set(links(above.moving)) == {("map", "odom"), ("odom", "base_link")}

    statuses = network.listen(ObservabilityStatus, "/quiet/observability")
    paths, diagnostics = network.listen(PathMessage, "/quiet/path"), network.listen(DiagnosticArray, "/diagnostics")
    network.until(lambda: quiet.step() or (paths and statuses and not statuses[-1].healthy))
    assert "nothing arrives on /quiet/filter_state" in statuses[-1].advice and not statuses[-1].position_observable
    assert not quiet.moving and not network.node.count_publishers("/quiet/tf_static")
    warned = ("/quiet/monitor", DiagnosticStatus.WARN)
    network.until(lambda: warned in [(m.status[0].name, m.status[0].level) for m in diagnostics])


def test_the_monitor_takes_digests_while_they_come_and_then_the_topics_again(network):
    source = Source(network, "alpha")
    digests = network.node.create_publisher(UInt8MultiArray, "/alpha/_digest", 10)
    digest = write_octets(struct.pack("<15d", 7.0, 4.0, 5.0, 6.0, *LEFT, 7.0, 0.0, 0.0, 9.8, 0.0, 0.0, 0.0))

    def readers():
        return [network.node.count_subscribers(f"/alpha/{topic}") for topic in ("odometry", "imu/data_raw")]

    source.fly_until(("map", "imu_link"))
    network.until(lambda: readers() == [1, 1])
    network.until(lambda: digests.publish(digest) or digests.publish(write_octets(b"junk")) or readers() == [0, 0])
    network.until(lambda: numbers(source.moving[-1].transforms[0]) == pytest.approx([4, 5, 6, *LEFT]))
    network.until(lambda: source.step() or source.moving[-1].transforms[0].transform.translation.x == 1.0)
