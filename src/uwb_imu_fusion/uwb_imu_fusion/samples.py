"""Sensor data as the estimator takes it: one sample at a time, or in tables."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # x, y, z, w
Anchors = Mapping[str, Vector]  # id -> position in the world, m
DEFAULT_TAG = "0"  # of ranges that name none

# Columns of an IMU table, an array with one row per sample.
IMU_STAMP, IMU_ACCEL, IMU_GYRO = 0, slice(1, 4), slice(4, 7)


class ImuSample(NamedTuple):
    """One IMU reading, in the IMU's frame."""

    stamp: float  # s, IMU clock
    accel: Vector  # specific force, m/s^2; +g upward at rest
    gyro: Vector  # rad/s
    orientation: Quaternion | None = None  # the device's own attitude in east-north-up, if it has one


class Range(NamedTuple):
    """One distance from a tag on the drone to an anchor."""

    stamp: float  # s, UWB clock
    tag: str
    anchor: str
    distance: float  # m
    rx_power: float = math.nan  # total received power, dBm
    fp_power: float = math.nan  # first-path power, dBm


class TimeDifference(NamedTuple):
    """A time difference of arrival at a tag on the drone, as a length."""

    stamp: float  # s, UWB clock
    tag: str
    anchor_a: str
    anchor_b: str
    difference: float  # m: the distance to b less that to a


# The optional sensors, with the number of values in one reading of each.
AIDS = {"height": 1, "pressure": 1, "magnetic": 3}
AidTables = Mapping[str, Array]  # aid -> rows of stamp and values, in order of arrival


class AidSample(NamedTuple):
    """One reading of an optional sensor."""

    stamp: float  # s, IMU clock
    aid: str  # a key of AIDS
    # height: m along the beam, not finite when out of range; pressure: Pa; magnetic: x, y, z in T, IMU frame
    values: tuple[float, ...]


# The time (s), travel (m) and turn (rad) over which a link's slow error, mostly multipath, decorrelates.
DRIFT_TIME, DRIFT_DISTANCE, DRIFT_TURN = 20.0, 1.0, 1.0

RANGE_ROW = np.dtype(
    [
        ("stamp", "f8"),
        ("tag", "i8"),
        ("anchor", "i8"),
        ("distance", "f8"),
        ("rx_power", "f8"),
        ("fp_power", "f8"),
    ]
)


@dataclass(frozen=True)
class RangeTable:
    """Many ranges, in order of arrival. `rows` has dtype RANGE_ROW, whose ids index `tags` and `anchors`."""

    rows: NDArray[np.void]
    tags: tuple[str, ...]
    anchors: tuple[str, ...]

    @classmethod
    def of(cls, ranges: Iterable[Range]) -> RangeTable:
        tags: dict[str, int] = {}
        anchors: dict[str, int] = {}
        rows = [
            (r.stamp, tags.setdefault(r.tag, len(tags)), anchors.setdefault(r.anchor, len(anchors)), *r[3:])
            for r in ranges
        ]
        return cls(np.array(rows, RANGE_ROW), tuple(tags), tuple(anchors))

    def to_ranges(self) -> list[Range]:
        return [
            Range(stamp, self.tags[tag], self.anchors[anchor], *rest)
            for stamp, tag, anchor, *rest in self.rows.tolist()
        ]

    def __getitem__(self, which: slice | NDArray[np.bool_] | NDArray[np.intp]) -> RangeTable:
        return RangeTable(self.rows[which], self.tags, self.anchors)

    def __len__(self) -> int:
        return len(self.rows)


DIFFERENCE_ROW = np.dtype(
    [("stamp", "f8"), ("tag", "i8"), ("anchor_a", "i8"), ("anchor_b", "i8"), ("difference", "f8")]
)


@dataclass(frozen=True)
class DifferenceTable:
    """Many time differences, in order of arrival. `rows` has dtype DIFFERENCE_ROW, with ids as in a RangeTable."""

    rows: NDArray[np.void]
    tags: tuple[str, ...]
    anchors: tuple[str, ...]

    @classmethod
    def of(cls, differences: Iterable[TimeDifference] = ()) -> DifferenceTable:
        tags: dict[str, int] = {}
        anchors: dict[str, int] = {}
        rows = [
            (
                stamp,
                tags.setdefault(tag, len(tags)),
                *(anchors.setdefault(each, len(anchors)) for each in (a, b)),
                value,
            )
            for stamp, tag, a, b, value in differences
        ]
        return cls(np.array(rows, DIFFERENCE_ROW), tuple(tags), tuple(anchors))

    def to_differences(self) -> list[TimeDifference]:
        return [
            TimeDifference(stamp, self.tags[tag], self.anchors[a], self.anchors[b], value)
            for stamp, tag, a, b, value in self.rows.tolist()
        ]

    def __getitem__(self, which: slice | NDArray[np.bool_] | NDArray[np.intp]) -> DifferenceTable:
        return DifferenceTable(self.rows[which], self.tags, self.anchors)

    def __len__(self) -> int:
        return len(self.rows)
