from dataclasses import replace

import numpy as np

from scoring import score
from support.flying import chi_square, pose_errors
from uwb_imu_fusion.offline import fuse, smooth
from uwb_imu_fusion.offline.passes import Pass, stretches_of
from uwb_imu_fusion.recordings import load_recording
from uwb_imu_fusion.simulation import Scenario, simulate


def rms(errors):
    return np.sqrt((errors**2).sum(axis=1).mean())


def test_every_sample_gets_a_better_pose_with_an_honest_covariance():
    scenario = Scenario(heading=2.0, mounting=(0.0, 0.7071068, 0.0, 0.7071068))
    recording, settings = simulate(scenario), scenario.true_noise_settings()
    causal, track = fuse(recording, settings, observe=False).track, smooth(recording, settings).track
    np.testing.assert_array_equal(track["stamp"], recording.imu[:, 0])
    errors, late = pose_errors(recording, track), pose_errors(recording, causal[2000:])
    assert rms(errors[:, :3]) < 0.6 * rms(late[:, :3])
    assert rms(errors[:, 3:]) < rms(late[:, 3:])
    assert rms(errors[:400, :3]) < 0.05  # at rest, where the causal filter knows neither heading nor lever arm
    assert rms(errors[:400, 3:]) < 0.05
    assert 0.5 < chi_square(errors[:, :3], track["position_covariance"]).mean() < 3.5


def test_what_the_flight_cannot_show_stays_in_the_covariance():
    recording = simulate(Scenario("hover", duration=20))
    track = smooth(recording).track
    assert chi_square(pose_errors(recording, track)[:, :3], track["position_covariance"]).mean() < 6.0


def test_bad_samples_gaps_and_a_loop_do_no_harm():
    clean = simulate(Scenario(duration=30, imu_rate=100, lever_arms={"0": (0.05, 0.0, 0.1)}))
    imu = np.delete(clean.imu, slice(1500, 1800), axis=0)
    imu[[100, 500, 900, 1200], [0, 0, 2, 0]] = np.nan, 1e12, np.inf, imu[1190, 0]
    twice = np.tile(np.arange(len(clean.ranges)), 2)
    track = smooth(replace(clean, imu=np.vstack([imu, imu]), ranges=clean.ranges[twice])).track
    assert len(track) > 2 * len(imu) - 20
    assert rms(pose_errors(clean, track)[:, :3]) < 0.1


def test_smoothing_lowers_the_error_on_real_recordings(shared):
    ratios = []
    for folder in sorted((shared / "recordings/scored").iterdir()):
        recording = load_recording(folder)
        smoothed = score(recording, smooth(recording).track)
        assert smoothed.coverage == 1.0
        ratios.append(np.divide(smoothed[:2], score(recording, fuse(recording, observe=False).track)[:2]))
    raw, aligned = np.exp(np.log(ratios).mean(0))
    assert raw < 0.9 and aligned < 0.85


def test_a_pass_takes_the_aids_in_either_direction():
    scenario = Scenario("sortie", duration=25, aids=("height",), imu_rate=250)
    [stretch] = stretches_of(simulate(scenario), scenario.true_noise_settings())
    for backward in (False, True):
        height = Pass(stretch, scenario.true_noise_settings(), backward=backward).finish().aids["height"]
        assert height.used > 0.3 * len(stretch.aids["height"])
