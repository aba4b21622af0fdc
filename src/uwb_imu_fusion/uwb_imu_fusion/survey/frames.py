"""Yaw and translation, which no sensor shows: fitting them to known coordinates, or choosing them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.samples import Array
from uwb_imu_fusion.survey.unknowns import about_z

YAWS = np.radians(np.arange(0.0, 360.0, 0.5))
LEAST_BASE = 0.5  # m across the floor, for two anchors to give a direction


class Placement(NamedTuple):
    yaw: float
    shift: Array
    cost: float = 0.0

    def of(self, points: Array) -> Array:
        return np.asarray(points @ about_z(self.yaw).T + self.shift)


@dataclass(frozen=True)
class Frame:
    """The anchors, if any, by which the user lays the axes."""

    origin: str | None = None
    x_axis: str | None = None
    y_side: str | None = None  # one with a positive y; only distances without a walk need it

    def check(self, names: tuple[str, ...], cells: Array) -> None:
        named = [name for name in (self.origin, self.x_axis, self.y_side) if name is not None]
        if strangers := [name for name in named if name not in names]:
            raise InputError(f"there is no anchor {strangers[0]} to lay the axes by; choose among {', '.join(names)}")
        if len(set(named)) < len(named):
            raise InputError("--origin, --x-axis and --y-side must name different anchors")
        if (self.origin or self.x_axis) and np.isfinite(cells[:, :2]).any():
            raise InputError("the x and y in --anchors already lay the axes; leave out --origin and --x-axis")

    def placement(self, names: tuple[str, ...], points: Array, cells: Array, origin: Array, yaw: float) -> Placement:
        """For what the known `cells` leave open: the named anchors, or else this origin and direction of x."""
        known = np.isfinite(cells)
        if self.origin:
            origin = points[names.index(self.origin)]
        if self.x_axis:
            x, y, _ = points[names.index(self.x_axis)] - origin
            if np.hypot(x, y) < LEAST_BASE:
                raise InputError(f"anchor {self.x_axis} is right above or below the origin; choose another for x")
            yaw = float(np.arctan2(y, x))
        turn = 0.0 if known[:, :2].sum(axis=0).max() > 1 else -yaw
        moves = ((points - points @ about_z(turn).T) * known).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        return Placement(turn, np.where(known.any(axis=0), moves, -about_z(turn) @ origin))


def fitted(points: Array, cells: Array, sigmas: Array | float) -> Placement:
    """The one that takes most of the points to their known cells, whatever a few wrong ones say."""
    known = np.isfinite(cells)
    misses = cells - points @ about_z(YAWS).transpose(0, 2, 1)
    shifts = np.column_stack(
        [np.median(misses[:, rows, axis], axis=1) if rows.any() else 0 * YAWS for axis, rows in enumerate(known.T)]
    )
    costs = np.log1p(np.nan_to_num((misses - shifts[:, None]) / sigmas) ** 2).sum(axis=(1, 2))
    best = int(costs.argmin())
    return Placement(float(YAWS[best]), shifts[best], float(costs[best]))


def freedoms(points: Array) -> Array:
    """How each coordinate moves with a shift along x, y and z, and with a turn about z."""
    turning = np.cross([0.0, 0.0, 1.0], points - points.mean(axis=0))
    return np.column_stack([np.tile(np.eye(3), (len(points), 1)), turning.ravel()])


def of_shape(covariance: Array, points: Array) -> Array:
    """The covariance that is left after the best yaw and translation, in which vague anchors have little say."""
    free, weights = freedoms(points), np.ones(points.size)
    for _ in range(4):
        projection = np.eye(points.size) - free @ np.linalg.pinv(free * weights[:, None]) * weights
        left = projection @ covariance @ projection.T
        variances = np.diag(left).reshape(-1, 3).sum(axis=1).clip(1e-8)
        weights = np.repeat(1 / np.sqrt(np.maximum(variances / np.median(variances) / 4, 1)), 3)
    return np.asarray(left)
