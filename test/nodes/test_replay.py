"""`uwb-imu replay`: three processes over DDS, against the same filter offline."""

import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage
from uwb_imu_msgs.msg import FilterState

from scoring import score
from support.ros import LATCHED, write_flight
from uwb_imu_fusion.nodes.messages.objects import get_time, get_vector
from uwb_imu_fusion.offline import fuse
from uwb_imu_fusion.recordings import load_recording
from uwb_imu_fusion.settings.files import load_settings
from uwb_imu_fusion.simulation import Scenario

CONFIG = Path(__file__).parents[2] / "config/fusion.yaml"


def test_a_real_flight_scores_as_it_does_offline(network, shared, tmp_path):
    folder = shared / "recordings/scored/iasl_hw1"
    replay = network.command("replay", folder, "--rate", "1000", "--out", tmp_path / "out")
    assert replay.wait() == 0, replay.output
    recording = load_recording(folder)
    live, offline = (
        score(recording, np.loadtxt(tmp_path / "out/trajectory.tum")),
        score(recording, fuse(recording).track),
    )
    assert live.coverage == 1.0
    assert live.raw == pytest.approx(offline.raw, abs=0.01)


def test_nothing_is_lost_while_the_fusion_node_stalls(network, tmp_path):
    write_flight(tmp_path / "flight", duration=20.0)
    offline = fuse(load_recording(tmp_path / "flight"))
    (tmp_path / "flight/anchors.csv").unlink()  # the parameter file lists the same ones
    states = network.listen(FilterState, "/filter_state")
    replay = network.command(
        "replay", tmp_path / "flight", "--rate", "10", "--config", CONFIG, *network.attend(), "--out", tmp_path / "out"
    )
    network.until(lambda: states and states[-1].imu_received)
    fusion = replay.nodes()["fusion"]
    os.kill(fusion, signal.SIGSTOP)
    try:
        ticks = []
        network.node.create_timer(1.0, lambda: ticks.append(True))  # 2,000 samples fall due; a queue holds 500
        network.until(lambda: ticks)
    finally:
        os.kill(fusion, signal.SIGCONT)
    assert replay.wait() == 0, replay.output

    track = np.loadtxt(tmp_path / "out/trajectory.tum")
    # Ranges may overtake IMU samples by a little, so the first fix can come a few samples sooner or later.
    assert abs(len(track) - len(offline.track)) <= 20
    np.testing.assert_allclose(track[-3000:, 0], offline.track["stamp"][-3000:], atol=1e-5, rtol=0)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    heard = {name: anchor["used"] + anchor["rejected"] for name, anchor in summary["anchors"].items()}
    assert heard == {name: anchor.used + anchor.rejected for name, anchor in offline.final.anchors.items()}
    assert summary["time_offset"]["value"] == pytest.approx(offline.final.time_offset.value, abs=1e-4)
    assert load_settings(tmp_path / "out/config.yaml") == load_settings(CONFIG)
    rows = [row.split(",") for row in (tmp_path / "out/readiness.csv").read_text().splitlines()[1:]]
    fed = [float(row[0]) for row in rows if row[1] == "1"]
    assert fed == pytest.approx([next(verdict.stamp for verdict in offline.verdicts if verdict.ready)], abs=0.3)
    assert rows[-1][1:] == ["1", "1", "1", "1", ""]


def test_without_a_folder_for_results_it_still_says_how_the_flight_went(network, tmp_path):
    write_flight(tmp_path / "flight", flight="hover", duration=3.0)
    replay = network.command("replay", tmp_path / "flight", "--rate", "100")
    assert replay.wait() == 0, replay.output
    assert "Time offset:" in replay.output and "never ready" in replay.output
    assert "no poses: the heading is not known" in replay.output


def test_clock_and_frames_follow_the_recording_and_keep_ids_as_typed(network, tmp_path):
    anchors = dict(
        zip(["007", "1e3", "0x1A2B", "true", "a b", "é", "1.0", "12"], Scenario().anchors.values(), strict=True)
    )
    arms = {"01": (0.2, 0.0, 0.0), "02": (-0.2, 0.0, 0.0)}
    recording = write_flight(tmp_path / "flight", duration=600.0, imu_rate=50.0, anchors=anchors, lever_arms=arms)
    (tmp_path / "frames.yaml").write_text("/**:\n  ros__parameters:\n    frames: {world: hall, uwb: a/tag}\n")
    clock, moving = network.listen(Clock, "/clock"), network.listen(TFMessage, "/tf")
    fixed = network.listen(TFMessage, "/tf_static", LATCHED)
    network.command("replay", tmp_path / "flight", "--config", tmp_path / "frames.yaml")
    network.until(lambda: clock and fixed and moving and len(moving[-1].transforms) == 3)

    for stamp in (clock[-1].clock, moving[-1].transforms[0].header.stamp):
        assert recording.imu[0, 0] - 0.1 < get_time(stamp) < recording.imu[-1, 0] + 0.1
    links = {(t.header.frame_id, t.child_frame_id) for t in moving[-1].transforms}
    assert links == {("hall", "imu_link"), ("imu_link", "a/tag_01"), ("imu_link", "a/tag_02")}
    placed = {(t.header.frame_id, t.child_frame_id): get_vector(t.transform.translation) for t in fixed[-1].transforms}
    assert placed == {("hall", f"anchor_{name}"): position for name, position in anchors.items()}


def test_a_flight_without_a_fix_ends_with_an_error_and_a_summary(network, tmp_path):
    write_flight(tmp_path / "flight", duration=2.0, anchors={"0": (0.0, 0.0, 0.0)})
    replay = network.command("replay", tmp_path / "flight", "--rate", "100", "--out", tmp_path / "out")
    assert replay.wait() == 1
    assert "never found a position" in replay.output and "Traceback" not in replay.output
    assert (tmp_path / "out/summary.json").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nowhere"], "nowhere"),
        (["flight", "--rate", "0"], "rate"),
        (["flight", "--out", "flight/imu.csv/x"], "imu.csv"),
    ],
)
def test_a_mistake_gets_one_line(network, tmp_path, monkeypatch, arguments, cause):
    write_flight(tmp_path / "flight", duration=1.0)
    monkeypatch.chdir(tmp_path)
    replay = network.command("replay", *arguments)
    assert replay.wait() != 0
    [line] = replay.output.splitlines()
    assert cause in line
