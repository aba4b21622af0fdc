"""How well ranges alone fit a layout. This needs no IMU, so a wrong clock or a poor walk cannot mislead it."""

from __future__ import annotations

import numpy as np
from scipy.optimize import least_squares

from uwb_imu_fusion.samples import Array
from uwb_imu_fusion.survey.walk import INTERVAL, MIN_ANCHORS, Walk

MOMENTS = 30  # that are tried
SCATTER = 0.3  # m; a range that misses by more counts for less
TIE = 1.01  # a mirror image fits just as well, but for rounding


def fits_worse(walk: Walk, corrected: Array, given: Array, found: Array) -> bool:
    """Whether a correction spoils the fit. What the user left empty is taken as `found`."""
    after, before = (_misfit(walk, np.where(np.isfinite(cells), cells, found)) for cells in (corrected, given))
    return after > TIE * before


def _misfit(walk: Walk, anchors: Array) -> float:
    """The robust cost of the best position, summed over moments throughout the walk."""
    ranges, total = walk.ranges, 0.0
    for time in np.sort(ranges.time)[:: len(ranges.time) // MOMENTS + 1]:
        near = np.abs(ranges.time - time) < INTERVAL
        if len(np.unique(ranges.anchor[near])) >= MIN_ANCHORS:
            total += _best_cost(anchors[ranges.anchor[near]], ranges.distance[near])
    return total


def _best_cost(centres: Array, radii: Array) -> float:
    def misses(point: Array) -> Array:
        return np.asarray(np.linalg.norm(centres - point, axis=1) - radii)

    def sights(point: Array) -> Array:
        return np.asarray((point - centres) / (np.linalg.norm(point - centres, axis=1, keepdims=True) + 1e-9))

    starts = (centres.mean(axis=0) + np.array([0.0, 0.0, height]) for height in (-1.0, 1.0))
    return float(
        min(least_squares(misses, start, sights, loss="cauchy", f_scale=SCATTER, max_nfev=20).cost for start in starts)
    )
