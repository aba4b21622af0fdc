from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.samples import AIDS
from uwb_imu_fusion.simulation import FLIGHTS, Scenario, TableTop, simulate, true_motion
from uwb_imu_fusion.simulation.kinematics import sortie_stage

PERFECT = Scenario(
    accel_noise_density=0,
    gyro_noise_density=0,
    accel_random_walk=0,
    gyro_random_walk=0,
    accel_bias=(0, 0, 0),
    gyro_bias=(0, 0, 0),
    range_sigma=0,
)


def range_errors(**errors):
    return simulate(replace(PERFECT, **errors)).ranges.rows["distance"] - simulate(PERFECT).ranges.rows["distance"]


@pytest.mark.parametrize("rest", [0.0, 3.0])
@pytest.mark.parametrize("flight", FLIGHTS)
def test_readings_are_the_derivatives_of_the_pose(flight, rest):
    scenario = Scenario(flight, rest=rest, pace=0.9, heading=2.0, mounting=(0.3, -0.5, 0.1, 0.8))
    seconds, step = np.linspace(0, 60, 601), 1e-5
    before, now, after = (true_motion(scenario, seconds + shift) for shift in (-step, 0, step))
    acceleration = Rotation.from_quat(now.orientation).apply(now.specific_force) - [0, 0, 9.8]
    turned = Rotation.from_quat(before.orientation).inv() * Rotation.from_quat(after.orientation)
    assert (after.position - before.position) / (2 * step) == pytest.approx(now.velocity, abs=1e-6)
    assert (after.velocity - before.velocity) / (2 * step) == pytest.approx(acceleration, abs=1e-6)
    assert turned.as_rotvec() / (2 * step) == pytest.approx(now.angular_velocity, abs=1e-5)
    assert (np.abs(now.position - scenario.centre) < [4, 4, 1.5]).all()


def test_a_flight_begins_at_rest_and_an_upside_down_imu_reads_gravity_downward():
    imu = simulate(replace(PERFECT, duration=3.0, mounting=(1, 0, 0, 0))).imu
    assert imu[:, 1:] == pytest.approx(np.tile([0, 0, -9.8, 0, 0, 0], (600, 1)))


def test_a_multirotor_feels_force_only_along_its_thrust_axis():
    imu = simulate(PERFECT).imu
    assert np.abs(imu[:, 1:3]).max() < 1e-9
    assert (imu[:, 4:].std(axis=0) > 0.2).all()


def test_the_circle_is_steady_with_the_nose_along_the_path():
    motion = true_motion(Scenario("circle", rest=0, heading=1.0), np.linspace(0, 20, 50))
    forward = Rotation.from_quat(motion.orientation).apply(motion.velocity, inverse=True)
    assert forward == pytest.approx(np.tile([1.6, 0, 0], (50, 1)))
    assert np.ptp(motion.angular_velocity, axis=0).max() < 1e-9


def test_the_demo_hovers_then_translates_then_rotates():
    hover, translate, rotate = (
        true_motion(Scenario("demo"), np.linspace(*span, 100)) for span in [(0, 8), (12, 20), (25, 45)]
    )
    assert not hover.velocity.any()
    assert (translate.velocity.std(axis=0) > 0.5).all()
    assert np.abs(translate.angular_velocity).max() < 1e-12
    assert (rotate.angular_velocity.std(axis=0) > 0.2).all()


@pytest.mark.parametrize("duration", [21.0, 25.0, 60.0, 203.0])
def test_a_sortie_of_any_length_leaves_the_floor_and_returns_to_it(duration):
    scenario = Scenario("sortie", duration=duration, floor=-0.5)
    before, aloft, after = (
        true_motion(scenario, np.linspace(*span, 500))
        for span in [(0, 6), (10, duration - 10), (duration - 6, duration)]
    )
    for resting in (before, after):
        assert resting.position[:, 2] == pytest.approx(-0.35)
        assert np.abs([resting.velocity, resting.angular_velocity]).max() < 1e-9
    assert aloft.position[:, 2].min() > 0.9
    assert np.abs(aloft.position[:, :2]).max() < 2.1


def test_the_stages_of_a_sortie():
    scenario, seconds = Scenario("sortie"), np.arange(0, 60, 0.1)
    stages = np.array([sortie_stage(scenario, second) for second in seconds])
    speed = np.linalg.norm(true_motion(scenario, seconds).velocity, axis=1)
    fastest = {stage: speed[stages == stage].max() for stage in dict.fromkeys(stages.tolist())}
    expected = {"on the floor": 0, "taking off": 0.7, "hovering": 0.05, "flying briskly": 3.3}
    expected |= {"flying slow legs": 1.1, "landing": 0.7, "landed": 0}
    assert list(fastest) == list(expected)
    assert fastest == pytest.approx(expected, abs=0.1)


def test_aids_leave_the_other_sensors_and_each_other_as_they_were():
    bare, one, aided = (simulate(Scenario(duration=2, aids=aids)) for aids in [(), ("magnetic",), tuple(AIDS)])
    assert (bare.aids, list(one.aids)) == ({}, ["magnetic"])
    assert (bare.imu.tobytes(), bare.ranges.rows.tobytes()) == (aided.imu.tobytes(), aided.ranges.rows.tobytes())
    assert (one.aids["magnetic"] == aided.aids["magnetic"]).all()
    assert [rows.shape for rows in aided.aids.values()] == [(40, 2), (50, 2), (100, 4)]


