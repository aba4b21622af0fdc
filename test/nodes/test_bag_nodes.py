"""The bridge, the bag recorder, and the nodes under a bag that is played, paused and looped."""

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rosbags.highlevel import AnyReader
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, Range
from std_msgs.msg import Float32MultiArray
from tf2_msgs.msg import TFMessage
from uwb_imu_msgs.msg import FilterState, RangeArray

from scoring import score
from uwb_imu_fusion.nodes.graphs.descriptions import Options, drone_graph
from uwb_imu_fusion.nodes.messages.objects import get_time, get_vector, set_time
from uwb_imu_fusion.offline import calibrate
from uwb_imu_fusion.recordings import load_recording, write_recording
from uwb_imu_fusion.recordings.bags.writing import write_bag
from uwb_imu_fusion.results import write_calibration
from uwb_imu_fusion.samples import AIDS
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.settings.files import load_settings
from uwb_imu_fusion.simulation import Scenario, simulate


def publish_until(network, publisher, message, condition):
    timer = network.node.create_timer(0.05, lambda: publisher.publish(message))
    network.until(condition)
    timer.cancel()


def test_the_bridge_republishes_known_and_mapped_types(network):
    known, mapped = network.listen(RangeArray, "/a/uwb/ranges"), network.listen(RangeArray, "/b/uwb/ranges")
    reports = network.listen(DiagnosticArray, "/diagnostics")
    network.start("bridge", "-r", "__ns:=/a", "-p", "bridge.topics:=['radio/*', /absent]")
    network.start("bridge", "-r", "__ns:=/b", "-p", "bridge.topics:=[/list]", "-p", "range_message.distance:=data")
    node, message = network.node, Range(range=2.5)
    set_time(message.header.stamp, 12.5)
    node.create_publisher(Clock, "/a/radio/clock", 1)
    publish_until(network, node.create_publisher(Range, "/a/radio/anchor_7", 1), message, lambda: known)
    assert get_time(known[0].header.stamp) == 12.5
    assert [(r.tag, r.anchor, r.range) for r in known[0].ranges] == [("0", "7", 2.5)]

    before = node.get_clock().now().nanoseconds / 1e9
    publish_until(
        network,
        node.create_publisher(Float32MultiArray, "/list", 1),
        Float32MultiArray(data=[3.0, 0.0, 4.0]),
        lambda: mapped,
    )
    assert before < get_time(mapped[0].header.stamp) < node.get_clock().now().nanoseconds / 1e9
    assert [(r.anchor, r.range) for r in mapped[0].ranges] == [("0", 3.0), ("2", 4.0)]
    causes = ("no topic /absent", "/a/radio/clock, is no known type")
    network.until(lambda: any(all(cause in report.status[0].message for cause in causes) for report in reports))


def test_replay_reads_a_bag_and_records_one_that_holds_everything(network, tmp_path):
    recording = simulate(Scenario(duration=8.0, aids=tuple(AIDS)))
    write_bag(tmp_path / "in.mcap", recording)
    out = tmp_path / "out.mcap"
    options = ("--imu-topic", "/imu/data_raw", "--range-topic", "/uwb/r*", "--rate", "1000", "--out", tmp_path)
    replay = network.command("replay", tmp_path / "in.mcap", *options, "--record", out)
    assert replay.wait() == 0, replay.output
    saved = load_settings(tmp_path / "config.yaml")  # fit for another run, and for a real flight
    assert (saved.bag.imu_topic, saved.bag.range_topics) == ("/imu/data_raw", ("/uwb/r*",))
    assert (saved.bag.record, saved.output.directory, saved.playback) == ("", "", Settings().playback)
    assert [node.name for node in drone_graph(saved, Options()).nodes] == ["fusion", "monitor"]
    with AnyReader([out]) as reader:
        counts = {name: topic.msgcount for name, topic in reader.topics.items()}
        assert all(reader.deserialize(data, link.msgtype) for link, _, data in reader.messages())
        assert reader.duration / 1e9 == pytest.approx(8.0, abs=0.1)
    assert counts["/odometry"] == len(np.loadtxt(tmp_path / "trajectory.tum"))
    assert min(counts[name] for name in ("/filter_state", "/tf", "/tf_static")) > 0
    again = load_recording(out)
    np.testing.assert_allclose(again.imu, recording.imu, rtol=0, atol=1e-6)
    assert (len(again.ranges), again.anchors) == (len(recording.ranges), recording.anchors)
    for aid, rows in recording.aids.items():
        np.testing.assert_allclose(again.aids[aid], rows, rtol=1e-6)


