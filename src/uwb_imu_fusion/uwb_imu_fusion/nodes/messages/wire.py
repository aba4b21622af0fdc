"""The messages that are sent often or are long, read and written as bytes.

Building their nested Python objects would cost several times as much as the filter does. The standard ones among
them have not changed since ROS 2 began.
"""

from __future__ import annotations

import math
import sys
from collections import deque
from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.estimate import MOTION
from uwb_imu_fusion.nodes.messages import cdr
from uwb_imu_fusion.recordings.aid_messages import INFRARED, MAX_RANGE, storable_distance
from uwb_imu_fusion.samples import AidSample, Array, ImuSample, Range

# The fields of a MOTION record that nav_msgs/Odometry holds, in its order.
ODOMETRY_FIELDS = (
    "position",
    "orientation",
    "pose_covariance",
    "body_velocity",
    "angular_velocity",
    "twist_covariance",
)

_HEADER = cdr.Numbers("iII")  # the stamp, and the length of the frame's name
_FRAME_AT = cdr.START + _HEADER.size
_IMU = cdr.Numbers("5d64x3d72x3d72x")  # orientation, the first number of its covariance, rate and acceleration
_RANGE = cdr.Numbers("3d")  # the distance and two powers
_OCTETS = cdr.Numbers("3I")  # dimensions, offset and length
_POSE = cdr.Numbers("7d")
_HEIGHT = cdr.Numbers("5f")  # field of view, the two limits, the distance and its variance
_AID_NUMBERS = {"pressure": cdr.Numbers("d8x"), "magnetic": cdr.Numbers("3d72x")}  # with variances of 0, for unknown


class Transform(NamedTuple):
    parent: str
    child: str
    pose: Sequence[float]  # position, then the quaternion's x, y, z, w


def read_imu(data: bytes) -> ImuSample:
    """A malformed message is a sample of NaN, which the filter drops and counts: it must not end a flight."""
    try:
        seconds, nanoseconds, frame = _HEADER.read(data, cdr.START)
        x, y, z, w, variance, gx, gy, gz, ax, ay, az = _IMU.read(data, _FRAME_AT + frame + (4 - frame) % 8)
    except cdr.MALFORMED:
        return ImuSample(math.nan, (math.nan,) * 3, (math.nan,) * 3)
    # A variance of -1 says that there is no orientation. Drivers that omit it leave zeros or the default, identity.
    known = variance > 0 or (variance == 0 and (x or y or z))
    return ImuSample(seconds + nanoseconds / 1e9, (ax, ay, az), (gx, gy, gz), (x, y, z, w) if known else None)


def read_imu_table(messages: Iterable[bytes]) -> Array:
    """Rows of stamp, specific force and angular rate."""
    return np.array([(stamp, *accel, *gyro) for stamp, accel, gyro, _ in map(read_imu, messages)]).reshape(-1, 7)


def read_ranges(data: bytes) -> list[Range]:
    """A malformed message is one range to an anchor of that name, which the filter counts and reports."""
    try:
        (seconds, nanoseconds, frame), ranges = _HEADER.read(data, cdr.START), []
        stamp, reader = seconds + nanoseconds / 1e9, cdr.Reader(data, _FRAME_AT + frame)
        for _ in range(reader.count()):
            tag, anchor = reader.text(), reader.text()
            distance, rx_power, fp_power = reader.numbers(_RANGE)
            ranges.append(Range(stamp, tag, anchor, distance, rx_power or math.nan, fp_power or math.nan))
    except cdr.MALFORMED:
        return [Range(math.nan, "", "(malformed message)", math.nan)]
    return ranges


def write_ranges(ranges: Sequence[Range], frame: str = "") -> bytes:
    """There must be one, and all take its stamp."""
    data = bytearray(cdr.head(ranges[0].stamp) + cdr.strings(frame) + cdr.COUNT.pack(len(ranges)))
    for _, tag, anchor, *numbers in ranges:
        data += cdr.strings(tag, anchor)
        cdr.append(data, _RANGE.pack(*numbers))
    return bytes(data)


def write_octets(octets: bytes) -> bytes:
    """As a std_msgs/UInt8MultiArray with no dimensions."""
    return cdr.LITTLE_ENDIAN + _OCTETS.pack(0, 0, len(octets)) + octets


