"""How well ranges alone fit a layout. This needs no IMU, so a wrong clock or a poor walk cannot mislead it."""

from __future__ import annotations

import numpy as np
from scipy.optimize import least_squares

from uwb_imu_fusion.samples import Anchors, Array, RangeTable

MOMENTS, SPAN = 30, 0.3  # how many are tried, and the s of ranges in each
SCATTER = 0.3  # m; a range that misses by more counts for less
MIN_ANCHORS = 4


def misfit(ranges: RangeTable, anchors: Anchors) -> float:
    """The robust cost of the best position, summed over moments throughout the recording."""
    rows = ranges.rows[np.isin(ranges.anchors, list(anchors))[ranges.rows["anchor"]]]
    rows = rows[np.isfinite(rows["stamp"] + rows["distance"])]
    total = 0.0
    for stamp in rows["stamp"][:: len(rows) // MOMENTS + 1]:
        near = rows[np.abs(rows["stamp"] - stamp) < SPAN / 2]
        if len(np.unique(near["anchor"])) >= MIN_ANCHORS:
            total += _best_cost(np.array([anchors[ranges.anchors[k]] for k in near["anchor"]]), near["distance"])
    return total


def _best_cost(centres: Array, radii: Array) -> float:
    def misses(point: Array) -> Array:
        return np.asarray(np.linalg.norm(centres - point, axis=1) - radii)

    starts = (centres.mean(axis=0) + np.array([0.0, 0.0, height]) for height in (-1.0, 1.0))
    return float(
        min(least_squares(misses, start, loss="cauchy", f_scale=SCATTER, max_nfev=20).cost for start in starts)
    )
