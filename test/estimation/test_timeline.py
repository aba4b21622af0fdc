"""The order of arrival leaves no trace."""

import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pytest

from support.flying import changed, feed, imu_samples, pose_errors, run
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.simulation import Scenario, simulate


def arrive(recording, settings, delays):
    ranges = recording.ranges.to_ranges()
    estimator = Estimator(recording.anchors, settings)
    arrivals = [(s.stamp, s) for s in imu_samples(recording)]
    track = feed(estimator, arrivals + [(r.stamp + delay, r) for r, delay in zip(ranges, delays, strict=True)])
    return track, estimator.estimate()


@pytest.mark.parametrize("offset", [-0.25, 0.03, 0.25])
@pytest.mark.parametrize("spread", [(0.0, 0.5), (0.5, 0.5)])
def test_late_and_shuffled_ranges_leave_the_same_final_state(offset, spread):
    scenario = Scenario(duration=20, time_offset=offset, outlier_share=0.05)
    recording = simulate(scenario)
    settings = changed(scenario.true_noise_settings(), time_offset={"sigma": 0.2})
    delays = np.random.default_rng(0).uniform(*spread, len(recording.ranges))
    track, late = arrive(recording, settings, delays)
    np.testing.assert_equal(asdict(late), asdict(run(recording, settings).final))
    # The output never waited: every IMU sample had its answer at once.
    np.testing.assert_array_equal(track["stamp"][-3500:], recording.imu[-3500:, 0])
    assert np.abs(pose_errors(recording, track[-500:])[:, :3]).max() < 0.25


def test_tables_equal_single_calls():
    recording = simulate(Scenario(duration=10, lever_arms={"b": (0.1, 0, 0), "a": (0, 0.2, 0)}))
    single, _ = arrive(recording, None, np.zeros(len(recording.ranges)))
    assert single.tobytes() == run(recording).track.tobytes()


def test_the_same_source_runs_without_numba():
    script = """
import sys
sys.modules["numba"] = None
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.simulation import Scenario, simulate
recording = simulate(Scenario(duration=3, rest=0, imu_rate=50))
estimator = Estimator(recording.anchors)
estimator.add_tables(recording.imu, recording.ranges)
print(*estimator.estimate().position.value)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "numba is missing" in done.stderr
    compiled = run(simulate(Scenario(duration=3, rest=0, imu_rate=50))).final.position.value
    assert [float(word) for word in done.stdout.split()] == pytest.approx(compiled, abs=1e-6)
