"""Simulated flights through the estimator, and their errors."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.samples import AidSample, ImuSample, TimeDifference
from uwb_imu_fusion.settings.files import settings_from_flat
from uwb_imu_fusion.simulation import simulate

CEILING_ANCHORS = {str(k): (x, y, 2.6) for k, (x, y) in enumerate([(-4, -4), (4, -4), (4, 4), (-4, 4)])}


class Flown(NamedTuple):
    recording: object
    track: np.ndarray
    final: Estimate

    def since(self, seconds):
        return self.track[self.track["stamp"] >= self.recording.imu[0, 0] + seconds]

    def errors(self, since=10.0):
        return pose_errors(self.recording, self.since(since))

    def rmse(self, since=10.0):
        return float(np.sqrt((self.errors(since)[:, :3] ** 2).sum(1).mean()))


def run(recording, settings=None):
    estimator = Estimator(recording.anchors, settings)
    track = estimator.add_tables(recording.imu, recording.ranges, recording.aids, recording.differences)
    return Flown(recording, track, estimator.estimate())


def fly(scenario, settings=None):
    return run(simulate(scenario), settings)


def stated(yaw, more=None):
    """Settings with a heading that was taken by eye."""
    return settings_from_flat({"initial_heading.yaw": yaw, "initial_heading.sigma": 0.1} | (more or {}))


def changed(settings, **sections):
    """`changed(settings, uwb={"range_sigma": 0.1})` is a copy with that one value replaced."""
    return replace(settings, **{name: replace(getattr(settings, name), **new) for name, new in sections.items()})


def pose_errors(recording, track):
    """Truth less estimate: position, then rotation about the world's axes. Truth must hold the track's stamps."""
    truth = recording.truth[np.searchsorted(recording.truth[:, 0], track["stamp"] - 1e-4)]
    turn = Rotation.from_quat(truth[:, 4:]) * Rotation.from_quat(track["orientation"]).inv()
    return np.column_stack([truth[:, 1:4] - track["position"], turn.as_rotvec()])


def chi_square(errors, covariances):
    return np.einsum("ni,ni->n", errors, np.linalg.solve(covariances, errors[..., None])[..., 0])


def imu_samples(recording):
    return [ImuSample(row[0], tuple(row[1:4]), tuple(row[4:])) for row in recording.imu.tolist()]


def feed(estimator, arrivals):
    """Give (arrival time, sample) pairs to the estimator in order; returns the motions."""
    motions = []
    for _, sample in sorted(arrivals, key=lambda pair: (pair[0], isinstance(pair[1], ImuSample))):
        if isinstance(sample, AidSample):
            estimator.add_aid(sample)
        elif isinstance(sample, TimeDifference):
            estimator.add_difference(sample)
        elif not isinstance(sample, ImuSample):
            estimator.add_range(sample)
        elif (motion := estimator.add_imu(sample)) is not None:
            motions.append(motion.copy())
    return np.array(motions)
