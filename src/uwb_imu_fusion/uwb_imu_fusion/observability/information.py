"""The standard deviations that one window of flight allows: a Cramér-Rao bound with every other state unknown.

The flight is rebuilt backwards from the newest attitude and the denoised readings alone. It therefore obeys the
equations of motion exactly, and no correction or jump of the filter can pass for motion. The error's dynamics are
those of docs/model.md.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.observability.assessment import LEVER_ARM_AXES
from uwb_imu_fusion.observability.excitation import STEP, Signal
from uwb_imu_fusion.rotations import chain, skew
from uwb_imu_fusion.samples import DRIFT_DISTANCE, DRIFT_TIME, DRIFT_TURN, Array

STEPS_PER_BIN = 5  # ranges are pooled in bins
BIN = STEP * STEPS_PER_BIN

# The error state at the window's end.
ANTENNA, VELOCITY, ATTITUDE, ACCEL_BIAS, GYRO_BIAS, LEVER_ARM = (slice(at, at + 3) for at in range(0, 18, 3))
HEADING, TIME_OFFSET, STATES = 8, 18, 19
# Vague on purpose, and not the user's: the verdict is about the flight, not about what was known before it.
PRIOR = np.array([*[100.0] * 3, *[10.0] * 3, 0.3, 0.3, 1.0, *[0.3] * 3, *[0.01] * 3, *[0.5] * 3, 0.1])


class Flight(NamedTuple):
    """The window's motion, in whole bins."""

    accel: Signal  # bias removed
    gyro: Signal
    attitude: Array  # IMU to world, at the end
    lever_arm: Array


class Ranging(NamedTuple):
    """The window's ranges: one row for each bin, oldest first."""

    counts: Array  # bins x anchors
    sight: Array  # bins x anchors x 3, unit vectors from the antenna
    speed: Array  # m/s
    white: float  # variance of one range, m^2
    drift: float  # variance of a link's multipath, m^2


def attainable(flight: Flight, ranging: Ranging) -> dict[str, float]:
    bins = len(ranging.counts)
    # A bin's ranges amount to one measurement of the antenna's position. `weights` gives it unit white noise.
    weighted = ranging.sight * np.sqrt(ranging.counts / ranging.white)[..., None]
    powers, axes = np.linalg.eigh(weighted.transpose(0, 2, 1) @ weighted)
    weights = (axes * np.sqrt(np.maximum(powers, 0.0))[:, None]) @ axes.transpose(0, 2, 1)
    rows = (weights @ _sensitivity(flight).reshape(bins, STEPS_PER_BIN, 3, STATES).mean(1)).reshape(-1, STATES) * PRIOR
    information = np.eye(STATES) + rows.T @ np.linalg.solve(_noise(flight, ranging, weights), rows)
    return _sigmas(np.linalg.inv(information) * np.outer(PRIOR, PRIOR))


def unaided() -> dict[str, float]:
    """What a window without motion or ranges allows."""
    return _sigmas(np.diag(PRIOR**2))


def _sensitivity(flight: Flight) -> Array:
    """How the antenna's position at each step depends on the error state at the end: steps x 3 x STATES."""
    force, rate = flight.accel.values[::-1], flight.gyro.values[::-1]  # newest first, so time runs backwards
    rotation = flight.attitude @ chain(-STEP * np.vstack([rate[:1] / 2.0, _midpoints(rate)]))
    between = _midpoints(rotation)

    def turned_change(readings: Array) -> Array:
        return _running_sum((between @ np.diff(readings, axis=0)[..., None])[..., 0])

    turned_time = _integral(rotation)
    tilt = np.zeros((len(force), 3, STATES))
    tilt[:, :, ATTITUDE] = np.eye(3)
    tilt[:, :, GYRO_BIAS] = -turned_time
    tilt[:, :, TIME_OFFSET] = turned_change(rate)
    velocity = _integral(-skew((rotation @ force[..., None])[..., 0]) @ tilt)
    velocity[:, :, VELOCITY] = np.eye(3)
    velocity[:, :, ACCEL_BIAS] = -turned_time
    velocity[:, :, TIME_OFFSET] += turned_change(force)
    swing = -skew(rotation @ flight.lever_arm) @ tilt
    swing[:, :, LEVER_ARM] = rotation
    antenna: Array = _integral(velocity) + swing - swing[0]
    antenna[:, :, ANTENNA] = np.eye(3)
    return antenna[::-1]


def _noise(flight: Flight, ranging: Ranging, weights: Array) -> Array:
    """The covariance of all weighted bins: white range noise, multipath, and the IMU's noise since each bin."""
    bins = len(weights)
    ages = BIN * (np.arange(bins, 0, -1) - 0.5)
    near, far = np.minimum.outer(ages, ages), np.maximum.outer(ages, ages)
    pushed = flight.accel.noise * near**2 * (far / 2.0 - near / 6.0)
    gravity_squared = float((flight.accel.values**2).sum(1).mean())
    tilted = flight.gyro.noise * gravity_squared * near**3 * (10.0 * far**2 - 5.0 * far * near + near**2) / 120.0

    turn_rate = np.linalg.norm(flight.gyro.values, axis=1).reshape(bins, -1).mean(1)
    decay = BIN * np.cumsum(1.0 / DRIFT_TIME + ranging.speed / DRIFT_DISTANCE + turn_rate / DRIFT_TURN)
    per_link = ranging.counts.sum(1) / max(1, int(np.count_nonzero(ranging.counts.sum(0))))
    drift = np.sqrt(np.outer(per_link, per_link)) * np.exp(-np.abs(decay[:, None] - decay))
    of_ranges = np.eye(bins) + ranging.drift / ranging.white * drift

    stacked = weights.reshape(-1, 3)
    level, upright = stacked[:, :2] @ stacked[:, :2].T, stacked[:, 2:] @ stacked[:, 2:].T
    noise = level.reshape(bins, 3, bins, 3) * (pushed + tilted)[:, None, :, None]
    noise += upright.reshape(bins, 3, bins, 3) * pushed[:, None, :, None]
    for axis in range(3):
        noise[:, axis, :, axis] += of_ranges
    return np.reshape(noise, (3 * bins, 3 * bins))


def _sigmas(covariance: Array) -> dict[str, float]:
    def worst(states: slice) -> float:
        return math.sqrt(abs(np.linalg.eigvalsh(covariance[states, states])[-1]))

    sigmas = np.sqrt(np.abs(covariance.diagonal()))
    return {
        "position": worst(ANTENNA),
        "heading": float(sigmas[HEADING]),
        **dict(zip(LEVER_ARM_AXES, sigmas[LEVER_ARM].tolist(), strict=True)),
        "time_offset": float(sigmas[TIME_OFFSET]),
        "accel_bias": worst(ACCEL_BIAS),
        "gyro_bias": worst(GYRO_BIAS),
    }


def _midpoints(values: Array) -> Array:
    return (values[1:] + values[:-1]) / 2.0


def _running_sum(changes: Array) -> Array:
    total = np.zeros((len(changes) + 1, *changes.shape[1:]))
    np.cumsum(changes, axis=0, out=total[1:])
    return total


def _integral(values: Array) -> Array:
    """From the first row to each row, with time running backwards."""
    return _running_sum(-STEP * _midpoints(values))
