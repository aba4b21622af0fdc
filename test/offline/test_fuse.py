import numpy as np
import pytest

from scoring import score
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.offline import fuse
from uwb_imu_fusion.settings.files import settings_from_flat
from uwb_imu_fusion.simulation import Scenario, simulate


def test_chunks_give_what_one_call_gives():
    recording, shares = simulate(Scenario(duration=15)), []
    log = fuse(recording, progress=shares.append)
    whole = Estimator(recording.anchors).add_tables(recording.imu, recording.ranges)
    np.testing.assert_allclose(log.track["position"], whole["position"], rtol=0, atol=1e-9)
    assert len(log.estimates) == 30
    assert shares == pytest.approx(np.arange(1, 31) / 30)


def test_a_range_from_the_far_future_costs_nothing():
    recording = simulate(Scenario(duration=20))
    sound = score(recording, fuse(recording).track)
    recording.ranges.rows["stamp"][400] += 1e6
    assert score(recording, fuse(recording).track) == pytest.approx(sound, abs=0.01)


def test_a_stated_heading_is_the_nose_s_whatever_the_mounting():
    left = (0.0, 0.0, 0.5**0.5, 0.5**0.5)
    recording = simulate(Scenario(flight="hover", duration=3.0, mounting=left))
    settings = settings_from_flat({"initial_heading.sigma": 0.05, "mounting.rpy": (0.0, 0.0, 1.5708)})
    assert abs(np.dot(fuse(recording, settings, observe=False).track["orientation"][-1], left)) > 0.999


def test_a_calibrated_offset_of_seconds_costs_no_accuracy():
    def rmse(offset):
        recording = simulate(Scenario(duration=40, time_offset=offset))
        log = fuse(recording, settings_from_flat({"time_offset.initial": offset}), observe=False)
        return score(recording, log.track).raw

    assert rmse(-3.0) < 1.05 * rmse(0.0)


def test_the_verdict_holds_for_an_imu_in_other_units():
    recording = simulate(Scenario(flight="hover", duration=10, gyro_noise_density=0.002))
    recording.imu[:, 4:] /= 0.0174533
    assessment = fuse(recording, settings_from_flat({"imu.gyro_scale": 0.0174533})).assessments[-1]
    assert not assessment.conditions["C4"].met
