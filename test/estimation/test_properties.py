"""Whatever comes in, nothing raises, outputs are finite, and the covariance is a covariance."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.recordings.chunks import chunks
from uwb_imu_fusion.samples import ImuSample, Range
from uwb_imu_fusion.simulation import Scenario, simulate

SHORT = simulate(Scenario(duration=2, rest=0, start_stamp=0.0))


def assert_covariances(matrices):
    assert np.isfinite(matrices).all()
    np.testing.assert_array_equal(matrices, np.swapaxes(matrices, -1, -2))
    values = np.linalg.eigvalsh(matrices)
    assert np.all(values[..., 0] >= -1e-9 * values[..., -1])


def assert_sound(estimator, track=None):
    estimate = estimator.estimate()
    for quantity in (estimate.position, estimate.velocity, estimate.time_offset, *estimate.lever_arms.values()):
        assert np.isfinite([quantity.value, quantity.sigma]).all()
    assert_covariances(estimate.position_covariance)
    state = estimator._engines[0].line.state
    for h in state.bank.members[: state.bank.count]:
        assert_covariances(h.covariance[: h.states, : h.states])
    if track is not None and len(track):
        assert all(np.isfinite(track[name]).all() for name in track.dtype.names)
        assert_covariances(track["pose_covariance"])
        assert_covariances(track["twist_covariance"])


numbers = st.floats() | st.floats(-20, 20)
stamps = st.floats() | st.floats(1.0, 3.0)
vectors = st.tuples(numbers, numbers, numbers)
samples = st.builds(ImuSample, stamps, vectors, vectors) | st.builds(
    Range, stamps, st.sampled_from("012345"), st.sampled_from("0123456789"), numbers
)


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(st.lists(samples, max_size=60))
def test_arbitrary_samples(sequence):
    estimator = Estimator(SHORT.anchors)
    estimator.add_tables(SHORT.imu, SHORT.ranges)
    for sample in sequence:
        (estimator.add_range if isinstance(sample, Range) else estimator.add_imu)(sample)
    assert_sound(estimator)


@pytest.mark.parametrize("seed", range(12))
def test_long_stretches_of_plausible_nonsense_and_recovery_after_them(seed):
    """Values that pass the intake do the real harm, so each half second gets some kind of them."""
    rng = np.random.default_rng(seed)
    scenario = Scenario(seed=seed, duration=70, lever_arms={"a": (0.1, 0, 0), "b": (0, 0.2, 0)}, imu_rate=100)
    recording = simulate(scenario)
    estimator = Estimator(recording.anchors, scenario.true_noise_settings() if seed % 2 else None)
    for number, (imu, ranges, *_) in enumerate(chunks(recording)):
        imu, ranges = imu.copy(), ranges[np.arange(len(ranges))]
        targets = [imu[:, 0], imu[:, 1:4], imu[:, 4:], ranges.rows["stamp"], ranges.rows["distance"]]
        if number < 60 and rng.random() < 0.6:
            target = targets[rng.integers(len(targets))]
            hit = rng.random(target.shape) < rng.choice([0.02, 0.3, 1.0])
            target += hit * rng.normal(size=rng.choice([1, hit.shape[-1]])) * 10 ** rng.uniform(-2, 2)
        track = estimator.add_tables(imu, ranges)
        if number % 3 == 0:
            assert_sound(estimator, track)
    assert np.linalg.norm(track[-1]["position"] - recording.truth[-1, 1:4]) < 0.5
