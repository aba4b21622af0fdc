"""The messages that are sent often or are long, read and written as CDR bytes.

Building their nested Python objects would cost several times as much as the filter does. All are made of a stamp,
one or two strings, and then only float64s, and none has changed since ROS 2 began.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.estimate import MOTION
from uwb_imu_fusion.samples import Array, ImuSample

LITTLE_ENDIAN = b"\0\1\0\0"  # every message starts with four such bytes, and alignment counts from their end
STRINGS_AT = 12  # after them and the stamp
MAX_STAMP = 2.0**31 - 1  # s

# The fields of a MOTION record that nav_msgs/Odometry holds, in its order.
ODOMETRY_FIELDS = (
    "position",
    "orientation",
    "pose_covariance",
    "body_velocity",
    "angular_velocity",
    "twist_covariance",
)

_STAMP = {order: struct.Struct(f"{order}4xiI") for order in "<>"}
_LENGTH = {order: struct.Struct(f"{order}I") for order in "<>"}
# Orientation, the first number of its covariance, angular velocity and acceleration.
_IMU = {order: struct.Struct(f"{order}5d64x3d72x3d72x") for order in "<>"}
_POSE = {order: struct.Struct(f"{order}7d") for order in "<>"}


class Transform(NamedTuple):
    parent: str
    child: str
    pose: Sequence[float]  # position, then the quaternion's x, y, z, w


def split_stamp(stamp: float) -> tuple[int, int]:
    """Seconds as the whole seconds and nanoseconds of a ROS time, or of the nearest one that there is."""
    stamp = min(max(stamp, -MAX_STAMP), MAX_STAMP)
    seconds = math.floor(stamp)
    carry, nanoseconds = divmod(round((stamp - seconds) * 1e9), 1_000_000_000)
    return seconds + carry, nanoseconds


def read_stamp(data: bytes) -> float:
    seconds, nanoseconds = _STAMP[_order(data)].unpack_from(data)
    return float(seconds + nanoseconds / 1e9)


def read_imu(data: bytes) -> ImuSample:
    order = _order(data)
    x, y, z, w, variance, gx, gy, gz, ax, ay, az = _IMU[order].unpack_from(data, _numbers_at(data, order, strings=1))
    # A variance of -1 says that there is no orientation. Drivers that omit it leave zeros or the default, identity.
    known = variance > 0 or (variance == 0 and (x or y or z))
    return ImuSample(read_stamp(data), (ax, ay, az), (gx, gy, gz), (x, y, z, w) if known else None)


def read_imu_table(messages: Iterable[bytes]) -> Array:
    """Rows of stamp, specific force and angular rate."""
    return np.array([(stamp, *accel, *gyro) for stamp, accel, gyro, _ in map(read_imu, messages)]).reshape(-1, 7)


def read_pose(odometry: bytes) -> Sequence[float]:
    order = _order(odometry)
    return _POSE[order].unpack_from(odometry, _numbers_at(odometry, order, strings=2))


def read_odometry(data: bytes, motion: np.void) -> None:
    """Fill the stamp and the ODOMETRY_FIELDS of a MOTION record."""
    order = _order(data)
    at = _numbers_at(data, order, strings=2)
    motion["stamp"] = read_stamp(data)
    for name in ODOMETRY_FIELDS:
        field = motion[name]
        field.flat = np.frombuffer(data, f"{order}f8", field.size, at)
        at += field.nbytes


class ImuWriter:
    def __init__(self, frame: str) -> None:
        self._strings = _strings(frame)

    def write(self, sample: ImuSample) -> bytes:
        orientation = (*sample.orientation, 0.0) if sample.orientation else (0.0, 0.0, 0.0, 1.0, -1.0)
        return _head(sample.stamp) + self._strings + _IMU["<"].pack(*orientation, *sample.gyro, *sample.accel)


class OdometryWriter:
    def __init__(self, world: str, body: str) -> None:
        self._strings = _strings(world, body)
        assert MOTION.fields is not None
        places = [MOTION.fields[name] for name in ODOMETRY_FIELDS]
        self._spans = [slice(offset, offset + kind.itemsize) for kind, offset, *_ in places]

    def write(self, stamp: float, motion: np.void) -> bytes:
        record = motion.tobytes()  # in the machine's order: x86-64 and ARM are little-endian
        return b"".join([_head(stamp), self._strings, *[record[span] for span in self._spans]])


def write_tf(stamp: float, transforms: Sequence[Transform]) -> bytes:
    data = bytearray(LITTLE_ENDIAN + _LENGTH["<"].pack(len(transforms)))
    for parent, child, pose in transforms:
        _append_pose(data, stamp, (parent, child), pose)
    return bytes(data)


def write_path(frame: str, poses: Sequence[tuple[float, Sequence[float]]]) -> bytes:
    """From at least one pair of stamp and pose."""
    data = bytearray(_head(poses[-1][0]) + _strings(frame, pad_to=4) + _LENGTH["<"].pack(len(poses)))
    for stamp, pose in poses:
        _append_pose(data, stamp, (frame,), pose)
    return bytes(data)


def _append_pose(data: bytearray, stamp: float, frames: tuple[str, ...], pose: Sequence[float]) -> None:
    data += struct.pack("<iI", *split_stamp(stamp)) + _strings(*frames, pad_to=4)
    data += bytes(-(len(data) - len(LITTLE_ENDIAN)) % 8) + _POSE["<"].pack(*pose)


def _order(data: bytes) -> str:
    return "<" if data[1] & 1 else ">"


def _numbers_at(data: bytes, order: str, strings: int) -> int:
    at = STRINGS_AT
    for _ in range(strings):
        at += -at % 4
        at += 4 + _LENGTH[order].unpack_from(data, at)[0]
    return at + -(at - len(LITTLE_ENDIAN)) % 8


def _head(stamp: float) -> bytes:
    return LITTLE_ENDIAN + struct.pack("<iI", *split_stamp(stamp))


@lru_cache(maxsize=64)
def _strings(*texts: str, pad_to: int = 8) -> bytes:
    """The strings that follow the stamp, padded for the numbers after them."""
    data = b""
    for text in texts:
        encoded = text.encode() + b"\0"
        data += bytes(-len(data) % 4) + _LENGTH["<"].pack(len(encoded)) + encoded
    return data + bytes(-len(data) % pad_to)
