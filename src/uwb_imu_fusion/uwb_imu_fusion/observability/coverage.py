"""Rates an anchor layout by its dilution of precision over the floor that the anchors span."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uwb_imu_fusion.observability.layout import MAX_DILUTION, dilution, shape_of
from uwb_imu_fusion.samples import Anchors, Array

USUAL_HEIGHT = 1.0  # m
REACH = 10.0  # m; anchors further than this above or below USUAL_HEIGHT are in a frame whose floor is elsewhere
MIN_SIDE = 2.0  # m, so that anchors along one wall still get a map
WEAK_DILUTION = 3.0  # metres of error for each metre of range error
SURROUND = 0.3  # of each side, mapped around the anchors for time differences
FIX_ANCHORS = 4  # that time differences need; a fifth settles between their two solutions
CELLS = 32  # along each side


@dataclass(frozen=True)
class Coverage:
    anchors: Anchors
    height: float  # m, of the map
    x: Array  # m, the cells' edges
    y: Array
    horizontal: Array  # dilution in each cell, indexed by y and then x
    vertical: Array
    findings: list[str]  # each a flaw's name, a colon, and cause and cure; empty for a good layout
    inside: NDArray[np.bool_]  # the cells that the anchors span, on which the layout is judged
    differences: bool = False  # it is rated for time differences, and not for ranges

    @property
    def verdict(self) -> list[str]:
        return self.findings or ["good: this layout fixes both position and height"]

    @property
    def caution(self) -> str:
        """What holds for time differences with any layout that gives a position."""
        among = float(np.median(self.horizontal[self.inside]))
        if not self.differences or len(self.anchors) < FIX_ANCHORS or among > MAX_DILUTION / 2.0:
            return ""
        edge = np.concatenate([self.horizontal[[0, -1]].ravel(), self.horizontal[:, [0, -1]].ravel()])
        return (
            "Time differences fail quickly outside the anchors' hull: at the edge of the map the horizontal dilution "
            f"is typically {np.median(edge):.1f}, against {among:.1f} among the anchors. Keep the flight among them."
        )


def rate_layout(anchors: Anchors, height: float | None = None, *, differences: bool = False) -> Coverage:
    points = np.array(list(anchors.values()), float)
    low, high = points.min(0), points.max(0)
    if height is None:
        height = USUAL_HEIGHT if low[2] - REACH < USUAL_HEIGHT < high[2] + REACH else float(low[2] + high[2]) / 2.0
    margin = np.maximum(MIN_SIDE - (high - low), 0.0) / 2.0
    low, high = low - margin, high + margin
    around = SURROUND * (high - low) * differences
    x, y, _ = np.linspace(low - around, high + around, CELLS + 1).T
    middles = np.meshgrid((x[1:] + x[:-1]) / 2.0, (y[1:] + y[:-1]) / 2.0)
    cells = np.stack([*middles, np.full((CELLS, CELLS), height)], axis=-1)
    inside = ((cells >= low) & (cells <= high))[..., :2].all(-1)
    horizontal, vertical = dilution(points, cells, differences=differences)
    findings = _findings(points, float(np.median(horizontal[inside])), float(np.median(vertical[inside])), differences)
    return Coverage(anchors, height, x, y, horizontal, vertical, findings, inside, differences)


def _findings(points: Array, horizontal: float, vertical: float, differences: bool) -> list[str]:
    shape = shape_of(points)
    if shape.collinear:
        return ["collinear: the anchors are on one line, so there is no position; add or move one off it"]
    if differences and len(points) < FIX_ANCHORS:
        return ["too few: time differences between three anchors give no position; add two or more"]
    findings, unit = [], "one anchor's signal" if differences else "a range"
    if differences and len(points) == FIX_ANCHORS:
        findings.append(
            "too few: time differences between four anchors can fit two places, and cannot show a faulty anchor; "
            "add one or more"
        )
    if shape.coplanar:
        findings.append(
            "coplanar: the anchors are in one plane, so a position and its mirror image fit alike; "
            "mount one a metre or more out of it"
        )
    if vertical > WEAK_DILUTION:
        findings.append(
            f"weak height: the error in height is typically {vertical:.1f} times that of {unit}; "
            "mount some anchors high and some low"
        )
    if horizontal > WEAK_DILUTION:
        findings.append(
            f"weak position: the horizontal error is typically {horizontal:.1f} times that of {unit}; "
            "place anchors on all sides"
        )
    return findings
