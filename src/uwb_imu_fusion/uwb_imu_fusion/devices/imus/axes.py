"""Devices' axes and attitudes as ROS has them. Quaternions are x, y, z, w."""

from __future__ import annotations

import math
from collections.abc import Sequence

from uwb_imu_fusion.rotations import product
from uwb_imu_fusion.samples import Quaternion, Vector

_HALF = math.sqrt(0.5)
ENU_FROM_NED = (_HALF, _HALF, 0.0, 0.0)
ENU_FROM_NWU = (0.0, 0.0, _HALF, _HALF)
_FRD_FROM_FLU = (1.0, 0.0, 0.0, 0.0)


def from_scalar_first(quaternion: Sequence[float]) -> Quaternion:
    w, x, y, z = quaternion
    return x, y, z, w


def flu_from_frd(vector: Sequence[float], scale: float = 1.0) -> Vector:
    return scale * vector[0], -scale * vector[1], -scale * vector[2]


def flu_in_enu(frd_in_ned: Sequence[float]) -> Quaternion:
    return product(product(ENU_FROM_NED, frd_in_ned), _FRD_FROM_FLU)
