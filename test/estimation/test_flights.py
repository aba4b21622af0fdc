"""What the filter learns from simulated flights, and what it must not claim."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from support.flying import changed, chi_square, fly, run
from uwb_imu_fusion.estimate import Phase
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.settings.estimation import EstimatorSettings
from uwb_imu_fusion.simulation import Scenario, simulate

PRIORS = EstimatorSettings()


def assert_calibrated(scenario, final, lever_limit=0.04):
    for tag, truth in scenario.lever_arms.items():
        error = np.subtract(final.lever_arms[tag].value, truth)
        assert np.linalg.norm(error) < lever_limit
        assert np.all(np.abs(error) < 3.5 * np.array(final.lever_arms[tag].sigma))
    assert abs(final.time_offset.value - scenario.time_offset) < min(0.003, 3.5 * final.time_offset.sigma)


def test_nees_lies_within_its_chi_square_bounds():
    runs, poses, calibrations = 50, [], []
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        arm, offset = rng.normal(0, PRIORS.lever_arm.sigma, 3), rng.normal(0, PRIORS.time_offset.sigma)
        heading = rng.uniform(-np.pi, np.pi)
        scenario = Scenario(seed=seed, duration=41, heading=heading, lever_arms={"0": tuple(arm)}, time_offset=offset)
        flown = fly(scenario, scenario.true_noise_settings())
        moments = slice(None, None, 2000)  # at 20, 30 and 40 s
        poses.append(chi_square(flown.errors(20)[moments], flown.since(20)["pose_covariance"][moments]))
        lever, time = flown.final.lever_arms["0"], flown.final.time_offset
        calibrations.append([*((lever.value - arm) / lever.sigma), (time.value - offset) / time.sigma])
    for freedom, values in ((6, np.mean(poses, axis=0)), (1, np.mean(np.square(calibrations), axis=0))):
        low, high = chi2.ppf([0.005, 0.995], freedom * runs) / runs
        assert np.all((low < values) & (values < high)), (low, values, high)


@pytest.mark.parametrize("rest", [0.0, 3.0])
@pytest.mark.parametrize("mounting", [(0, 0, 0), (180, 0, 0), (0, 90, 0), (-110, 35, 70)])
def test_starts_by_itself_any_way_up(rest, mounting):
    quaternion = tuple(Rotation.from_euler("xyz", mounting, degrees=True).as_quat())
    scenario = Scenario(rest=rest, mounting=quaternion, heading=2.0 + sum(mounting))
    flown = fly(scenario, scenario.true_noise_settings())
    assert flown.track["stamp"][0] - flown.recording.imu[0, 0] < 1.0
    assert flown.rmse() < 0.08
    assert_calibrated(scenario, flown.final)


@pytest.mark.parametrize("offset", [-0.25, 0.25])
def test_finds_a_large_time_offset_of_either_sign(offset):
    scenario = Scenario(time_offset=offset)
    flown = fly(scenario, changed(scenario.true_noise_settings(), time_offset={"sigma": 0.25}))
    assert_calibrated(scenario, flown.final)
    assert set(flown.since(15)["phase"]) == {Phase.TRACKING}


def test_each_tag_gets_its_own_lever_arm():
    scenario = Scenario(lever_arms={"a": (0.2, -0.1, 0.15), "b": (-0.2, 0.15, -0.05)}, range_rate=100)
    assert_calibrated(scenario, fly(scenario, scenario.true_noise_settings()).final)


@pytest.mark.parametrize("true_noise", [True, False])
@pytest.mark.parametrize(
    "noise", [{}, {"tone_amplitude": 2.0}, {"accel_noise_density": 0.03, "gyro_noise_density": 3e-3}]
)
def test_a_hover_teaches_neither_time_offset_nor_heading(noise, true_noise):
    scenario = Scenario(flight="hover", duration=120, **noise)
    flown = fly(scenario, scenario.true_noise_settings() if true_noise else None)
    assert flown.final.time_offset.sigma > 0.9 * PRIORS.time_offset.sigma
    assert min(flown.final.lever_arms["0"].sigma) > 0.9 * PRIORS.lever_arm.sigma
    assert flown.final.orientation_sigma[2] > 1.5
    assert set(flown.track["phase"]) == {Phase.HEADING_UNKNOWN}


@pytest.mark.parametrize("flight", ["yaw", "spin"])
def test_turning_on_the_spot_shows_no_heading(flight):
    assert set(fly(Scenario(flight=flight, heading=2.4)).track["phase"]) == {Phase.HEADING_UNKNOWN}


def test_holding_the_calibration_at_zero_is_clearly_worse():
    scenario = Scenario()
    settings = scenario.true_noise_settings()
    held = fly(scenario, changed(settings, lever_arm={"sigma": 0.0}, time_offset={"sigma": 0.0}))
    assert held.final.lever_arms["0"].value == (0, 0, 0)
    assert held.final.time_offset.value == 0
    assert held.rmse() > 3 * fly(scenario, settings).rmse()


def test_learns_range_biases_through_correlated_error():
    scenario = Scenario(range_bias=-0.25, anchor_biases={"3": 0.1}, correlated_sigma=0.05, duration=120)
    flown = fly(scenario)
    biases = {name: anchor.bias.value for name, anchor in flown.final.anchors.items()}
    assert flown.final.range_bias.value == pytest.approx(-0.25, abs=0.04)
    assert max(biases, key=biases.get) == "3"
    assert flown.rmse() < 0.15


def test_phases_follow_the_story_of_a_flight():
    recording = simulate(Scenario(duration=40))
    assert Estimator(recording.anchors).estimate().phase is Phase.WAITING
    silent = np.abs(recording.ranges.rows["stamp"] - recording.imu[0, 0] - 25) < 1.5
    flown = run(replace(recording, ranges=recording.ranges[~silent]))
    phases = flown.track["phase"]
    story = phases[np.r_[True, np.diff(phases) != 0]].tolist()
    assert story == [Phase.HEADING_UNKNOWN, Phase.TRACKING, Phase.COASTING, Phase.TRACKING]
    assert len(flown.since(1)) == (recording.imu[:, 0] >= recording.imu[0, 0] + 1).sum()


def test_a_long_arm_is_found_with_no_setting():
    arm = (0.2, -0.2, 0.1)
    flown = fly(Scenario(duration=120, lever_arms={"0": arm}), PRIORS)
    assert np.linalg.norm(np.subtract(flown.final.lever_arms["0"].value, arm)) < 0.025
    assert flown.rmse(60) < 0.08
