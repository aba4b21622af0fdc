"""Time differences over DDS: their bytes, the bridge, and a replay with no ranges."""

import json
import math

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message
from uwb_imu_msgs.msg import ObservabilityStatus, TimeDifferenceArray

from scoring import score
from uwb_imu_fusion.nodes.live.checklist import AutopilotWatch, checklist
from uwb_imu_fusion.nodes.live.news import News
from uwb_imu_fusion.nodes.messages.differences import read_differences, write_differences
from uwb_imu_fusion.offline import fuse
from uwb_imu_fusion.recordings import load_recording, write_recording
from uwb_imu_fusion.samples import TimeDifference
from uwb_imu_fusion.simulation import Scenario, simulate

SAMPLES = [TimeDifference(12.5, "t" * size, "ä" * size, "007", size - 2.5) for size in range(6)]


@pytest.mark.parametrize("frame", ["", "uwb", "radio"])
def test_the_bytes_are_those_of_ros(frame):
    message = deserialize_message(write_differences(SAMPLES, frame), TimeDifferenceArray)
    assert [(d.tag, d.anchor_a, d.anchor_b, d.difference) for d in message.differences] == [s[1:] for s in SAMPLES]
    assert message.header.frame_id == frame
    assert read_differences(serialize_message(message)) == SAMPLES


def test_a_message_that_is_cut_short_is_one_bad_difference():
    data = write_differences(SAMPLES)
    for size in range(len(data)):
        [only] = read_differences(data[:size])
        assert math.isnan(only.difference)


def test_the_live_page_names_what_the_radio_counts():
    news = News()
    for second in range(2):
        news.radio.note(float(second), 50 * second, 0.0)
    said = [checklist(news, AutopilotWatch(), 0.0)[1].detail]
    for kind in (news.differences, news.ranges):
        kind.set(True, 0.0)
        said.append(checklist(news, AutopilotWatch(), 0.0)[1].detail)
    assert said == [f"heard, 50 {unit}/s" for unit in ("ranges", "time differences", "ranges and time differences")]


def test_the_bridge_passes_them_on(network):
    heard = network.listen(TimeDifferenceArray, "/uwb/tdoa")
    network.start("bridge", "-p", "bridge.topics:=['/*tdoa']")
    publisher = network.node.create_publisher(TimeDifferenceArray, "/radio/tdoa", 1)
    network.node.create_timer(0.05, lambda: publisher.publish(write_differences(SAMPLES)))
    network.until(lambda: heard)
    assert read_differences(serialize_message(heard[0])) == SAMPLES
    assert network.node.count_subscribers("/uwb/tdoa") == 1  # it does not listen to itself


def test_a_flight_with_no_ranges_replays_as_it_fuses_and_is_recorded_whole(network, tmp_path):
    recording = simulate(Scenario(duration=12, imu_rate=50, range_rate=0, difference_rate=50, outlier_share=0.05))
    write_recording(tmp_path / "flight", recording)
    statuses = network.listen(ObservabilityStatus, "/observability")
    options = ("--rate", "3", "--out", tmp_path, "--record", tmp_path / "again.mcap", *network.attend())
    replay = network.command("replay", tmp_path / "flight", *options)
    network.until(lambda: any("ranges only" in status.conditions[0].description for status in statuses))
    assert replay.wait() == 0, replay.output

    live, offline = score(recording, np.loadtxt(tmp_path / "trajectory.tum")), score(recording, fuse(recording).track)
    assert live.raw < 0.25 and live.raw == pytest.approx(offline.raw, abs=0.01)
    assert json.loads((tmp_path / "summary.json").read_text())["observability"]["difference_share"] == 1.0
    again = load_recording(tmp_path / "again.mcap")
    assert not again.ranges
    np.testing.assert_allclose(
        again.differences.rows["difference"], recording.differences.rows["difference"], atol=1e-5
    )
