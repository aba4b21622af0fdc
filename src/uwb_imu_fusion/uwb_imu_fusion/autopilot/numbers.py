"""A MOTION record as a tuple of floats. For so few numbers, each call of numpy costs more than plain arithmetic."""

from __future__ import annotations

import struct

import numpy as np

from uwb_imu_fusion.estimate import MOTION

Numbers = tuple[float, ...]


def _span(name: str) -> slice:
    assert MOTION.fields is not None
    kind, offset, *_ = MOTION.fields[name]
    return slice(offset // 8, (offset + kind.itemsize) // 8)


STAMP = _span("stamp").start
POSITION, ORIENTATION, VELOCITY = _span("position"), _span("orientation"), _span("velocity")
BODY_VELOCITY, ANGULAR_VELOCITY = _span("body_velocity"), _span("angular_velocity")
POSE_COVARIANCE, TWIST_COVARIANCE = _span("pose_covariance"), _span("twist_covariance")

_FLOATS = struct.Struct(f"={_span('phase').start}d")  # they come first


def numbers_of(motion: np.void) -> Numbers:
    return _FLOATS.unpack_from(np.void.tobytes(motion))
