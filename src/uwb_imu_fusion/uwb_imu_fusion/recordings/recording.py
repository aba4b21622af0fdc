"""A flight's sensor data, whatever it was read from."""

from __future__ import annotations

from dataclasses import dataclass, field

from uwb_imu_fusion.samples import AidTables, Anchors, Array, DifferenceTable, RangeTable


@dataclass(frozen=True)
class Recording:
    """Samples in the order in which they were recorded, bad ones included."""

    imu: Array  # rows of stamp, specific force, angular rate
    ranges: RangeTable
    anchors: Anchors
    truth: Array | None = None  # rows of IMU stamp, position, orientation (x, y, z, w); never for estimating
    warnings: tuple[str, ...] = ()  # what reading had to leave out or assume
    aids: AidTables = field(default_factory=dict)
    differences: DifferenceTable = field(default_factory=DifferenceTable.of)
