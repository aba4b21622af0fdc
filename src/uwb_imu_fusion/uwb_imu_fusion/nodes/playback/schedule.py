"""When a player sends each message of a recording, and how far it may run ahead of the fusion node."""

from __future__ import annotations

import heapq
import itertools
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.ndimage import median_filter

from uwb_imu_fusion.nodes.messages.cdr import MAX_STAMP
from uwb_imu_fusion.recordings import Recording
from uwb_imu_fusion.recordings.chunks import chunks
from uwb_imu_fusion.samples import (
    IMU_ACCEL,
    IMU_GYRO,
    IMU_STAMP,
    AidSample,
    Array,
    DifferenceTable,
    ImuSample,
    Range,
    RangeTable,
    TimeDifference,
)

MAX_GAP = 5.0  # s; a longer silence, or a jump of the clock either way, is not waited out
MAX_IN_FLIGHT = 100  # messages; well under the queues' depth
MAX_LEAD = 0.05  # s; DDS keeps order only within a topic, so this bounds how far ranges and IMU can shift

Samples = ImuSample | AidSample | list[Range] | list[TimeDifference]  # one message's worth
_Radio = TypeVar("_Radio", RangeTable, DifferenceTable)


class Cue(NamedTuple):
    due: float  # s since the start of playback, at a rate of 1
    clock: float  # s, the recording's time
    samples: Samples


class Schedule:
    """A recording's samples as messages, in the order in which `uwb-imu fuse` takes them."""

    def __init__(self, recording: Recording, time_offset: float = 0.0) -> None:
        """Playback runs on the IMU's clock, and a range is due `time_offset` after its stamp, as it was in flight."""
        self._offset = time_offset
        imu = recording.imu[np.abs(recording.imu[:, IMU_STAMP]) < MAX_STAMP]
        ranges = recording.ranges[np.abs(recording.ranges.rows["stamp"]) < MAX_STAMP]
        differences = recording.differences[np.abs(recording.differences.rows["stamp"]) < MAX_STAMP]
        aids = {aid: rows[np.abs(rows[:, 0]) < MAX_STAMP] for aid, rows in recording.aids.items()}
        self._recording = replace(recording, imu=imu, ranges=ranges, aids=aids, differences=differences)
        self.imu_count, self.range_count = len(imu), len(ranges) + len(differences)  # as FilterState counts
        # Samples whose stamps, such as NaN, a ROS message cannot hold.
        self.skipped = counted_samples(recording) - self.imu_count - self.range_count
        self.skipped += sum(len(recording.aids[aid]) - len(rows) for aid, rows in aids.items())

    def __iter__(self) -> Iterator[Cue]:
        due, clock = 0.0, -np.inf
        for imu, ranges, aids, differences in chunks(self._recording, self._offset):
            for stamp, samples in heapq.merge(
                _groups(ranges, RangeTable.to_ranges, self._offset),
                _groups(differences, DifferenceTable.to_differences, self._offset),
                *itertools.starmap(_aid_samples, aids.items()),
                _imu_samples(imu),
                key=itemgetter(0),
            ):
                if abs(stamp - clock) > MAX_GAP:
                    clock = stamp
                elif stamp > clock:
                    due, clock = due + stamp - clock, stamp
                yield Cue(due, clock, samples)


class Window:
    """The messages that were sent and that the fusion node has not yet confirmed."""

    def __init__(self) -> None:
        self._in_flight: deque[float] = deque()  # when each was due
        self._confirmed = 0

    def admits(self, due: float) -> bool:
        return not self._in_flight or (len(self._in_flight) < MAX_IN_FLIGHT and due - self._in_flight[0] <= MAX_LEAD)

    def add(self, due: float) -> None:
        self._in_flight.append(due)

    def confirm(self, count: int) -> None:
        """The fusion node has handled `count` messages in all."""
        while self._in_flight and self._confirmed < count:
            self._in_flight.popleft()
            self._confirmed += 1

    def __len__(self) -> int:
        return len(self._in_flight)


def counted_samples(recording: Recording) -> int:
    """Of the kinds that FilterState counts."""
    return len(recording.imu) + len(recording.ranges) + len(recording.differences)


def _steadied(stamps: Array) -> Iterator[float]:
    """Stamps without the odd wild one, which would hold back all that follows it. Rising stamps stay as they are."""
    return map(float, median_filter(stamps, size=3, mode="nearest") if len(stamps) else stamps)


def _aid_samples(aid: str, rows: Array) -> Iterator[tuple[float, Samples]]:
    for stamp, (own, *values) in zip(_steadied(rows[:, 0]), rows.tolist(), strict=True):
        yield stamp, AidSample(own, aid, tuple(values))


def _imu_samples(imu: Array) -> Iterator[tuple[float, Samples]]:
    for stamp, row in zip(_steadied(imu[:, IMU_STAMP]), imu, strict=True):
        values = row.tolist()
        yield stamp, ImuSample(values[IMU_STAMP], tuple(values[IMU_ACCEL]), tuple(values[IMU_GYRO]))


def _groups(table: _Radio, unpack: Callable[[_Radio], Samples], offset: float) -> Iterator[tuple[float, Samples]]:
    """What was measured at one moment is one message."""
    stamps: Array = table.rows["stamp"]
    starts: list[int] = np.flatnonzero(np.diff(stamps, prepend=np.nan) != 0).tolist()
    spans = itertools.pairwise([*starts, len(stamps)])
    for stamp, (start, end) in zip(_steadied(stamps[starts]), spans, strict=True):
        yield stamp + offset, unpack(table[start:end])