def read_octets(data: bytes) -> bytes:
    """What `write_octets` was given; nothing for any other message."""
    at = cdr.START + _OCTETS.size
    dimensions, _, size = _OCTETS.read(data, cdr.START) if len(data) >= at else (0, 0, 0)
    return b"" if dimensions or len(data) < at + size else data[at : at + size]


@cdr.reads("nav_msgs/Odometry")
def read_pose(odometry: bytes) -> Sequence[float]:
    return _POSE.read(odometry, cdr.numbers_at(odometry, strings=2))


@cdr.reads("nav_msgs/Odometry")
def read_odometry(data: bytes, motion: np.void) -> None:
    """Fill the stamp and the ODOMETRY_FIELDS of a MOTION record."""
    at = cdr.numbers_at(data, strings=2)
    motion["stamp"] = cdr.read_stamp(data)
    for name in ODOMETRY_FIELDS:
        field = motion[name]
        field.flat = np.frombuffer(data, "<f8" if cdr.is_little_endian(data) else ">f8", field.size, at)
        at += field.nbytes


class ImuWriter:
    def __init__(self, frame: str) -> None:
        self._strings = cdr.strings(frame, pad_to=8)

    def write(self, sample: ImuSample) -> bytes:
        orientation = (*sample.orientation, 0.0) if sample.orientation else (0.0, 0.0, 0.0, 1.0, -1.0)
        return cdr.head(sample.stamp) + self._strings + _IMU.pack(*orientation, *sample.gyro, *sample.accel)


class AidWriter:
    """`recordings.aid_messages` reads these."""

    def __init__(self, frame: str) -> None:
        self._strings = cdr.strings(frame, pad_to=8)
        unpadded = cdr.strings(frame, pad_to=1) + bytes([INFRARED])
        self._before_height = unpadded + bytes(-len(unpadded) % 4)

    def write(self, sample: AidSample) -> bytes:
        if sample.aid != "height":
            return cdr.head(sample.stamp) + self._strings + _AID_NUMBERS[sample.aid].pack(*sample.values)
        distance = storable_distance(*sample.values)
        return cdr.head(sample.stamp) + self._before_height + _HEIGHT.pack(0.0, 0.0, MAX_RANGE, distance, 0.0)


class OdometryWriter:
    def __init__(self, world: str, body: str) -> None:
        self._strings = cdr.strings(world, body, pad_to=8)
        assert MOTION.fields is not None
        assert sys.byteorder == "little", "the record's bytes are sent as they are"
        places = [MOTION.fields[name] for name in ODOMETRY_FIELDS]
        self._fields = itemgetter(*[slice(offset, offset + kind.itemsize) for kind, offset, *_ in places])

    def write(self, stamp: float, motion: np.void) -> bytes:
        return b"".join((cdr.head(stamp), self._strings, *self._fields(np.void.tobytes(motion))))


class PathWriter:
    """Keeps the newest poses of a nav_msgs/Path, each already as bytes."""

    def __init__(self, frame: str, length: int) -> None:
        self.stamp = -math.inf  # of the newest
        self._frame = frame
        self._poses: deque[bytes] = deque(maxlen=length)

    def add(self, stamp: float, pose: Sequence[float]) -> None:
        self.stamp = stamp
        self._poses.append(cdr.head(stamp)[cdr.START :] + cdr.strings(self._frame, pad_to=8) + _POSE.pack(*pose))

    def write(self) -> bytes:
        """There must be a pose."""
        first, *others = self._poses
        frame = cdr.strings(self._frame)
        data = bytearray(cdr.head(self.stamp) + frame + cdr.COUNT.pack(len(self._poses)))
        data += first[: cdr.STAMP.size] + frame  # only the first may begin off the alignment of a float64
        cdr.append(data, first[-_POSE.size :])
        return b"".join([data, *others])

    def __len__(self) -> int:
        return len(self._poses)


def write_tf(stamp: float, transforms: Sequence[Transform]) -> bytes:
    data, time = bytearray(cdr.LITTLE_ENDIAN + cdr.COUNT.pack(len(transforms))), cdr.head(stamp)[cdr.START :]
    for parent, child, pose in transforms:
        data += time + cdr.strings(parent, child)
        cdr.append(data, _POSE.pack(*pose))
    return bytes(data)
