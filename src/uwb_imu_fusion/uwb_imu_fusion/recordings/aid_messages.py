"""The standard messages that carry the aids, read as bytes: from bags of either ROS, and live."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable
from typing import NamedTuple

from uwb_imu_fusion.samples import AIDS, AidSample

INFRARED = 1  # sensor_msgs/Range knows only this and ultrasound
MAX_RANGE = 1000.0  # m; the limit that our own messages state, since a recording has already applied the sensor's


class AidMessage(NamedTuple):
    type: str
    topic: str  # ours, in the drone's namespace
    skipped: int  # bytes between the header and the numbers
    numbers: str  # in `struct`'s letters, all of one size
    values: Callable[..., tuple[float, ...]]  # the numbers as an AidSample's values


def _distance(_field_of_view: float, nearest: float, farthest: float, distance: float) -> tuple[float]:
    """Many sensors report their limit when they see nothing. Limits that were never set are both zero."""
    if nearest < farthest and (distance < nearest or distance >= farthest):
        return (-math.inf if distance < nearest else math.inf,)
    return (distance,)


# The variances that follow the numbers are not read. Before Iron, sensor_msgs/Range has none.
AID_MESSAGES = {
    "height": AidMessage("sensor_msgs/msg/Range", "height/range", 1, "4f", _distance),
    "pressure": AidMessage("sensor_msgs/msg/FluidPressure", "pressure", 0, "1d", lambda *numbers: numbers),
    "magnetic": AidMessage("sensor_msgs/msg/MagneticField", "imu/mag", 0, "3d", lambda *numbers: numbers),
}
_HEAD = {order: struct.Struct(f"{order}4xiII") for order in "<>"}  # up to the length of the frame's name


def storable_distance(distance: float) -> float:
    """A wild one would not fit the message's float32."""
    return math.copysign(math.inf, distance) if abs(distance) > MAX_RANGE else distance


def read_aid(aid: str, data: bytes, *, ros1: bool = False) -> AidSample:
    """A message that is too short is a sample of NaN, its stamp too."""
    message, order = AID_MESSAGES[aid], "<" if ros1 or data[1:2] == b"\1" else ">"
    try:
        seconds, nanoseconds, frame_length = _HEAD[order].unpack_from(data)
        at = _HEAD[order].size + frame_length + message.skipped
        padding = 0 if ros1 else (4 - at) % struct.calcsize(message.numbers[-1])
        numbers = struct.unpack_from(order + message.numbers, data, at + padding)
    except struct.error:
        return AidSample(math.nan, aid, (math.nan,) * AIDS[aid])
    return AidSample(seconds + nanoseconds / 1e9, aid, message.values(*numbers))
