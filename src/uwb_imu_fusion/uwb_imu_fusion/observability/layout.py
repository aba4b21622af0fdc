"""What a set of anchors allows, whatever the drone does."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.samples import Array

MIN_SPREAD = 0.1  # m RMS off a line or a plane, below which anchors count as on it
MAX_DILUTION = 1e3  # stands for "no fix"


class Shape(NamedTuple):
    off_line: float  # m, RMS distance of the anchors from their best line
    off_plane: float  # m, and from their best plane
    centre: Array
    normal: Array  # of that plane

    @property
    def collinear(self) -> bool:
        return self.off_line <= MIN_SPREAD

    @property
    def coplanar(self) -> bool:
        return self.off_plane <= MIN_SPREAD


def shape_of(anchors: Array) -> Shape:
    count = max(1, len(anchors))
    centre = anchors.sum(0) / count
    powers, axes = np.linalg.eigh((anchors - centre).T @ (anchors - centre) / count)
    thin, middle, _ = np.maximum(powers, 0.0).tolist()
    return Shape((thin + middle) ** 0.5, thin**0.5, centre, axes[:, 0])


def lines_of_sight(anchors: Array, points: Array) -> Array:
    """Unit vectors from each point to each anchor; zero where the two coincide."""
    offsets = anchors - points[..., None, :]
    sight: Array = offsets / np.maximum(np.linalg.norm(offsets, axis=-1, keepdims=True), 1e-9)
    return sight


def centred(sight: Array, weights: Array) -> Array:
    """Lines of sight less their weighted mean: what is left of them when only differences are measured.

    Differences that share an anchor share its error. With that taken into account, it does not matter which pairs
    join the anchors.
    """
    shares = weights / np.maximum(weights.sum(-1, keepdims=True), 1e-9)
    rest: Array = sight - (shares[..., None] * sight).sum(-2, keepdims=True)
    return rest


def dilution(anchors: Array, points: Array, *, differences: bool = False) -> tuple[Array, Array]:
    """Horizontal and vertical dilution of precision at each point, for one range to or one arrival from each anchor."""
    sight = lines_of_sight(anchors, points)
    if differences:
        sight = centred(sight, np.ones(len(anchors)))
    variances = np.linalg.inv(sight.swapaxes(-1, -2) @ sight + np.eye(3) / MAX_DILUTION**2).diagonal(0, -2, -1)
    return np.sqrt(variances[..., 0] + variances[..., 1]), np.sqrt(variances[..., 2])