def test_a_bag_played_with_a_pause_and_a_loop_under_a_large_calibrated_offset(network, tmp_path):
    """The probe does what `ros2 bag play --clock --loop` does: the recorded bytes, and their time on /clock."""
    scenario = Scenario(duration=25.0, imu_rate=50.0, time_offset=-3.0)
    recording = simulate(scenario)
    write_recording(tmp_path, recording)
    write_bag(tmp_path / "flight.mcap", recording, scenario.time_offset)
    write_calibration(tmp_path / "calibration.yaml", calibrate(recording).final)
    options = ["--params-file", tmp_path / "calibration.yaml", "-p", "use_sim_time:=true"]
    network.start("fusion", *options, "-p", f"anchors.file:={tmp_path / 'anchors.csv'}")
    network.start("monitor", *options)
    recorder = network.start("bag_recorder", *options, "-p", f"bag.record:={tmp_path / 'live'}")
    states, poses = network.listen(FilterState, "/filter_state"), network.listen(Odometry, "/odometry")
    frames = network.listen(TFMessage, "/tf")
    kinds = {"/imu/data_raw": Imu, "/uwb/ranges": RangeArray, "/clock": Clock}
    publishers = {name: network.node.create_publisher(kind, name, 1000) for name, kind in kinds.items()}
    network.meet_fusion()
    network.until(lambda: states and all(publisher.get_subscription_count() >= 2 for publisher in publishers.values()))
    network.until(lambda: network.node.count_publishers("/tf"))
    with AnyReader([tmp_path / "flight.mcap"]) as reader:
        messages = [(link.topic, time / 1e9, data) for link, time, data in reader.messages() if link.topic in kinds]

    tick, sent = Clock(), 0
    for index, (topic, time, data) in enumerate(messages * 2):
        set_time(tick.clock, time)
        if index % 4 == 0:
            publishers["/clock"].publish(tick)
        if index == len(messages) * 2 // 3:  # paused: the clock is still published, and stands still
            heard = len(states)
            publish_until(network, publishers["/clock"], tick, lambda heard=heard: len(states) > heard + 6)
            assert states[-1].phase == FilterState.PHASE_TRACKING
            resets = states[-1].resets
        publishers[topic].publish(data)
        sent += topic == "/imu/data_raw"
        network.until(lambda sent=sent: states[-1].imu_received > sent - 12)
    end = recording.imu[-1, 0]
    network.until(lambda: states[-1].imu_received == sent and get_time(poses[-1].header.stamp) > end - 1e-3)

    track = np.array([[get_time(pose.header.stamp), *get_vector(pose.pose.pose.position)] for pose in poses])
    first, second = np.split(track, np.flatnonzero(np.diff(track[:, 0]) < 0) + 1)
    assert score(recording, first).raw < 0.1
    assert score(recording, second).raw == pytest.approx(score(recording, first).raw, abs=0.02)
    assert states[-1].resets == 2 * resets + 1
    network.until(lambda: (np.diff([get_time(m.transforms[0].header.stamp) for m in frames]) < 0).any())
    recorder.popen.terminate()
    assert recorder.wait() == 0, recorder.output
    assert len(load_recording(tmp_path / "live").imu) > sent / 2
