from dataclasses import replace

import numpy as np
import pytest

from calibration import next_flights
from scoring import score
from support.flying import changed
from uwb_imu_fusion.offline import calibrate, fuse
from uwb_imu_fusion.recordings import load_recording
from uwb_imu_fusion.results import write_results
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.settings.files import load_settings
from uwb_imu_fusion.simulation import Scenario, simulate


def undetermined(log):
    return " ".join(warning for warning in log.warnings if "could not determine" in warning)


def test_five_lively_minutes_give_millimetres_with_honest_sigmas():
    errors, sigmas = [], []
    for seed in range(3):
        scenario = Scenario(duration=300, seed=seed)
        log = calibrate(simulate(scenario), scenario.true_noise_settings())
        arm, offset = log.final.lever_arms["0"], log.final.time_offset
        errors.append([*np.subtract(arm.value, scenario.lever_arms["0"]), offset.value - scenario.time_offset])
        sigmas.append([*arm.sigma, offset.sigma])
        assert not log.warnings
    rms = np.sqrt(np.square(errors).mean(axis=0))
    assert np.linalg.norm(rms[:3]) < 0.008
    assert rms[3] < 0.0007
    once = fuse(simulate(scenario), scenario.true_noise_settings(), observe=False).final
    # Iterating must not count the data again.
    assert sigmas[-1] == pytest.approx([*once.lever_arms["0"].sigma, once.time_offset.sigma], rel=0.25)
    assert (np.abs(errors) < 4 * np.array(sigmas)).all()


@pytest.mark.parametrize("offset", [-5.0, 0.31, 4.93])
def test_a_large_offset_is_found_with_a_long_arm_and_a_bias(offset):
    arm = (0.5, -0.3, 0.2)
    scenario = Scenario(time_offset=offset, lever_arms={"0": arm}, range_bias=0.3, outlier_share=0.03, imu_rate=100)
    recording = simulate(scenario)
    log = calibrate(recording)
    assert log.final.time_offset.value == pytest.approx(offset, abs=0.01)
    assert log.final.lever_arms["0"].value == pytest.approx(arm, abs=0.06)
    assert log.final.range_bias.value == pytest.approx(0.3, abs=0.03)
    assert score(recording, log.track).raw < 0.08


def test_what_the_flight_cannot_show_keeps_its_prior_and_is_named():
    settings = changed(Settings(), lever_arm={"initial": (0.1, 0.0, 0.05)})
    log = calibrate(simulate(Scenario("hover", duration=30)), settings)
    assert (log.final.lever_arms["0"].value, log.final.lever_arms["0"].sigma) == ((0.1, 0.0, 0.05), (0.15,) * 3)
    assert (log.final.time_offset.value, log.final.time_offset.sigma) == (0.0, 0.05)
    assert all(words in undetermined(log) for words in ("along x, y, z", "yaw back", "the time offset", "briskly"))

    text = undetermined(calibrate(simulate(Scenario("translation", duration=30))))
    assert "lever arm" in text
    assert "time offset" not in text


def test_a_fixed_offset_stays_and_a_short_recording_is_called_short():
    recording = simulate(Scenario(duration=12))
    fixed = calibrate(recording, changed(Settings(), time_offset={"initial": 0.01, "sigma": 0.0})).final.time_offset
    assert (fixed.value, fixed.sigma) == (0.01, 0.0)
    assert any("sought only within 2.0 s" in warning for warning in calibrate(recording).warnings)
    assert not len(calibrate(replace(recording, imu=recording.imu[:20])).track)


def test_a_clock_that_is_set_in_mid_recording_does_no_harm():
    recording = simulate(Scenario(duration=40, time_offset=1.0))
    recording.imu[:1000, 0] -= 1.6e9
    recording.ranges.rows["stamp"][:250] -= 1.6e9
    log = calibrate(recording)
    assert log.final.time_offset.value == pytest.approx(1.0, abs=0.01)
    assert len(log.track) == len(recording.imu)


def test_a_real_clock_offset_is_found_and_its_file_serves_fuse(shared, tmp_path):
    recording = load_recording(shared / "recordings/special/starloc_clock_offset")
    log = calibrate(recording)
    assert log.final.time_offset.value == pytest.approx(1.426, abs=0.03)
    write_results(tmp_path, log, Settings())
    result = score(recording, fuse(recording, load_settings(tmp_path / "calibration.yaml"), observe=False).track)
    assert max(result.raw, result.aligned) < 0.5  # multilateration: 1.92 m raw, 1.02 m aligned


def test_a_gentle_flight_s_calibration_costs_the_next_flight_little(shared):
    paths = [shared / "recordings/scored" / name for name in ("aer1513_circle_xy", "aer1513_sine_xyz_log30hz")]
    without, calibrated = next_flights(paths).T
    assert len(without) == 2 and np.all(calibrated < 1.15 * without)


def test_wild_readings_and_a_gap_do_not_mislead_the_search():
    recording = simulate(Scenario(duration=35, imu_rate=100, time_offset=2.0))
    recording.imu[500::97, 1:] = 1e308
    log = calibrate(replace(recording, imu=recording.imu[np.r_[:800, 1200:3500]]))
    assert log.final.time_offset.value == pytest.approx(2.0, abs=0.02)


def test_an_offset_beyond_the_search_is_named():
    log = calibrate(simulate(Scenario(duration=22, imu_rate=100, time_offset=-8.0)))
    assert any("start -8.0 s and end -8.0 s" in warning for warning in log.warnings)


def test_a_gyro_in_degrees_is_named_and_gives_no_offset():
    recording = simulate(Scenario(duration=22, imu_rate=100))
    recording.imu[:, 4:] = np.degrees(recording.imu[:, 4:])
    log = calibrate(recording)
    assert "imu_units" in log.final.warnings
    assert log.final.time_offset.value == 0.0
