"""What the radio measures, for nodes that otherwise know it only from FilterState, which counts both kinds as one."""

from __future__ import annotations

from typing import Any

from uwb_imu_msgs.msg import RangeArray, TimeDifferenceArray

from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.framework.base import BaseNode
from uwb_imu_fusion.nodes.framework.inbox import waiting
from uwb_imu_fusion.nodes.messages.differences import read_differences
from uwb_imu_fusion.nodes.messages.wire import read_ranges
from uwb_imu_fusion.samples import DifferenceTable, RangeTable


class RadioListener:
    """It subscribes to the ranges only once it has heard a time difference, so that ranges alone cost nothing."""

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._differences = node.poll(TimeDifferenceArray, topics.TDOA)
        self._ranges: Any = None

    def take(self) -> tuple[RangeTable, DifferenceTable]:
        """What came since the last call."""
        differences = [each for data, _ in waiting(self._differences) for each in read_differences(data)]
        if differences and self._ranges is None:
            self._ranges = self._node.poll(RangeArray, topics.RANGES)
            differences = []  # without the ranges that came with them, they would seem to be alone
        ranges = [each for data, _ in (waiting(self._ranges) if self._ranges else ()) for each in read_ranges(data)]
        return RangeTable.of(ranges), DifferenceTable.of(differences)
