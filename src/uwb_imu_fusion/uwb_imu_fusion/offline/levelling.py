"""What the IMU alone says of the motion, on an even grid of times."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.samples import IMU_ACCEL, IMU_GYRO, IMU_STAMP, Array
from uwb_imu_fusion.settings.estimation import ImuSettings

STEP = 0.05  # s, of the grid
LEVELLING = 2.5  # s over which the specific force averages to gravity


def level_motion(imu: Array, times: Array, units: ImuSettings) -> tuple[Array, Array]:
    """Rotation matrices and accelerations in a level frame of unknown heading, from the IMU alone."""
    stamps = imu[:, IMU_STAMP]
    scaled = imu * np.repeat([0.0, units.accel_scale, units.gyro_scale], [1, 3, 3])
    sums = np.cumsum(scaled * np.diff(stamps, prepend=stamps[0])[:, None], axis=0)
    edges = np.append(times, times[-1] + STEP) - STEP / 2
    means = np.diff(resampled(edges, stamps, sums), axis=0) / STEP
    means[[0, -1]] = means[[1, -2]]
    turns = Rotation.from_rotvec((means[:, IMU_GYRO] + np.roll(means[:, IMU_GYRO], 1, axis=0)) * STEP / 2).as_matrix()
    for index in range(1, len(turns)):
        turns[index] = turns[index - 1] @ turns[index]
    force = np.einsum("nij,nj->ni", turns, means[:, IMU_ACCEL])
    gravity = blurred(force, LEVELLING)
    up = gravity / (np.linalg.norm(gravity, axis=1, keepdims=True) + 1e-9)
    east = np.cross(np.eye(3)[np.abs(up).max(axis=0).argmin()], up)
    east /= np.linalg.norm(east, axis=1, keepdims=True) + 1e-9
    level = np.stack([east, np.cross(up, east), up], axis=1)
    return level @ turns, np.einsum("nij,nj->ni", level, force - gravity)


def blurred(values: Array, seconds: float) -> Array:
    result: Array = gaussian_filter1d(values, seconds / STEP, axis=0, mode="nearest")
    return result


def rate(values: Array) -> Array:
    result: Array = np.gradient(values, STEP, axis=0)
    return result


def resampled(times: Array, stamps: Array, values: Array) -> Array:
    return np.column_stack([np.interp(times, stamps, column) for column in values.T])
