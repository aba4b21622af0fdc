"""Devices' axes and attitudes as ROS has them. Quaternions are x, y, z, w."""

from __future__ import annotations

import math
from collections.abc import Sequence

from uwb_imu_fusion.samples import Quaternion, Vector

_HALF = math.sqrt(0.5)
ENU_FROM_NED = (_HALF, _HALF, 0.0, 0.0)
ENU_FROM_NWU = (0.0, 0.0, _HALF, _HALF)


def from_scalar_first(quaternion: Sequence[float]) -> Quaternion:
    w, x, y, z = quaternion
    return x, y, z, w


def flu_from_frd(vector: Sequence[float], scale: float = 1.0) -> Vector:
    return scale * vector[0], -scale * vector[1], -scale * vector[2]


def flu_in_enu(frd_in_ned: Sequence[float]) -> Quaternion:
    """ENU_FROM_NED, then the attitude, then half a turn about x; multiplied out."""
    x, y, z, w = frd_in_ned
    return -_HALF * (x + y), _HALF * (y - x), _HALF * (z - w), -_HALF * (w + z)
