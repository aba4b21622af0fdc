"""Cutting a recording into short stretches, in the order in which its samples would have arrived."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from uwb_imu_fusion.recordings import Recording
from uwb_imu_fusion.recordings.stamps import usual_step
from uwb_imu_fusion.samples import IMU_STAMP, AidTables, Array, DifferenceTable, RangeTable

CHUNK = 0.5  # s
CLOCK_JUMP = 1.0  # s; a smaller step back is only a late sample
LONG_SILENCE = 60.0  # s without IMU samples, after which the flight is another, or the clock was set
NEIGHBOURS = 51  # rows whose median stands in for a wild stamp
AID_NEIGHBOURS = 7  # fewer, since an aid's rows are far apart

_Radio = TypeVar("_Radio", RangeTable, DifferenceTable)


class Chunk(NamedTuple):
    """The arguments of `Estimator.add_tables`."""

    imu: Array
    ranges: RangeTable
    aids: AidTables
    differences: DifferenceTable


def chunks(recording: Recording, time_offset: float = 0.0) -> Iterator[Chunk]:
    """Every table, CHUNK seconds at a time. Every row comes once, unchanged and in its own order.

    A recording does not say how its tables interleave. Stamps do, but a wild one must not hold up the rows
    behind it, and after a clock jumps back the tables must stay in step. `time_offset` is how late the IMU's
    stamps are known to be.
    """
    imu, ranges, differences = recording.imu, recording.ranges, recording.differences
    step = usual_step(imu[:, IMU_STAMP])
    size = max(1, round(CHUNK / step)) if step > 0 else 100
    imu_passes = _passes(imu[:, IMU_STAMP])
    range_passes, difference_passes = (_passes(table.rows["stamp"] + time_offset) for table in (ranges, differences))
    # Where both clocks jump back, a chunk ends.
    in_step = len(imu_passes) in (len(range_passes), len(difference_passes))
    lengths = [len(times) for times in imu_passes] if in_step else [len(imu)]
    spans = itertools.pairwise(itertools.accumulate(lengths, initial=0))
    imu_cuts = [0, *(cut for start, end in spans for cut in (*range(start + size, end, size), end))]
    range_cuts, difference_cuts = (_cuts(imu_passes, imu_cuts, each) for each in (range_passes, difference_passes))
    aid_cuts = {
        aid: _cuts(imu_passes, imu_cuts, _passes(rows[:, 0], AID_NEIGHBOURS)) for aid, rows in recording.aids.items()
    }
    for at in range(len(imu_cuts) - 1):
        yield Chunk(
            imu[imu_cuts[at] : imu_cuts[at + 1]],
            ranges[range_cuts[at] : range_cuts[at + 1]],
            {aid: recording.aids[aid][cuts[at] : cuts[at + 1]] for aid, cuts in aid_cuts.items()},
            differences[difference_cuts[at] : difference_cuts[at + 1]],
        )


def _cuts(imu_passes: list[Array], imu_cuts: list[int], passes: list[Array]) -> list[int]:
    """How many rows of another table have arrived with each of `imu_cuts`, which are counts of IMU rows."""
    if len(imu_passes) != len(passes):  # only one sensor's clock jumped
        imu_passes, passes = [_joined(imu_passes)], [_joined(passes)]
    arrived, done = [np.zeros(1, np.intp)], 0
    counts, imu_done = np.array(imu_cuts), 0
    for imu_times, times in zip(imu_passes, passes, strict=True):
        ends = counts[(counts > imu_done) & (counts <= imu_done + len(imu_times))] - imu_done
        within = np.searchsorted(_on_clock_of(imu_times, times), imu_times[ends - 1], side="right")
        arrived.append(done + np.where(ends == len(imu_times), len(times), within))
        imu_done, done = imu_done + len(imu_times), done + len(times)
    cuts: list[int] = np.concatenate(arrived).tolist()
    return cuts if imu_done else [0, done]


def stretches(recording: Recording) -> list[Recording]:
    """One recording for each run of the clock, with stamps that only rise, to be run in either direction."""
    imu_passes = _passes(recording.imu[:, IMU_STAMP])
    imu_parts = np.split(recording.imu, np.cumsum([len(times) for times in imu_passes[:-1]], dtype=int))
    range_parts = _radio_by_pass(recording.ranges, len(imu_passes))
    difference_parts = _radio_by_pass(recording.differences, len(imu_passes))
    aid_parts = {aid: _by_pass(rows, len(imu_passes)) for aid, rows in recording.aids.items()}
    found = []
    for index, (imu, times) in enumerate(zip(imu_parts, imu_passes, strict=True)):
        sound = (imu[:, IMU_STAMP] == times) & np.isfinite(imu).all(axis=1)
        sound[sound] = np.diff(times[sound], prepend=-np.inf) > 0
        imu = imu if sound.all() else imu[sound]  # a sound recording is not copied, since it may be large
        for part in np.split(imu, np.flatnonzero(np.diff(imu[:, IMU_STAMP]) > LONG_SILENCE) + 1):
            if len(part) > 1:
                ranges, differences = _near(range_parts[index], part), _near(difference_parts[index], part)
                aids = {aid: _during(parts[index], part) for aid, parts in aid_parts.items()}
                found.append(Recording(part, ranges, recording.anchors, aids=aids, differences=differences))
    return found


def _radio_by_pass(table: _Radio, count: int) -> list[_Radio]:
    """As `_by_pass`."""
    ends = np.cumsum([0, *map(len, _passes(table.rows["stamp"]))])
    return [table[start:end] for start, end in itertools.pairwise(ends)] if len(ends) == count + 1 else [table] * count


def _near(table: _Radio, imu: Array) -> _Radio:
    stamps = table.rows["stamp"]
    near = np.flatnonzero((stamps > imu[0, IMU_STAMP] - LONG_SILENCE) & (stamps < imu[-1, IMU_STAMP] + LONG_SILENCE))
    in_order = near[np.argsort(stamps[near], kind="stable")]
    return table if np.array_equal(in_order, np.arange(len(table))) else table[in_order]


def _by_pass(rows: Array, count: int) -> list[Array]:
    """An aid's rows for each of `count` runs of the IMU's clock; all for each, unless its clock jumped as often."""
    passes = _passes(rows[:, 0], AID_NEIGHBOURS)
    return np.split(rows, np.cumsum(list(map(len, passes)))[:-1]) if len(passes) == count else [rows] * count


def _during(rows: Array, imu: Array) -> Array:
    rows = rows[(rows[:, 0] >= imu[0, IMU_STAMP]) & (rows[:, 0] <= imu[-1, IMU_STAMP])]
    in_order: Array = rows[np.argsort(rows[:, 0], kind="stable")]
    return in_order


def _passes(stamps: Array, neighbours: int = NEIGHBOURS) -> list[Array]:
    """When each row arrived, as times that never fall, split wherever the clock jumped back for good."""
    times = _held(stamps, np.abs(stamps) < 1e30)
    if (np.diff(times) < -CLOCK_JUMP).any():
        times = _tamed(times, neighbours)
    jumps = np.flatnonzero(np.diff(times) < -CLOCK_JUMP) + 1
    return [np.maximum.accumulate(part) for part in np.split(times, jumps)]


def _held(stamps: Array, good: NDArray[np.bool_]) -> Array:
    """`stamps` with each one that is not good replaced by the last that was."""
    if not good.any():
        return np.zeros(len(stamps))
    held: Array = stamps[np.maximum.accumulate(np.where(good, np.arange(len(stamps)), good.argmax()))]
    return held


def _tamed(times: Array, neighbours: int) -> Array:
    """`times` without excursions: far ones of any length, and near ones of a few rows."""
    from scipy.ndimage import median_filter  # slow to import, and sound recordings never need it

    low, middle, high = np.percentile(times, [25, 50, 75])
    near = np.abs(times - middle) <= 10 * (high - low) + 60.0
    first, last = np.flatnonzero(near)[[0, -1]] if near.any() else (0, 0)
    near[:first] = near[last:] = True  # at either end it may be a clock that was set, not an excursion
    times = _held(times, near)
    usual = median_filter(times, neighbours, mode="mirror")
    return np.where(np.abs(times - usual) > CLOCK_JUMP, usual, times)


def _joined(passes: list[Array]) -> Array:
    joined = passes[:1]
    for times in passes[1:]:
        joined.append(times - times[0] + joined[-1][-1])
    return np.concatenate(joined)


def _on_clock_of(imu_times: Array, range_times: Array) -> Array:
    """Tables that share no moment are on different clocks: run them side by side, as a live estimator meets them."""
    if len(imu_times) and len(range_times) and (range_times[0] > imu_times[-1] or range_times[-1] < imu_times[0]):
        if range_times[0] == range_times[-1]:  # a clock that stands still
            return np.linspace(imu_times[0], imu_times[-1], len(range_times), dtype=np.float64)
        shifted: Array = range_times - range_times[0] + imu_times[0]
        return shifted
    return range_times