def test_the_rangefinder_sees_tilt_tables_and_nothing_beyond_its_reach():
    scenario = Scenario("sortie", aids=("height",), height_sigma=0, height_delay=0.1, mounting=(1, 0, 0, 0))
    stamps, floor = simulate(scenario).aids["height"].T
    motion = true_motion(scenario, stamps - scenario.start_stamp - scenario.time_offset - 0.1)
    upright = -Rotation.from_quat(motion.orientation).as_matrix()[:, 2, 2]
    assert upright.min() < 0.95
    assert floor * upright == pytest.approx(motion.position[:, 2], abs=1e-5)
    seen = simulate(replace(scenario, table_tops=(TableTop(2, 1, 0.4, 0.7),), height_reach=1.9)).aids["height"][:, 1]
    over = (np.abs(motion.position[:, :2] - (2, 1)) < 0.2).all(axis=1) & (stamps > stamps[0] + 38)
    assert (floor - seen)[over].mean() == pytest.approx(0.7, abs=0.01)
    assert 0 < np.isinf(seen).sum() <= (floor > 1.9).sum()


def test_pressure_falls_with_height_and_the_field_turns_against_the_drone():
    quiet = {"pressure_sigma": 0, "pressure_random_walk": 0, "magnetic_sigma": 0, "hard_iron": (0, 0, 1e-6)}
    scenario = Scenario("sortie", aids=tuple(AIDS), heading=np.pi / 2, magnetic_field=(2e-5, 0, -4e-5), **quiet)
    aids = simulate(scenario).aids
    assert aids["pressure"][0, 1] - aids["pressure"][25 * 11, 1] == pytest.approx(1.35 * 11.74, abs=0.5)
    assert aids["magnetic"][0, 1:] == pytest.approx([0, -2e-5, -3.9e-5], abs=1e-12)


@pytest.mark.parametrize("time_offset", [-0.2, 0.2])
def test_ranges_reach_each_antenna_and_imu_stamps_are_late_by_the_offset(time_offset):
    arms = {"a": (0.2, -0.1, 0.15), "b": (-0.3, 0.0, 0.0)}
    recording = simulate(replace(PERFECT, duration=10, time_offset=time_offset, lever_arms=arms))
    truth, ranges = recording.truth, recording.ranges.to_ranges()[:-1]
    assert len({(r.tag, r.anchor) for r in ranges}) == 16
    for r in ranges[::7]:
        antenna = truth[:, 1:4] + Rotation.from_quat(truth[:, 4:]).apply(arms[r.tag])
        distances = np.linalg.norm(antenna - recording.anchors[r.anchor], axis=1)
        assert np.interp(r.stamp + time_offset, truth[:, 0], distances) == pytest.approx(r.distance, abs=1e-4)


def test_imu_errors_have_the_stated_size():
    def errors(**stated):
        return (simulate(replace(PERFECT, **stated)).imu - simulate(PERFECT).imu)[:, 1:]

    white = errors(accel_noise_density=0.01, gyro_noise_density=0.002, accel_bias=(1, 2, 3), gyro_bias=(4, 5, 6))
    assert white.std(axis=0) == pytest.approx(np.repeat([0.01, 0.002], 3) * 200**0.5, rel=0.03)
    assert white.mean(axis=0) == pytest.approx([1, 2, 3, 4, 5, 6], abs=0.01)
    steps = np.diff(errors(accel_random_walk=0.01, gyro_random_walk=0.002), axis=0)
    assert steps.std(axis=0) == pytest.approx(np.repeat([0.01, 0.002], 3) / 200**0.5, rel=0.03)
    spectrum = np.abs(np.fft.rfft(errors(tone_amplitude=2.0)[:, 0])) / 6000
    assert spectrum[80 * 60] == pytest.approx(2.0)


def test_range_errors_have_the_stated_size():
    assert range_errors(range_sigma=0.05).std() == pytest.approx(0.05, rel=0.05)
    assert range_errors(range_bias=0.2, anchor_biases={"1": -0.05})[:3] == pytest.approx([0.2, 0.15, 0.2])
    slow = range_errors(correlated_sigma=0.1, correlation_time=0.5)
    assert slow.std() == pytest.approx(0.1, rel=0.1)
    assert np.corrcoef(slow[8:], slow[:-8])[0, 1] == pytest.approx(np.exp(-0.16 / 0.5), abs=0.04)
    long = range_errors(outlier_share=0.2)
    assert (long != 0).mean() == pytest.approx(0.2, abs=0.03)
    assert 0.3 <= long[long != 0].min() < long.max() <= 3.0


def test_the_seed_decides_the_errors():
    first, again, other = (simulate(Scenario(duration=1, seed=seed)) for seed in (1, 1, 2))
    assert (first.imu == again.imu).all()
    assert (first.ranges.rows["distance"] == again.ranges.rows["distance"]).all()
    assert (first.imu[:, 1:] != other.imu[:, 1:]).all()


def test_true_noise_settings_tell_the_noise_but_not_the_calibration():
    settings = Scenario(range_sigma=0.07, gyro_noise_density=0.001).true_noise_settings()
    assert (settings.uwb.range_sigma, settings.uwb.bias_sigma, settings.imu.gyro_noise_density) == (0.07, 0, 0.001)
    assert (settings.lever_arm.initial, settings.time_offset.initial) == ((0, 0, 0), 0)
    assert Scenario(range_bias=0.1).true_noise_settings().uwb.bias_sigma > 0


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ({"flight": "loop"}, "hover"),
        ({"aids": ("sonar",)}, "height"),
        ({"duration": np.nan}, "duration"),
        ({"duration": np.inf}, "shorten"),
    ],
)
def test_an_impossible_scenario_is_refused(mistake, cause):
    with pytest.raises(InputError, match=cause):
        Scenario(**mistake)
