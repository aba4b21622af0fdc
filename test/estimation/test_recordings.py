"""Accuracy on other groups' recordings."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from scoring import honesty, score
from support.flying import changed, run
from uwb_imu_fusion.estimate import UNSAFE_WARNINGS
from uwb_imu_fusion.recordings import load_recording
from uwb_imu_fusion.settings.files import load_settings, settings_from_flat


@pytest.fixture(scope="module")
def scored(shared):
    return {folder.name: run(load_recording(folder)) for folder in sorted((shared / "recordings/scored").iterdir())}


def test_accuracy_with_defaults(scored):
    scores = [score(flown.recording, flown.track) for flown in scored.values()]
    raw, aligned, coverage = np.exp(np.log(scores).mean(0))
    assert (len(scores), coverage) == (9, 1.0)
    assert raw <= 0.135
    assert aligned <= 0.110


def test_learning_the_calibration_costs_little_anywhere_and_pays_on_the_mean(scored):
    held = settings_from_flat({"lever_arm.sigma": 0, "time_offset.sigma": 0})
    ratios = [
        score(f.recording, f.track).raw / score(f.recording, run(f.recording, held).track).raw for f in scored.values()
    ]
    assert max(ratios) <= 1.15 and np.log(ratios).mean() < 0


def test_no_recording_is_much_worse_than_multilateration(scored):
    multilateration = [  # raw and aligned, in the folders' order, by benchmarks/accuracy.py
        (0.410, 0.273), (0.393, 0.305), (0.396, 0.296), (0.153, 0.142), (0.172, 0.136),
        (0.137, 0.113), (0.173, 0.146), (0.235, 0.217), (1.209, 0.580),
    ]  # fmt: skip
    ours = [score(flown.recording, flown.track)[:2] for flown in scored.values()]
    assert np.all(np.divide(ours, multilateration) <= 1.1)


def test_the_covariance_covers_the_error_and_not_much_more(scored):
    for name, flown in scored.items():
        inside, ratio = honesty(flown.recording, flown.track)
        assert inside >= 0.9, name
        assert ratio <= 3, name
        assert not UNSAFE_WARNINGS & set(flown.final.warnings), name


@pytest.mark.parametrize("shift", [-0.05, 0.05])
def test_the_time_offset_stays_near_zero_and_follows_a_shift(scored, shift):
    for name, flown in scored.items():
        ranges = flown.recording.ranges[np.arange(len(flown.recording.ranges))]
        ranges.rows["stamp"] += shift
        before, after = flown.final.time_offset, run(replace(flown.recording, ranges=ranges)).final.time_offset
        miss = abs(after.value - before.value + shift)
        assert abs(before.value) < 0.1, name
        assert miss < 3 * after.sigma, name
        assert miss < 0.015 or after.sigma > 0.015, name


def test_a_lever_arm_that_the_flight_cannot_fix_keeps_a_wide_sigma(scored):
    assert min(scored["aer1513_circle_xy"].final.lever_arms["0"].sigma[:2]) > 0.1  # it never yaws


@pytest.mark.parametrize(
    ("name", "warning"), [("miluv_starved", "few_anchors"), ("hipnuc_coplanar", "mirror_ambiguity")]
)
def test_hopeless_recordings_finish_and_say_what_is_wrong(shared, name, warning):
    flown = run(load_recording(shared / "recordings/special" / name))
    assert len(flown.track) > len(flown.recording.imu) / 2
    assert all(np.isfinite(flown.track[field]).all() for field in flown.track.dtype.names)
    assert warning in flown.final.warnings
    if flown.recording.truth is not None:
        assert honesty(flown.recording, flown.track).inside >= 0.9


def test_a_real_z_down_survey_and_a_real_clock_offset_are_named(shared, scored):
    walk = scored["isas_walk1"].recording
    z_down = {name: (x, -y, -z) for name, (x, y, z) in walk.anchors.items()}
    assert "anchor_frame" in run(replace(walk, anchors=z_down)).final.warnings
    late = run(load_recording(shared / "recordings/special/starloc_clock_offset"))
    assert "about +1." in late.final.warnings["time_offset_range"]


@pytest.mark.parametrize("offset", [0.03, -0.2, 0.2])
@pytest.mark.parametrize("heading", [0.0, 0.5, 1.6, 2.6, 3.1, -2.1, -1.0])
def test_the_reference_simulation_is_calibrated(shared, heading, offset):
    folder = shared / "recordings/special/simulated_calibration"
    recording, settings = load_recording(folder), load_settings(folder / "config.yaml")
    turn, imu, truth = Rotation.from_euler("z", heading), recording.imu.copy(), recording.truth.copy()
    truth[:, 1:4] = turn.apply(truth[:, 1:4])
    imu[:, 0] += offset - 0.03
    truth[:, 0] += offset - 0.03
    anchors = {name: tuple(turn.apply(position)) for name, position in recording.anchors.items()}
    if offset != 0.03:
        settings = changed(settings, time_offset={"sigma": 0.2})
    flown = run(replace(recording, imu=imu, truth=truth, anchors=anchors), settings)

    lever, time = flown.final.lever_arms["0"], flown.final.time_offset
    error = np.subtract(lever.value, (0.2, -0.1, 0.15))
    assert np.linalg.norm(error) <= 0.025
    assert np.all(np.abs(error) <= 3 * np.array(lever.sigma))
    assert abs(time.value - offset) <= min(0.002, 3 * time.sigma)
    assert score(flown.recording, flown.track).raw <= 0.07
