"""Rotations where scipy's will not do. Quaternions are x, y, z, w.

A scipy Rotation for each sample would cost more than all the rest of a driver, its import takes 30 MB of each node,
and one cannot be differentiated by a complex step.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwb_imu_fusion.samples import Array, Quaternion, Vector

_SKEW = np.cross(np.eye(3)[:, None], np.eye(3)).transpose(0, 2, 1).reshape(3, 9)


def product(left: Sequence[float], right: Sequence[float]) -> Quaternion:
    (a, b, c, d), (x, y, z, w) = left, right
    return (
        d * x + a * w + b * z - c * y,
        d * y - a * z + b * w + c * x,
        d * z + a * y - b * x + c * w,
        d * w - a * x - b * y - c * z,
    )


def inverse(quaternion: Sequence[float]) -> Quaternion:
    x, y, z, w = quaternion
    return -x, -y, -z, w


def normalised(quaternion: Sequence[float]) -> Quaternion:
    (x, y, z, w), length = quaternion, math.hypot(*quaternion)
    return x / length, y / length, z / length, w / length


def rotated(quaternion: Sequence[float], vector: Sequence[float]) -> Vector:
    """By a unit quaternion."""
    x, y, z, _ = product(product(quaternion, (*vector, 0.0)), inverse(quaternion))
    return x, y, z


def from_matrix(rotation: Array) -> Quaternion:
    """The matrix below is 4 q q^T, so each row is a multiple of q. That of the largest component loses no digits."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = rotation.tolist()
    rows = (
        (1 + xx - yy - zz, xy + yx, xz + zx, zy - yz),
        (xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx),
        (xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy),
        (zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz),
    )
    return normalised(rows[max(range(4), key=lambda k: rows[k][k])])


def from_angles(roll: float, pitch: float, yaw: float) -> Quaternion:
    """Z-Y-X angles, in radians. All NaN if one is not finite."""
    if not math.isfinite(roll + pitch + yaw):
        return (math.nan,) * 4
    sr, sp, sy = math.sin(roll / 2), math.sin(pitch / 2), math.sin(yaw / 2)
    cr, cp, cy = math.cos(roll / 2), math.cos(pitch / 2), math.cos(yaw / 2)
    return product((-sy * sp, cy * sp, sy * cp, cy * cp), (sr, 0.0, 0.0, cr))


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
