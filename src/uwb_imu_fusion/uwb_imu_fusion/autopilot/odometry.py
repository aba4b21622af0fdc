"""MAVLink's ODOMETRY, in the form that each firmware takes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement
from operator import itemgetter, mul

import numpy as np

from uwb_imu_fusion.autopilot.feed import FAILED
from uwb_imu_fusion.autopilot.numbers import (
    ANGULAR_VELOCITY,
    BODY_VELOCITY,
    ORIENTATION,
    POSE_COVARIANCE,
    POSITION,
    STAMP,
    TWIST_COVARIANCE,
    Numbers,
    numbers_of,
)
from uwb_imu_fusion.devices.imus.axes import flu_in_enu
from uwb_imu_fusion.devices.link.mavlink_frames import Message, dialect
from uwb_imu_fusion.estimate import Phase

SIZE = 245  # bytes on the wire
COASTING_SIGMA = 3.0  # m; so vague that a position shows the feed to be alive, and moves nothing

Axes = tuple[tuple[int, float], ...]  # for each of MAVLink's, which of ours it is, and the sign
_NED: Axes = ((1, 1.0), (0, 1.0), (2, -1.0))  # the world's y is north and its x east
_FRD: Axes = ((0, 1.0), (1, -1.0), (2, -1.0))


def _picker(places: Sequence[tuple[int, float]]) -> Callable[[Numbers], list[float]]:
    indices, signs = zip(*places, strict=True)
    pick = itemgetter(*indices)
    return lambda numbers: list(map(mul, pick(numbers), signs))


def _vectors(axes: Axes, *fields: slice) -> Callable[[Numbers], list[float]]:
    return _picker([(field.start + axis, sign) for field in fields for axis, sign in axes])


def _upper_triangle(axes: Axes, field: slice) -> Callable[[Numbers], list[float]]:
    six = [(half + axis, sign) for half in (0, 3) for axis, sign in axes]
    pairs = combinations_with_replacement(six, 2)
    return _picker([(field.start + 6 * row + column, one * other) for (row, one), (column, other) in pairs])


_position, _twist = _vectors(_NED, POSITION), _vectors(_FRD, BODY_VELOCITY, ANGULAR_VELOCITY)
_pose_covariance, _twist_covariance = _upper_triangle(_NED, POSE_COVARIANCE), _upper_triangle(_FRD, TWIST_COVARIANCE)


def frame_for(setting: str, firmware: int | None) -> int:
    """The numbers are the same in both. ArduPilot drops all but LOCAL_FRD, which leaves PX4's yaw unaligned."""
    is_ned = setting == "ned" or (setting == "auto" and firmware == dialect.MAV_AUTOPILOT_PX4)
    return int(dialect.MAV_FRAME_LOCAL_NED if is_ned else dialect.MAV_FRAME_LOCAL_FRD)


def as_weighed_by(firmware: int | None, body: np.void) -> np.void:
    """ArduPilot learns a coasting position's drift as its own IMU's error, and keeps it when the feed stops."""
    if firmware != dialect.MAV_AUTOPILOT_ARDUPILOTMEGA or body["phase"] != Phase.COASTING:
        return body
    vague = body.copy()
    vague["pose_covariance"][:3, :3] += COASTING_SIGMA**2 * np.eye(3)
    return vague


def odometry(body: np.void, reset_counter: int, quality: int, frame: int = dialect.MAV_FRAME_LOCAL_FRD) -> Message:
    """From the body's MOTION, in a z-up world and forward-left-up."""
    numbers = numbers_of(body)
    x, y, z, w = flu_in_enu(numbers[ORIENTATION])  # the change of axes is its own inverse
    return _message(
        numbers[STAMP],
        frame,
        _position(numbers),
        [w, x, y, z] if w >= 0 else [-w, -x, -y, -z],
        _twist(numbers),
        _pose_covariance(numbers),
        _twist_covariance(numbers),
        reset_counter,
        quality,
    )


def failure(stamp: float, reset_counter: int, frame: int = dialect.MAV_FRAME_LOCAL_FRD) -> Message:
    """Says that there is no estimate. It holds no numbers, since PX4 by default fuses them whatever the quality."""
    blank = [math.nan] * 21
    return _message(stamp, frame, blank[:3], blank[:4], blank[:6], blank, blank, reset_counter, FAILED)


def _message(
    stamp: float,
    frame: int,
    position: list[float],
    orientation: list[float],
    twist: list[float],
    pose_covariance: list[float],
    twist_covariance: list[float],
    reset_counter: int,
    quality: int,
) -> Message:
    return dialect.MAVLink_odometry_message(
        max(round(stamp * 1e6), 0),
        frame,
        dialect.MAV_FRAME_BODY_FRD,
        *position,
        orientation,
        *twist,
        pose_covariance,
        twist_covariance,
        reset_counter % 256,
        dialect.MAV_ESTIMATOR_TYPE_VIO,
        quality,
    )
