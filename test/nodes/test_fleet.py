"""Several drones on one DDS network."""

import math
from pathlib import Path

import numpy as np
import pytest
from rclpy.qos import DurabilityPolicy, QoSProfile
from tf2_msgs.msg import TFMessage
from uwb_imu_msgs.msg import FilterState, Readiness

from support.autopilots import Peer
from support.ros import write_flight
from uwb_imu_fusion.nodes.graphs.descriptions import Options, drone_graph
from uwb_imu_fusion.nodes.messages.objects import get_vector
from uwb_imu_fusion.settings.files import dump_parameters, load_settings
from uwb_imu_fusion.settings.nodes import FrameSettings

PLACES = {"alpha": (2.0, 0.0, 1.0), "bravo": (-2.0, 1.0, 1.5), "charlie": (0.0, -2.0, 2.0)}
CONFIG = Path(__file__).parents[2] / "config/drone.yaml"


def test_three_drones_keep_to_themselves_and_make_one_tree(network, tmp_path):
    latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    moving, fixed = network.listen(TFMessage, "/tf", 10), network.listen(TFMessage, "/tf_static", latched)
    states = {name: network.listen(FilterState, f"/{name}/filter_state", 1) for name in PLACES}
    flags = {name: network.listen(Readiness, f"/{name}/readiness", 1) for name in PLACES}
    with Peer() as alpha, Peer() as bravo:
        peers = {"alpha": alpha, "bravo": bravo}
        for name, place in PLACES.items():
            rig = {"centre": place, "lever_arms": {name: (0.0, 0.0, 0.0)}, "imu_rate": 50.0}
            anchors = write_flight(tmp_path / name, flight="hover", duration=400.0, **rig).anchors
            values = {"frames.body": "base_link", "readiness.max_delay": 5.0}
            values |= {"autopilot.connection": peers[name].address} if name in peers else {}
            values |= {"initial_heading.sigma": 0.1} if name != "bravo" else {}
            (config := tmp_path / f"{name}.yaml").write_text(dump_parameters(values))
            network.command("replay", tmp_path / name, "--namespace", name, "--config", config)

        def links():
            return {(t.header.frame_id, t.child_frame_id): t for m in moving[-100:] + fixed for t in m.transforms}

        network.until(
            lambda: (
                alpha.poses()
                and bravo.heard("HEARTBEAT")
                and all(flags[name] and flags[name][-1].ready == (name != "bravo") for name in PLACES)
                and all(heard and heard[-1].imu_received > 100 for heard in states.values())
                and len(links()) >= len(anchors) + 9
            )
        )
        assert not bravo.heard("ODOMETRY")  # its heading is unknown, whatever the others'
        assert max(math.dist((m.y, m.x, -m.z), PLACES["alpha"]) for m in alpha.poses()) < 0.5

    expected = {("map", f"anchor_{anchor}") for anchor in anchors}
    for name, place in PLACES.items():
        body, imu, uwb = (f"{name}/{frame}" for frame in ("base_link", "imu_link", "uwb_link"))
        expected |= {("map", body), (body, imu), (imu, uwb)}
        state = states[name][-1]
        assert np.allclose(get_vector(links()["map", body].transform.translation), place, atol=0.4)
        assert [arm.tag for arm in state.lever_arms] == [name] and state.child_frame_id == imu and not state.resets
        assert {drop.reason for drop in state.drops} <= {"range_outlier", "range_repeated"}
    assert set(links()) == expected
    shared = {topic for topic, _ in network.node.get_topic_names_and_types() if topic.split("/")[1] not in PLACES}
    assert shared <= {"/tf", "/tf_static", "/diagnostics", "/rosout", "/parameter_events"}


def test_the_two_parts_make_the_whole_and_the_ground_needs_no_anchors():
    settings, options = load_settings(CONFIG), Options(namespace="alpha")
    whole, onboard = (drone_graph(settings, options, part=part).nodes for part in ("all", "onboard"))
    ground = drone_graph(settings, Options(Path("only/on/the/drone.csv"), namespace="alpha"), part="ground").nodes
    assert onboard + ground == whole and [node.name for node in ground] == ["monitor"]


@pytest.mark.parametrize(("prefix", "imu"), [("", "imu_link"), ("none", "imu_link"), ("a/", "a/imu_link")])
def test_a_prefix_goes_once_before_the_drone_s_own_frames(prefix, imu):
    frames = FrameSettings(prefix=prefix).prefixed().prefixed()
    assert (frames.world, frames.anchor, frames.imu, frames.body) == ("map", "anchor", imu, "")
