"""A recording boiled down to keyframes: the IMU integrated between them, and one range for each link in each."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.offline.levelling import resampled
from uwb_imu_fusion.recordings import Recording
from uwb_imu_fusion.recordings.chunks import stretches
from uwb_imu_fusion.samples import IMU_ACCEL, IMU_GYRO, IMU_STAMP, Array
from uwb_imu_fusion.settings.estimation import EstimatorSettings

Indices = NDArray[np.intp]

INTERVAL = 0.3  # s between keyframes
STEPS = 24  # of integration in each interval
SHORTEST = 10.0  # s
MIN_ANCHORS = 4
MIN_HEARD = 12  # intervals with a range, under which an anchor is left out
MAX_RANGE = 500.0  # m
MAX_FORCE, MAX_RATE = 200.0, 40.0  # m/s^2 and rad/s
GAP = 0.13  # s without an IMU sample
QUIET = 0.03  # rad/s that a gyro at rest may read


class Integrals(NamedTuple):
    """From each keyframe to each step after it, in that keyframe's axes, without gravity. Indexed by both."""

    turn: Array  # rotation matrices
    turn_sum: Array  # their integral, by which a constant bias acts
    velocity: Array
    position: Array


class Ranges(NamedTuple):
    """Sorted by link, and then by time."""

    time: Array  # s after the first keyframe, radio's clock
    tag: Indices
    anchor: Indices
    link: Indices
    distance: Array


@dataclass(frozen=True)
class Walk:
    start: float  # s, the first keyframe's stamp on the IMU's clock
    imu: Array  # stamps count from `start`; SI units
    integrals: Integrals
    gaps: Array  # s, the longest without an IMU sample that touches each interval; 0 if it is no gap
    ranges: Ranges
    tags: tuple[str, ...]
    anchors: tuple[str, ...]
    unheard: tuple[str, ...]  # the anchors with too few ranges
    aids: dict[str, Array]  # the reading at each keyframe, NaN without one

    @property
    def times(self) -> Array:
        return np.arange(len(self.gaps) + 1, dtype=np.float64) * INTERVAL


def walk_of(recording: Recording, settings: EstimatorSettings, longest: float = math.inf) -> Walk:
    """Of the longest stretch in which the clock does not jump, or of its liveliest `longest` seconds."""
    stretch = max(stretches(recording), key=lambda part: len(part.imu), default=recording)
    with np.errstate(over="ignore"):
        imu = stretch.imu * np.repeat([1.0, settings.imu.accel_scale, settings.imu.gyro_scale], [1, 3, 3])
    imu = imu[(np.abs(imu[:, 1:]) < np.repeat([MAX_FORCE, MAX_RATE], 3)).all(axis=1)]
    if stretch is recording or len(imu) < 2 or imu[-1, IMU_STAMP] - imu[0, IMU_STAMP] < SHORTEST:
        raise InputError(f"a survey needs {SHORTEST:.0f} s or more of sound IMU samples; record a minute or two")
    force = float(np.median(np.linalg.norm(imu[:, IMU_ACCEL], axis=1)))
    if not 0.7 < force / settings.imu.gravity < 1.5:
        raise InputError(f"the accelerometer usually reads {force:.3g}, which is not gravity; set imu.accel_scale")
    motion = np.linalg.norm(imu[:, IMU_GYRO], axis=1).cumsum()
    ends = np.searchsorted(imu[:, IMU_STAMP], imu[:, IMU_STAMP] + longest)
    first = int((motion[ends - 1] - motion).argmax())
    imu = imu[first : ends[first]]
    start = float(imu[0, IMU_STAMP])
    imu[:, IMU_STAMP] -= start
    imu[:, IMU_GYRO] -= _resting_rate(imu)
    stamps = imu[:, IMU_STAMP]
    times = np.arange(int(stamps[-1] / INTERVAL) + 1, dtype=np.float64) * INTERVAL
    ranges, tags, anchors = _ranges(stretch, start, float(times[-1]))
    aids = {
        aid: _at_keyframes(times, stretch.aids[aid][:, 0] - start, stretch.aids[aid][:, 1])
        for aid, enabled in (("height", settings.height.enabled), ("pressure", settings.pressure.enabled))
        if enabled and aid in stretch.aids
    }
    unheard = tuple(name for name in stretch.ranges.anchors if name not in anchors)
    return Walk(start, imu, _integrals(imu, len(times) - 1), _gaps(stamps, times), ranges, tags, anchors, unheard, aids)


