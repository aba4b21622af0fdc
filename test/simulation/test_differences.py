"""The simulator's time differences."""

from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from uwb_imu_fusion.cli.simulate import command
from uwb_imu_fusion.recordings import load_recording
from uwb_imu_fusion.simulation import Scenario, simulate

STILL = Scenario("hover", duration=40, imu_rate=1, centre=(1, 2, 1), lever_arms={"0": (0, 0, 0)}, difference_rate=100)


def errors(**changes):
    recording = simulate(replace(STILL, **changes))
    distances = np.linalg.norm(np.array(list(recording.anchors.values())) - STILL.centre, axis=1)
    rows = recording.differences.rows
    return rows, rows["difference"] - (distances[rows["anchor_b"]] - distances[rows["anchor_a"]])


@pytest.mark.parametrize(("pairs", "count"), [("ring", 8), ("star", 7), ("random", 56)])
def test_each_pairing_gives_b_less_a_with_the_anchors_biases(pairs, count):
    rows, error = errors(difference_pairs=pairs, difference_sigma=0, range_bias=3.0, anchor_biases={"2": 0.5})
    assert len(np.unique(rows[["anchor_a", "anchor_b"]])) == count
    np.testing.assert_allclose(error, 0.5 * (rows["anchor_b"] == 2) - 0.5 * (rows["anchor_a"] == 2), atol=1e-9)


@pytest.mark.parametrize(
    ("changes", "correlation"),
    [
        ({}, 0.0),
        ({"shared_arrivals": True}, -0.5),
        ({"shared_arrivals": True, "difference_pairs": "star"}, 0.5 * 6 / 7),
        ({"difference_sigma": 0, "correlated_sigma": 0.1 / 2**0.5, "correlation_time": 0.2}, -0.48),
    ],
)
def test_neighbours_share_their_common_anchors_error(changes, correlation):
    _, error = errors(**changes)
    assert error.std() == pytest.approx(0.1, rel=0.06)
    assert np.corrcoef(error[1:], error[:-1])[0, 1] == pytest.approx(correlation, abs=0.06)


def test_outliers_fall_either_way():
    _, error = errors(difference_sigma=0, outlier_share=0.2)
    assert [(error > 0.29).mean(), (error < -0.29).mean()] == pytest.approx([0.1, 0.1], abs=0.02)


def test_they_leave_the_other_sensors_errors_as_they_were():
    with_them, without = (simulate(replace(STILL, duration=2, difference_rate=rate)) for rate in (50, 0))
    assert with_them.ranges.rows.tobytes() == without.ranges.rows.tobytes()
    np.testing.assert_equal(with_them.imu, without.imu)


def test_the_command(tmp_path):
    options = ["--out", str(tmp_path), "--duration", "2", "--tdoa-rate", "30"]
    assert "add --uwb tdoa" in str(CliRunner().invoke(command, options).exception)
    for uwb, ranges in (("both", 100), ("tdoa", 0)):
        assert CliRunner().invoke(command, [*options, "--uwb", uwb]).exit_code == 0
        recording = load_recording(tmp_path)
        assert (len(recording.ranges), len(recording.differences)) == (ranges, 60)
