"""A heading before take-off."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.flying import changed, fly, pose_errors
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimate import Phase
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.recordings.chunks import chunks
from uwb_imu_fusion.settings.estimation import EstimatorSettings
from uwb_imu_fusion.simulation import Scenario, simulate

SCENARIO = Scenario(rest=10, duration=40, heading=2.0)


def stating(yaw, sigma=0.1):
    return changed(EstimatorSettings(), initial_heading={"yaw": yaw, "sigma": sigma})


def test_a_stated_heading_holds_through_a_long_wait_and_the_flight():
    flown = fly(replace(SCENARIO, rest=300, duration=330), stating(2.05))
    assert set(flown.track["phase"]) == {Phase.TRACKING}
    assert np.abs(flown.errors(1)[:, 5]).max() < 0.15
    assert flown.final.resets == 0


@pytest.mark.parametrize("sigma", [0.02, 0.1])
@pytest.mark.parametrize("error", [0.8, -1.6, 3.1])
def test_a_heading_that_flight_contradicts_is_corrected_as_a_reset(error, sigma):
    flown = fly(SCENARIO, stating(2.0 + error, sigma))
    assert np.abs(flown.errors(20)[:, 5]).max() < 0.1
    assert flown.final.resets >= 1
    jumps = np.abs(np.diff(np.unwrap(flown.errors(1)[:, 5]))) > 0.15
    assert np.all(np.diff(flown.since(1)["resets"])[jumps] > 0)


def test_a_heading_can_be_stated_later_and_for_any_mounting():
    mounting = Rotation.from_euler("xyz", (20, 90, 40), degrees=True)
    recording = simulate(replace(SCENARIO, duration=9, mounting=tuple(mounting.as_quat())))
    estimator, pieces = Estimator(recording.anchors), list(chunks(recording))
    for piece in pieces[:-1]:
        estimator.add_tables(*piece)
    estimator.set_heading(2.0, 0.05)
    assert "nose points up or down" in estimator.estimate().warnings["heading_refused"]
    estimator.set_heading(2.0, 0.05, tuple(mounting.inv().apply((1, 0, 0))))
    track = estimator.add_tables(*pieces[-1])
    assert np.abs(pose_errors(recording, track)[:, 3:]).max() < 0.03
    assert (set(track["phase"]), set(track["resets"])) == ({Phase.TRACKING}, {1})
    estimator.reset()
    estimator.add_tables(recording.imu, recording.ranges)
    assert estimator.estimate().phase is Phase.HEADING_UNKNOWN  # the statement was about another moment


def test_a_stated_heading_follows_turns_before_the_first_fix():
    recording = simulate(replace(SCENARIO, flight="spin", rest=2, duration=12))
    estimator = Estimator(recording.anchors, stating(2.0))
    track = estimator.add_tables(recording.imu, recording.ranges[400:])
    assert abs(pose_errors(recording, track)[0, 5]) < 0.1


@pytest.mark.parametrize("seed", range(8))
def test_two_tags_give_the_heading_at_rest(seed):
    arms = {"a": (0.15, 0.0, 0.1), "b": (-0.15, 0.0, 0.1)}
    scenario = replace(SCENARIO, duration=9, seed=seed, heading=0.9 * seed, lever_arms=arms)
    known = {"tags": tuple(arms), "initial": (*arms["a"], *arms["b"]), "sigma": 0.005}
    flown = fly(scenario, changed(scenario.true_noise_settings(), lever_arm=known))
    assert set(flown.since(4)["phase"]) == {Phase.TRACKING}
    assert np.all(np.abs(flown.errors(4)[:, 5]) < 3.5 * np.sqrt(flown.since(4)["pose_covariance"][:, 5, 5]))
    assert flown.final.resets == 0
    assert set(fly(scenario, scenario.true_noise_settings()).track["phase"]) == {Phase.HEADING_UNKNOWN}


@pytest.mark.parametrize(("yaw", "sigma"), [(np.nan, 0.1), (0.0, 0.0), (0.0, np.inf)])
def test_a_meaningless_heading_is_refused(yaw, sigma):
    with pytest.raises(InputError, match="sigma above 0"):
        Estimator(SCENARIO.anchors).set_heading(yaw, sigma)
