"""The offline commands on a recording that has no ranges."""

from dataclasses import replace

import pytest

from scoring import score
from tdoa import LIVELY
from uwb_imu_fusion.cli.offline import run_offline
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.offline import calibrate, fuse, smooth
from uwb_imu_fusion.recordings import write_recording
from uwb_imu_fusion.simulation import simulate
from uwb_imu_fusion.survey.surveying import survey

FLIGHT = replace(LIVELY, duration=40, imu_rate=100)


def test_smoothing_beats_the_filter():
    recording = simulate(FLIGHT)
    assert score(recording, smooth(recording).track).raw < 0.8 * score(recording, fuse(recording).track).raw


@pytest.mark.parametrize(("pairs", "offset"), [("ring", 1.7), ("random", -2.4)])
def test_calibrate_finds_a_large_offset_and_the_lever_arm(pairs, offset):
    final = calibrate(simulate(replace(FLIGHT, difference_pairs=pairs, time_offset=offset))).final
    assert final.time_offset.value == pytest.approx(offset, abs=0.015)
    assert final.lever_arms["0"].value[:2] == pytest.approx(FLIGHT.lever_arms["0"][:2], abs=0.06)
    assert not any("range bias" in text for text in final.warnings.values())


def test_what_needs_ranges_says_so(tmp_path, capsys):
    recording = simulate(replace(FLIGHT, duration=8))
    with pytest.raises(InputError, match="only time differences"):
        survey(recording)
    write_recording(tmp_path / "flight", recording)
    files = {"path": tmp_path / "flight", "out_dir": tmp_path / "out", "anchors_file": None, "config_files": ()}
    run_offline("calibrate", "", **files, imu_topic=None, range_topics=(), check_anchors=True)
    assert "positions were not checked, since that needs ranges" in capsys.readouterr().err
