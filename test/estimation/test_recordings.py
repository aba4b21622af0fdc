"""Accuracy on other groups' recordings."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.flying import changed, run
from support.scoring import score
from uwb_imu_fusion.recordings import load_recording
from uwb_imu_fusion.settings.files import load_settings


@pytest.fixture(scope="module")
def scored(shared):
    return {folder.name: run(load_recording(folder)) for folder in sorted((shared / "recordings/scored").iterdir())}


def test_accuracy_with_defaults(scored):
    scores = [score(flown.recording, flown.track) for flown in scored.values()]
    raw, aligned, coverage = np.exp(np.log(scores).mean(0))
    assert (len(scores), coverage) == (9, 1.0)
    assert raw <= 0.180
    assert aligned <= 0.125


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
