"""uwb_imu_msgs/TimeDifferenceArray, read and written as bytes."""

from __future__ import annotations

import math
from collections.abc import Sequence

from uwb_imu_fusion.nodes.messages import cdr
from uwb_imu_fusion.samples import TimeDifference

_DIFFERENCE = cdr.Numbers("d")


def read_differences(data: bytes) -> list[TimeDifference]:
    """A malformed message is one difference between anchors of that name, which the filter counts and reports."""
    try:
        stamp, reader = cdr.read_stamp(data), cdr.Reader(data)
        reader.text()  # the frame
        return [
            TimeDifference(stamp, reader.text(), reader.text(), reader.text(), *reader.numbers(_DIFFERENCE))
            for _ in range(reader.count())
        ]
    except cdr.MALFORMED:
        return [TimeDifference(math.nan, "", "(malformed message)", "(malformed message)", math.nan)]


def write_differences(differences: Sequence[TimeDifference], frame: str = "") -> bytes:
    """There must be one, and all take its stamp."""
    data = bytearray(cdr.head(differences[0].stamp) + cdr.strings(frame) + cdr.COUNT.pack(len(differences)))
    for _, tag, anchor_a, anchor_b, difference in differences:
        data += cdr.strings(tag, anchor_a, anchor_b)
        cdr.append(data, _DIFFERENCE.pack(difference))
    return bytes(data)
