"""MAVLink's ODOMETRY, in the form that each firmware takes."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from uwb_imu_fusion.autopilot.feed import FAILED
from uwb_imu_fusion.devices.imus.axes import flu_in_enu
from uwb_imu_fusion.devices.link.mavlink_frames import dialect

SIZE = 245  # bytes on the wire

_NED = np.array([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, -1.0]])  # the world's y is north and its x east
_POSE, _TWIST = np.kron(np.eye(2), _NED), np.diag([1.0, -1.0, -1.0] * 2)
_UPPER = np.triu_indices(6)


def frame_for(setting: str, firmware: int | None) -> int:
    """The numbers are the same in both. ArduPilot drops all but LOCAL_FRD, which leaves PX4's yaw unaligned."""
    is_ned = setting == "ned" or (setting == "auto" and firmware == dialect.MAV_AUTOPILOT_PX4)
    return int(dialect.MAV_FRAME_LOCAL_NED if is_ned else dialect.MAV_FRAME_LOCAL_FRD)


def odometry(body: np.void, reset_counter: int, quality: int, frame: int = dialect.MAV_FRAME_LOCAL_FRD) -> Any:
    """From the body's MOTION, in a z-up world and forward-left-up."""
    x, y, z, w = flu_in_enu(body["orientation"].tolist())  # the change of axes is its own inverse
    return _message(
        float(body["stamp"]),
        frame,
        (_NED @ body["position"]).tolist(),
        [w, x, y, z] if w >= 0 else [-w, -x, -y, -z],
        (_TWIST @ np.concatenate([body["body_velocity"], body["angular_velocity"]])).tolist(),
        (_POSE @ body["pose_covariance"] @ _POSE.T)[_UPPER].tolist(),
        (_TWIST @ body["twist_covariance"] @ _TWIST)[_UPPER].tolist(),
        reset_counter,
        quality,
    )


def failure(stamp: float, reset_counter: int, frame: int = dialect.MAV_FRAME_LOCAL_FRD) -> Any:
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
) -> Any:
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
