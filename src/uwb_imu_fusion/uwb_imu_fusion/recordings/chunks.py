"""Cutting a recording into short stretches, in the order in which its samples would have arrived."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from uwb_imu_fusion.recordings import Recording
from uwb_imu_fusion.recordings.stamps import usual_step
from uwb_imu_fusion.samples import IMU_STAMP, Array, RangeTable

CHUNK = 0.5  # s
CLOCK_JUMP = 1.0  # s; a smaller step back is only a late sample
LONG_SILENCE = 60.0  # s without IMU samples, after which the flight is another, or the clock was set
NEIGHBOURS = 51  # rows whose median stands in for a wild stamp


def chunks(recording: Recording, time_offset: float = 0.0) -> Iterator[tuple[Array, RangeTable]]:
    """IMU rows and ranges, about CHUNK seconds at a time. Every row comes once, unchanged and in its own order.

    A recording does not say how its two tables interleave. Stamps do, but a wild one must not hold up the rows
    behind it, and after a clock jumps back the tables must stay in step. `time_offset` is how late the IMU's
    stamps are known to be.
    """
    imu, ranges = recording.imu, recording.ranges
    step = usual_step(imu[:, IMU_STAMP])
    size = max(1, round(CHUNK / step)) if step > 0 else 100
    imu_passes, range_passes = _passes(imu[:, IMU_STAMP]), _passes(ranges.rows["stamp"] + time_offset)
    if len(imu_passes) != len(range_passes):  # only one sensor's clock jumped
        imu_passes, range_passes = [_joined(imu_passes)], [_joined(range_passes)]

    imu_done = ranges_done = 0
    for imu_times, range_times in zip(imu_passes, range_passes, strict=True):
        imu_ends = np.arange(size, len(imu_times), size)
        range_ends = np.searchsorted(_on_clock_of(imu_times, range_times), imu_times[imu_ends - 1], side="right")
        ends = zip([*imu_ends, len(imu_times)], [*range_ends, len(range_times)], strict=True)
        for (imu_from, range_from), (imu_to, range_to) in itertools.pairwise([(0, 0), *ends]):
            yield (
                imu[imu_done + imu_from : imu_done + imu_to],
                ranges[ranges_done + range_from : ranges_done + range_to],
            )
        imu_done, ranges_done = imu_done + len(imu_times), ranges_done + len(range_times)


def stretches(recording: Recording) -> list[Recording]:
    """One recording for each run of the clock, with stamps that only rise, to be run in either direction."""
    imu_passes, range_passes = _passes(recording.imu[:, IMU_STAMP]), _passes(recording.ranges.rows["stamp"])
    imu_parts = np.split(recording.imu, np.cumsum([len(times) for times in imu_passes[:-1]], dtype=int))
    range_ends = np.cumsum([0, *map(len, range_passes)])
    found = []
    for index, (imu, times) in enumerate(zip(imu_parts, imu_passes, strict=True)):
        sound = (imu[:, IMU_STAMP] == times) & np.isfinite(imu).all(axis=1)
        sound[sound] = np.diff(times[sound], prepend=-np.inf) > 0
        imu = imu if sound.all() else imu[sound]  # a sound recording is not copied, since it may be large
        ranges = recording.ranges
        if len(range_passes) == len(imu_passes):
            ranges = ranges[range_ends[index] : range_ends[index + 1]]
        for part in np.split(imu, np.flatnonzero(np.diff(imu[:, IMU_STAMP]) > LONG_SILENCE) + 1):
            if len(part) > 1:
                first, last = part[0, IMU_STAMP] - LONG_SILENCE, part[-1, IMU_STAMP] + LONG_SILENCE
                near = np.flatnonzero((ranges.rows["stamp"] > first) & (ranges.rows["stamp"] < last))
                in_order = near[np.argsort(ranges.rows["stamp"][near], kind="stable")]
                whole = np.array_equal(in_order, np.arange(len(ranges)))
                found.append(Recording(part, ranges if whole else ranges[in_order], recording.anchors))
    return found


def _passes(stamps: Array) -> list[Array]:
    """When each row arrived, as times that never fall, split wherever the clock jumped back for good."""
    times = _held(stamps, np.abs(stamps) < 1e30)
    if (np.diff(times) < -CLOCK_JUMP).any():
        times = _tamed(times)
    jumps = np.flatnonzero(np.diff(times) < -CLOCK_JUMP) + 1
    return [np.maximum.accumulate(part) for part in np.split(times, jumps)]


def _held(stamps: Array, good: NDArray[np.bool_]) -> Array:
    """`stamps` with each one that is not good replaced by the last that was."""
    if not good.any():
        return np.zeros(len(stamps))
    held: Array = stamps[np.maximum.accumulate(np.where(good, np.arange(len(stamps)), good.argmax()))]
    return held


def _tamed(times: Array) -> Array:
    """`times` without excursions: far ones of any length, and near ones of a few rows."""
    from scipy.ndimage import median_filter  # slow to import, and sound recordings never need it

    low, middle, high = np.percentile(times, [25, 50, 75])
    near = np.abs(times - middle) <= 10 * (high - low) + 60.0
    first, last = np.flatnonzero(near)[[0, -1]] if near.any() else (0, 0)
    near[:first] = near[last:] = True  # at either end it may be a clock that was set, not an excursion
    times = _held(times, near)
    usual = median_filter(times, NEIGHBOURS, mode="mirror")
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
