"""A survey without a walk, from the anchors' heights and the distances between them."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.samples import Array
from uwb_imu_fusion.survey.frames import LEAST_BASE, Frame, fitted, of_shape
from uwb_imu_fusion.survey.guessing import scaled
from uwb_imu_fusion.survey.measured import Measured, Tape
from uwb_imu_fusion.survey.model import taped
from uwb_imu_fusion.survey.outcome import Survey, listed, mismeasured
from uwb_imu_fusion.survey.solver import Normal, Terms, minimise
from uwb_imu_fusion.survey.uncertainty import MAX_SIGMA, RIVAL_SCALE, Uncertainty, rivalry
from uwb_imu_fusion.survey.walk import MIN_ANCHORS

STARTS = 10
ROUNDS = 40
MARGIN = 12.0  # of cost, by which a layout must lose to be ruled out
WEAK = "the distances leave more than one place; measure to three or more anchors that are not in a line, or walk"


class _Layout(NamedTuple):
    points: Array

    @property
    def chain(self) -> int:
        return 0

    def moved(self, step: Array) -> _Layout:
        return _Layout(self.points + step.reshape(-1, 3))


def trilaterate(measured: Measured, frame: Frame) -> Survey:
    names = measured.names
    tape = measured.among(names)
    frame.check(names, tape.cells)
    if lacking := [name for name, z in zip(names, tape.cells[:, 2], strict=True) if np.isnan(z)]:
        raise InputError(f"without a recording, --anchors must give every height, but has no z for {listed(lacking)}")
    if frame.y_side and not np.isfinite(tape.cells[:, :2]).any() and not (frame.origin and frame.x_axis):
        raise InputError("--y-side needs --origin and --x-axis, to say where the x axis runs")
    if len(names) < MIN_ANCHORS:
        raise InputError(f"a survey needs {MIN_ANCHORS} or more anchors")

    def terms(layout: _Layout) -> list[Terms]:
        return list(taped(tape, layout.points, layout.points.size, 0))

    def adjusted(starts: Iterable[Array]) -> list[tuple[_Layout, float]]:
        hands = [start * (1, hand, 1) for start in starts for hand in (1, -1)]
        placed = (fitted(points, tape.cells, RIVAL_SCALE).of(points) for points in hands)
        return [minimise(terms, _Layout(points), ROUNDS) for points in placed]

    tried = adjusted(_starts(tape))
    tried += adjusted(_folded(min(tried, key=lambda pair: pair[1])[0].points, tape))
    tried.sort(key=lambda pair: pair[1])
    close = [layout.points for layout, cost in tried if cost < tried[0][1] + MARGIN]
    close = [_placed(points, names, tape, frame) for points in close]
    if frame.y_side:
        side = names.index(frame.y_side)
        close = [points for points in close if points[side, 1] > LEAST_BASE]
        if not close:
            raise InputError(f"anchor {frame.y_side} cannot be well on the side of +y; choose another for --y-side")
    points, mirrored = close[0], close[0] * (1, -1, 1)
    if not frame.y_side and any(fitted(other, mirrored, RIVAL_SCALE).cost < 1 for other in close):
        raise InputError(
            "distances fit a layout and its mirror image alike; give --origin, --x-axis and --y-side, "
            "or the x and y of three anchors that are not in a line"
        )
    covariance = of_shape(Normal(terms(_Layout(points)), 0).inverse(), points)
    sigmas = Uncertainty(covariance, rivalry(points, close), np.zeros(0)).sigmas
    undetermined = {name: WEAK for name, sigma in zip(names, sigmas.max(axis=1), strict=True) if sigma > MAX_SIGMA}
    result = Survey(names, points, sigmas, undetermined, [])
    result.remarks.extend(mismeasured(measured, result.anchors))
    return result


def _starts(tape: Tape) -> Iterator[Array]:
    heights, (first, second) = tape.cells[:, 2], tape.pairs.T
    level = np.full((len(heights),) * 2, np.inf)
    level[first, second] = np.sqrt((tape.distances**2 - (heights[first] - heights[second]) ** 2).clip(0))
    plan, random = scaled(level, 2), np.random.default_rng(0)
    for number in range(STARTS):
        yield np.column_stack([plan + random.normal(size=plan.shape) * plan.std() * number / STARTS, heights])


def _folded(points: Array, tape: Tape) -> Iterator[Array]:
    """With each anchor, and each group that hangs on two others, mirrored in the line of those that it hangs on."""
    count = len(points)
    linked = np.zeros((count, count), bool)
    linked[tuple(tape.pairs.T)] = linked[tuple(tape.pairs.T[::-1])] = True
    groups = [np.array([at]) for at in range(count) if linked[at].any()]
    for hinge in itertools.combinations(range(count), 2):
        others = np.delete(np.arange(count), hinge)
        parts, labels = connected_components(linked[np.ix_(others, others)])
        groups += [others[labels == part] for part in range(1, parts)]
    for group in {tuple(group) for group in groups}:
        holders = np.setdiff1d(np.flatnonzero(linked[list(group)].any(axis=0)), group)
        if len(holders) > 1:
            middle = points[holders].mean(axis=0)
            normal = np.append(np.linalg.eigh(np.cov(points[holders, :2].T))[1][:, 0], 0.0)
            yield points - 2 * np.outer(np.isin(np.arange(count), group) * ((points - middle) @ normal), normal)


def _placed(points: Array, names: tuple[str, ...], tape: Tape, frame: Frame) -> Array:
    """Unless the user says otherwise, the first anchor is the origin, and x points to the furthest from it."""
    lines = points[:, :2] - points[names.index(frame.origin) if frame.origin else 0, :2]
    x, y = lines[np.linalg.norm(lines, axis=1).argmax()]
    return frame.placement(names, points, tape.cells, points[0], float(np.arctan2(y, x))).of(points)
