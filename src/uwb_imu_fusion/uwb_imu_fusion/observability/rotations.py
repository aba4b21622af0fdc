"""Rotation matrices for whole arrays. scipy's take no complex numbers, and normalise their quaternions."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwb_imu_fusion.samples import Array

_SKEW = np.cross(np.eye(3)[:, None], np.eye(3)).transpose(0, 2, 1).reshape(3, 9)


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
