"""Where to start from, with no guess: a shape from the ranges alone, and then the IMU's word on which way is up."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import shortest_path

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.offline.levelling import STEP, blurred, level_motion, rate, resampled
from uwb_imu_fusion.samples import Array
from uwb_imu_fusion.settings.estimation import ImuSettings, TimeOffsetSettings
from uwb_imu_fusion.survey.unknowns import LEVER_ARMS, TIME_OFFSET, Unknowns, about_z
from uwb_imu_fusion.survey.walk import Walk, bridged

PLACES = 120  # along the walk, from which the shape is found, with four more for each anchor
STARTS = 8
KNEE = 0.3  # m
MAX_SILENCE = 1.5  # s
SPREAD = 0.003  # the pull of all points to their start, against that of one range; it holds what the ranges do not
BLUR = 0.5  # s
PIECE = 8.0  # s in which the gyro's heading does not drift
REACH = 5.2  # s of time offset
CLEAR = 1.3  # times another offset's correlation, that one must have to rule it out
APART, OFFSETS = 0.55, 3  # s between offsets that one adjustment cannot both reach, and how many are tried
DIRECTIONS = 600


class Shape(NamedTuple):
    """In any frame, perhaps a left-handed one."""

    cost: float
    anchors: Array
    places: Array  # at each keyframe


def shapes(walk: Walk, rough: Array) -> list[Shape]:
    """The best first. A `rough` layout is one of the starts, if it is complete."""
    ranges, table = walk.ranges, np.empty((len(walk.times), len(walk.anchors)))
    for anchor in range(len(walk.anchors)):
        own = np.flatnonzero(ranges.anchor == anchor)
        own = own[np.argsort(ranges.time[own])]
        table[:, anchor] = bridged(walk.times, ranges.time[own], ranges.distance[own], MAX_SILENCE)
    usable = np.flatnonzero(np.isfinite(table).sum(axis=1) >= 3)
    if len(usable) < 10:
        raise InputError("a survey needs three or more anchors to be heard at once, each about once a second or more")
    travel = np.cumsum(np.nansum(np.abs(np.diff(table[usable], axis=0)), axis=1) + 1e-3)
    marks = np.linspace(0, travel[-1], PLACES + 4 * len(walk.anchors))
    chosen = usable[np.unique(np.searchsorted(travel, marks))]
    few = table[chosen]
    found = []
    for start in _starts(few, rough):
        weights = np.nan_to_num(few, nan=np.inf) ** -2
        places = _adjust(few, start, weights @ start / weights.sum(axis=1, keepdims=True), 5, free=False).places
        found.append(_adjust(few, start, places, 40, free=True))
    best: list[Shape] = []
    for cost, anchors, places in sorted(found, key=lambda shape: shape.cost):
        if not any(np.abs(_spans(anchors) - _spans(other.anchors)).max() < 2 * KNEE for other in best):
            places = resampled(walk.times[usable], walk.times[chosen], places)
            places = _adjust(table[usable], anchors, places, 3, free=False).places
            best.append(Shape(cost, anchors, resampled(walk.times, walk.times[usable], places)))
    return best


def scaled(distances: Array, dimensions: int) -> Array:
    """Classical scaling: points that have about these distances. Infinite ones are taken along the shortest chain."""
    chained = shortest_path(np.where(np.isfinite(distances), distances + 1e-6, 0.0), directed=False)
    squares = np.where(np.isfinite(chained), chained, chained[np.isfinite(chained)].max()) ** 2
    centring = np.eye(len(squares)) - 1 / len(squares)
    values, vectors = np.linalg.eigh(-centring @ squares @ centring / 2)
    return np.asarray((vectors * np.sqrt(np.abs(values)))[:, : -dimensions - 1 : -1])


def _starts(table: Array, rough: Array) -> Iterator[Array]:
    """Two anchors are no further apart than the sum of their ranges, and no nearer than the difference."""
    upper = np.nan_to_num(table[:, :, None] + table[:, None], nan=np.inf, posinf=np.inf).min(axis=0)
    lower = np.nan_to_num(np.abs(table[:, :, None] - table[:, None])).max(axis=0)
    points = scaled((upper + np.minimum(lower, upper)) / 2, 3)
    yield points
    if np.isfinite(rough).all():
        yield rough - rough.mean(axis=0)
    random, size = np.random.default_rng(0), points[:, 0].std()
    for _ in range(STARTS - 1):  # the thinnest direction, usually the height, is the one that scaling gets wrong
        yield points * (1, 1, 0) + random.normal(size=points.shape) * size * (0.1, 0.1, 0.4)


def _adjust(table: Array, anchors: Array, places: Array, rounds: int, *, free: bool) -> Shape:
    """Fit the places, and the anchors if they are `free`, to a table of ranges."""
    heard, distances, count = np.isfinite(table), np.nan_to_num(table), len(anchors)

    def misses(anchors: Array, places: Array) -> tuple[float, Array, Array]:
        lines = places[:, None] - anchors
        lengths = np.linalg.norm(lines, axis=2) + 1e-9
        errors = (lengths - distances) * heard
        return float(np.log1p((errors / KNEE) ** 2).sum()), errors, lines / lengths[..., None]

    damping, (cost, errors, sights) = 1.0 if free else 0.1, misses(anchors, places)
    for _ in range(rounds):
        pulls = sights * (heard / (1 + (errors / KNEE) ** 2))[..., None]
        blocks, slopes = pulls[..., None] * sights[:, :, None], pulls * errors[..., None]
        inverses = np.linalg.inv(blocks.sum(axis=1) + (damping + SPREAD) * np.eye(3))
        move, shift = -(inverses @ slopes.sum(axis=1)[..., None])[..., 0], np.zeros(3 * count)
        if free:
            coupling = blocks.transpose(0, 2, 1, 3).reshape(len(places), 3, 3 * count)
            follow = inverses @ coupling
            normal = np.einsum("ab,aij->aibj", np.eye(count), blocks.sum(axis=0)).reshape(3 * count, -1)
            normal += (damping + SPREAD) * np.eye(3 * count)
            normal -= coupling.reshape(-1, 3 * count).T @ follow.reshape(-1, 3 * count)
            shift = np.linalg.solve(normal, slopes.sum(axis=0).ravel() + move.ravel() @ coupling.reshape(-1, 3 * count))
            move += follow @ shift
        trial = anchors + shift.reshape(-1, 3), places + move
        if (result := misses(*trial))[0] < cost:
            (anchors, places), (cost, errors, sights), damping = trial, result, damping / 3
        else:
            damping = 5 * damping + SPREAD
    return Shape(cost, anchors, places)


def _spans(points: Array) -> Array:
    return np.asarray(np.linalg.norm(points[:, None] - points, axis=2))


class Uprighting:
    """Turns a shape so that its accelerations are the IMU's. That gives up, the handedness and the time offset."""

    def __init__(self, walk: Walk, offset: TimeOffsetSettings) -> None:
        self._walk, self._grid = walk, np.arange(0.0, walk.times[-1], STEP)
        self._attitude, acceleration = level_motion(walk.imu, self._grid, ImuSettings())
        self._felt = blurred(acceleration, BLUR)
        reach = min(REACH, walk.times[-1] / 4) if offset.sigma else 0.0
        self._offsets = np.append(offset.initial, np.arange(-reach, reach, 2 * STEP))
        count = np.arange(DIRECTIONS) + 0.5  # a Fibonacci spiral covers the sphere evenly
        z, around = 1 - 2 * count / DIRECTIONS, np.pi * (1 + 5**0.5) * count
        up = np.column_stack([np.sqrt(1 - z**2) * np.cos(around), np.sqrt(1 - z**2) * np.sin(around), z])
        east = np.column_stack([-np.sin(around), np.cos(around), 0 * z])
        north = np.cross(up, east)
        self._frames = np.vstack([np.stack([east, hand * north, up], axis=1) for hand in (1, -1)])

    def offsets(self, shape: Shape) -> list[float]:
        """The time offsets that the shape leaves open; the given one first, if it is among them.

        A rhythmic walk, turned and shifted in time, resembles itself, so the correlation alone cannot choose.
        """
        seen = self._motion(shape)[1]
        scores = np.array([self._scores(seen, offset).max() for offset in self._offsets])
        found: list[float] = []
        for at in (0, *np.argsort(-scores)):
            if CLEAR * scores[at] >= scores.max() and all(abs(self._offsets[at] - other) > APART for other in found):
                found.append(float(self._offsets[at]))
        return found[:OFFSETS]

    def _motion(self, shape: Shape) -> tuple[Array, Array]:
        """The places and their accelerations, on the grid."""
        track = blurred(resampled(self._grid, self._walk.times, shape.places), BLUR)
        seen = rate(rate(track))
        seen[: round(2 * BLUR / STEP)] = seen[-round(2 * BLUR / STEP) :] = 0
        return track, seen

    def _scores(self, seen: Array, offset: float) -> Array:
        """How well those accelerations are the IMU's, in each frame."""
        grid, firsts = self._grid, np.arange(0, len(self._grid), round(PIECE / STEP))
        products = np.add.reduceat(resampled(grid - offset, grid, seen)[..., None] * self._felt[:, None], firsts)
        level = (self._frames[:, 0] + 1j * self._frames[:, 1]) @ (products[..., 0] - 1j * products[..., 1]).T
        return np.asarray(np.abs(level).sum(axis=1) + self._frames[:, 2] @ products[..., 2].sum(axis=0))

    def start(self, shape: Shape, offset: float) -> Unknowns:
        walk, grid, (track, seen) = self._walk, self._grid, self._motion(shape)
        frame = self._frames[self._scores(seen, offset).argmax()]
        seen = resampled(grid - offset, grid, seen) @ frame.T
        agreement = (seen[:, 0] + 1j * seen[:, 1]) * (self._felt[:, 0] - 1j * self._felt[:, 1])
        yaw = np.angle(blurred(agreement.real, PIECE) + 1j * blurred(agreement.imag, PIECE))
        at = np.minimum(np.round(walk.times / STEP).astype(int), len(grid) - 1)
        rig = np.zeros(LEVER_ARMS + 3 * len(walk.tags) + len(walk.anchors))
        rig[TIME_OFFSET] = offset
        position, velocity = (resampled(walk.times - offset, grid, part) @ frame.T for part in (track, rate(track)))
        attitude = _followed(walk, about_z(yaw[at]) @ self._attitude[at])
        return Unknowns(position, velocity, attitude, np.zeros((len(at), 6)), shape.anchors @ frame.T, rig)


def _followed(walk: Walk, attitudes: Array) -> Array:
    """The gyro's own attitudes, corrected only slowly towards these, so that the start has no jumps."""
    own = np.empty_like(attitudes)
    own[0] = np.eye(3)
    for at, turn in enumerate(walk.integrals.turn[:, -1]):
        own[at + 1] = own[at] @ turn
    left, _, right = np.linalg.svd(blurred(attitudes @ own.transpose(0, 2, 1), 10 * STEP))
    left[..., 2] *= np.linalg.det(left @ right)[:, None]
    return np.asarray(left @ right @ own)
