"""Rotations where scipy's will not do. Quaternions are x, y, z, w.

A scipy Rotation for each sample would cost more than all the rest of a driver, and one cannot be differentiated by a
complex step.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwb_imu_fusion.samples import Array, Quaternion

_SKEW = np.cross(np.eye(3)[:, None], np.eye(3)).transpose(0, 2, 1).reshape(3, 9)


def product(left: Sequence[float], right: Sequence[float]) -> Quaternion:
    (a, b, c, d), (x, y, z, w) = left, right
    return (
        d * x + a * w + b * z - c * y,
        d * y - a * z + b * w + c * x,
        d * z + a * y - b * x + c * w,
        d * w - a * x - b * y - c * z,
    )


def from_angles(roll: float, pitch: float, yaw: float) -> Quaternion:
    """Z-Y-X angles, in radians. All NaN if one is not finite."""
    if not math.isfinite(roll + pitch + yaw):
        return (math.nan,) * 4
    (sr, cr), (sp, cp), (sy, cy) = ((math.sin(angle / 2), math.cos(angle / 2)) for angle in (roll, pitch, yaw))
    return product(product((0.0, 0.0, sy, cy), (0.0, sp, 0.0, cp)), (sr, 0.0, 0.0, cr))


def skew(vectors: NDArray[Any]) -> NDArray[Any]:
    """The matrices that take the cross product with `vectors` from the left."""
    return np.reshape(vectors @ _SKEW, (*vectors.shape, 3))


def matrix(quaternions: NDArray[Any]) -> NDArray[Any]:
    """From x, y, z, w; homogeneous in the quaternion, so its length squared scales the result."""
    cross, w = skew(quaternions[..., :3]), quaternions[..., 3, None, None]
    length = (quaternions * quaternions).sum(-1)[..., None, None]
    result: NDArray[Any] = length * np.eye(3) + 2.0 * (w * cross + cross @ cross)
    return result


def chain(turns: Array) -> Array:
    """The attitude after each of a series of body-frame rotation vectors, starting from the identity."""
    half = np.linalg.norm(turns, axis=1, keepdims=True) / 2.0
    attitudes = matrix(np.hstack([turns / 2.0 * np.sinc(half / np.pi), np.cos(half)]))
    reach = 1
    while reach < len(attitudes):  # a prefix product in log(n) passes
        attitudes[reach:] = attitudes[:-reach] @ attitudes[reach:]
        reach *= 2
    return attitudes
