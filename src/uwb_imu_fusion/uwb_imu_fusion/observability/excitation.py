"""Separates motion from noise and vibration in the IMU's readings.

The readings are averaged in short steps and split into cosines. Only slow cosines that stand far above the noise
survive, so a hover comes out exactly constant. All three axes share each decision, so the mounting does not matter.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.samples import IMU_STAMP, Array

STEP = 0.1  # s
MOTION_BAND = 2.0  # Hz; anything faster moves a drone too little for ranges to see, and is taken as noise
CLEAR = 30.0  # chi-square of three axes that noise passes once in 700,000 tries
MEDIAN_CHI_SQUARE = 2.366  # of three axes
MAX_GAP = 1.0  # s without a sample; the attitude cannot be followed across more


class Signal(NamedTuple):
    """One three-axis sensor over the window."""

    values: Array  # one row for each STEP, oldest first, without noise
    noise: float  # squared density: the stated one, or the measured one if that is larger

    def principal_axes(self) -> tuple[Array, Array]:
        """The RMS variation along three perpendicular directions, weakest first, and those directions as rows."""
        variation = self.values - self.values.mean(0)
        powers, directions = np.linalg.eigh(variation.T @ variation / len(variation))
        return np.sqrt(np.maximum(powers, 0.0)), directions.T


def step_means(imu: Array, end: float, count: int) -> Array:
    """Mean readings of up to `count` steps before `end`, oldest first, reaching back no further than the last gap."""
    ages = (end - imu[:, IMU_STAMP]) / STEP + 1e-3  # regular stamps must not sit on the steps' edges
    inside = (ages >= 0) & (ages < count)
    steps, readings = ages[inside].astype(np.intp), imu[inside, 1:]
    samples = np.bincount(steps, minlength=count)
    filled = np.flatnonzero(samples)
    gaps = np.flatnonzero(np.diff(filled, prepend=0) * STEP > MAX_GAP)
    filled = filled[: gaps[0]] if len(gaps) else filled
    if not len(filled):
        return np.zeros((0, 6))
    wanted = np.arange(filled[-1], -1, -1)
    means = [np.bincount(steps, column)[filled] / samples[filled] for column in readings.T]
    return np.column_stack([np.interp(wanted, filled, mean) for mean in means])


def denoise(means: Array, density: float, random_walk: float) -> Signal:
    cosines, frequencies = _cosines(len(means))
    amplitudes = cosines @ means
    powers = (amplitudes**2).sum(1) * STEP
    fast = np.sort(powers[frequencies > MOTION_BAND])
    noise = max(density**2, float(fast[len(fast) // 2]) / MEDIAN_CHI_SQUARE)
    floor = noise + (random_walk / (2.0 * np.pi * frequencies[1:])) ** 2
    kept = np.append(True, (powers[1:] > CLEAR * floor) & (frequencies[1:] <= MOTION_BAND))
    return Signal(cosines[kept].T @ amplitudes[kept], noise)


@lru_cache(maxsize=1)
def _cosines(count: int) -> tuple[Array, Array]:
    """The orthonormal cosine transform, and each row's frequency in Hz."""
    index = np.arange(count)
    cosines = np.sqrt(2.0 / count) * np.cos(np.pi / count * np.outer(index, index + 0.5))
    cosines[0] /= np.sqrt(2.0)
    return cosines, index / (2.0 * count * STEP)