def _resting_rate(imu: Array) -> Array:
    """The gyro's bias, if there are seconds in which it reads little and steadily; else zero."""
    seconds = np.array_split(imu[:, IMU_GYRO], min(int(imu[-1, IMU_STAMP]), len(imu) // 2))
    quiet = [rates.mean(axis=0) for rates in seconds if np.abs(rates).max() < QUIET]
    return np.asarray(np.median(quiet, axis=0)) if quiet else np.zeros(3)


def _integrals(imu: Array, count: int) -> Integrals:
    step, stamps = INTERVAL / STEPS, imu[:, IMU_STAMP]
    areas = np.vstack([np.zeros(7), (imu[1:] + imu[:-1]) / 2 * np.diff(stamps)[:, None]]).cumsum(axis=0)
    edges = np.arange(count * STEPS + 1, dtype=np.float64) * step
    gains = np.diff(resampled(edges, stamps, areas), axis=0).reshape(count, STEPS, 7)
    halves = Rotation.from_rotvec(gains[..., IMU_GYRO].reshape(-1, 3) / 2).as_matrix().reshape(count, STEPS, 3, 3)
    turn, turn_sum = np.zeros((2, count, STEPS + 1, 3, 3))
    velocity, position = np.zeros((2, count, STEPS + 1, 3))
    turn[:, 0] = np.eye(3)
    for at in range(STEPS):
        middle = turn[:, at] @ halves[:, at]
        turn[:, at + 1] = middle @ halves[:, at]
        turn_sum[:, at + 1] = turn_sum[:, at] + middle * step
        velocity[:, at + 1] = velocity[:, at] + np.einsum("nij,nj->ni", middle, gains[:, at, IMU_ACCEL])
        position[:, at + 1] = position[:, at] + (velocity[:, at] + velocity[:, at + 1]) * step / 2
    return Integrals(turn, turn_sum, velocity, position)


def _gaps(stamps: Array, times: Array) -> Array:
    gaps, lengths = np.zeros(len(times) - 1), np.diff(stamps)
    for at in np.flatnonzero(lengths > GAP):
        touched = slice(int(stamps[at] / INTERVAL), int(stamps[at + 1] / INTERVAL) + 1)
        gaps[touched] = np.maximum(gaps[touched], lengths[at])
    return gaps


def _ranges(stretch: Recording, start: float, duration: float) -> tuple[Ranges, tuple[str, ...], tuple[str, ...]]:
    """Each link's median in each interval, with the tags and anchors that they index."""
    table = stretch.ranges
    rows = table.rows[(table.rows["distance"] > 0) & (table.rows["distance"] < MAX_RANGE)]
    rows = rows[(rows["stamp"] > start) & (rows["stamp"] < start + duration)]
    names = sorted(table.anchors, key=lambda name: (len(name), name))  # 9 before 10
    rows["anchor"] = np.array([names.index(name) for name in table.anchors], int)[rows["anchor"]]
    rows = rows[np.lexsort((rows["stamp"], rows["anchor"], rows["tag"]))]
    rows = rows[np.diff(rows["distance"], prepend=0.0) != 0]  # a repeated value is a stale one
    link, time = rows["tag"] * len(table.anchors) + rows["anchor"], rows["stamp"] - start
    bins = link * (int(duration / INTERVAL) + 2) + (time / INTERVAL).astype(int)
    _, first, group = np.unique(bins, return_index=True, return_inverse=True)
    heard = np.bincount(rows["anchor"][first], minlength=len(table.anchors)) >= MIN_HEARD
    if heard.sum() < MIN_ANCHORS:
        raise InputError(
            f"a survey needs ranges to {MIN_ANCHORS} or more anchors, in metres and on the IMU's clock, "
            f"but the walk has them to {heard.sum()}"
        )
    kept = np.flatnonzero(heard[rows["anchor"][first]])
    tags, tag = np.unique(rows["tag"][first[kept]], return_inverse=True)
    anchors, anchor = np.unique(rows["anchor"][first[kept]], return_inverse=True)
    time, distance = (np.asarray(median(values, group, kept)) for values in (time, rows["distance"]))
    ranges = Ranges(time, tag, anchor, np.unique(link[first[kept]], return_inverse=True)[1], distance)
    return ranges, tuple(table.tags[at] for at in tags), tuple(names[at] for at in anchors)


def _at_keyframes(times: Array, stamps: Array, values: Array) -> Array:
    sound = (values > 0) & (values < 1e6)
    return bridged(times, stamps[sound], values[sound], INTERVAL)


def bridged(times: Array, stamps: Array, values: Array, longest: float) -> Array:
    """Interpolated across silences of up to `longest`, and NaN elsewhere."""
    silence = np.diff(np.concatenate([[-np.inf], stamps, [np.inf]]))[np.searchsorted(stamps, times)]
    return np.where(silence <= longest, np.interp(times, stamps, values) if len(stamps) else np.nan, np.nan)
