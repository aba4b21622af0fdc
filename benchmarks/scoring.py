"""Position error of a track against a recording's truth."""

from typing import NamedTuple

import numpy as np

SETTLING = 10.0  # s after the first IMU sample that are not scored


class Score(NamedTuple):
    raw: float  # m, RMSE
    aligned: float  # m, RMSE after the best yaw and translation, since some truth frames were fitted
    coverage: float  # share of the scored seconds that hold an estimate


def score(recording, track):
    """Score MOTION rows, or rows that start with stamp, x, y, z as those of a TUM file do."""
    if track.dtype.names:
        track = np.column_stack([track["stamp"], track["position"]])
    truth, imu_stamps, ranges = recording.truth, recording.imu[:, 0], recording.ranges.rows
    start = max(imu_stamps[0] + SETTLING, truth[0, 0])
    heard = np.concatenate([ranges["stamp"][ranges["distance"] > 0], recording.differences.rows["stamp"]])
    end = min(imu_stamps.max(), heard.max(), truth[-1, 0])
    rows = track[(track[:, 0] >= start) & (track[:, 0] <= end)]
    estimate = rows[:, 1:4]
    actual = true_positions(truth, rows[:, 0])
    a, b = estimate - estimate.mean(0), actual - actual.mean(0)
    yaw = np.arctan2((a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]).sum(), (a[:, :2] * b[:, :2]).sum())
    turned = a @ np.array([[np.cos(yaw), np.sin(yaw), 0], [-np.sin(yaw), np.cos(yaw), 0], [0, 0, 1]])
    covered = np.isin(np.arange(int(end - start)), (rows[:, 0] - start).astype(int))
    return Score(_rms(estimate - actual), _rms(turned - b), float(covered.mean()))


def _rms(errors):
    return float(np.sqrt((errors**2).sum(1).mean()))


class Honesty(NamedTuple):
    inside: float  # share of the position errors within the stated 3-sigma ellipsoid
    ratio: float  # median stated error, the root of the covariance's trace, over median real error


def honesty(recording, track):
    """How well the covariance of MOTION rows covers their error. The truth's own error counts against the filter."""
    truth = recording.truth
    rows = track[
        (track["stamp"] >= max(recording.imu[0, 0] + SETTLING, truth[0, 0])) & (track["stamp"] <= truth[-1, 0])
    ]
    errors, covariances = rows["position"] - true_positions(truth, rows["stamp"]), rows["pose_covariance"][:, :3, :3]
    squares = np.einsum("ni,ni->n", errors, np.linalg.solve(covariances, errors[..., None])[..., 0])
    stated = np.sqrt(np.trace(covariances, axis1=1, axis2=2))
    return Honesty(float((squares <= 9).mean()), float(np.median(stated) / np.median(np.linalg.norm(errors, axis=1))))


def true_positions(truth, stamps):
    return np.column_stack([np.interp(stamps, truth[:, 0], truth[:, axis]) for axis in (1, 2, 3)])
