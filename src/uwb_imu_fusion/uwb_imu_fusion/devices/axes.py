"""Devices' axes and attitudes as ROS has them. Quaternions are x, y, z, w.

Plain arithmetic: a scipy Rotation for each sample would cost more than all the rest of a driver.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from uwb_imu_fusion.samples import Quaternion, Vector

_HALF = math.sqrt(0.5)
ENU_FROM_NED = (_HALF, _HALF, 0.0, 0.0)
ENU_FROM_NWU = (0.0, 0.0, _HALF, _HALF)
_FRD_FROM_FLU = (1.0, 0.0, 0.0, 0.0)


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


def from_scalar_first(quaternion: Sequence[float]) -> Quaternion:
    w, x, y, z = quaternion
    return x, y, z, w


def flu_from_frd(vector: Sequence[float], scale: float = 1.0) -> Vector:
    return scale * vector[0], -scale * vector[1], -scale * vector[2]


def flu_in_enu(frd_in_ned: Sequence[float]) -> Quaternion:
    return product(product(ENU_FROM_NED, frd_in_ned), _FRD_FROM_FLU)
