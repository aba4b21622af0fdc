"""How well ranges alone fit a layout. This needs no IMU, so a wrong clock or a poor walk cannot mislead it."""

from __future__ import annotations

import numpy as np
from scipy.optimize import least_squares

from uwb_imu_fusion.samples import Array
from uwb_imu_fusion.survey.walk import INTERVAL, MIN_ANCHORS, Walk

MOMENTS = 30  # that are tried
SCATTER = 0.3  # m; a range that misses by more counts for less
BIAS_WEIGHT = 0.5  # of a common bias, against a range's miss of the same size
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
    """Over the position and a common bias, for which a wrong anchor could otherwise make up."""

    def misses(x: Array) -> Array:
        return np.append(np.linalg.norm(centres - x[:3], axis=1) + x[3] - radii, BIAS_WEIGHT * x[3])

    def slopes(x: Array) -> Array:
        sights = (x[:3] - centres) / (np.linalg.norm(x[:3] - centres, axis=1, keepdims=True) + 1e-9)
        return np.vstack([np.column_stack([sights, np.ones(len(radii))]), [0.0, 0.0, 0.0, BIAS_WEIGHT]])

    starts = (np.append(centres.mean(axis=0) + np.array([0.0, 0.0, height]), 0.0) for height in (-1.0, 1.0))
    return float(
        min(least_squares(misses, start, slopes, loss="cauchy", f_scale=SCATTER, max_nfev=20).cost for start in starts)
    )
