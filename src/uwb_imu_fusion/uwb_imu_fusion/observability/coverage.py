"""Rates an anchor layout by its dilution of precision over the floor that the anchors span."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from uwb_imu_fusion.observability.layout import dilution, shape_of
from uwb_imu_fusion.samples import Anchors, Array

USUAL_HEIGHT = 1.0  # m
REACH = 10.0  # m; anchors further than this above or below USUAL_HEIGHT are in a frame whose floor is elsewhere
MIN_SIDE = 2.0  # m, so that anchors along one wall still get a map
WEAK_DILUTION = 3.0  # metres of error for each metre of range error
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

    @property
    def verdict(self) -> list[str]:
        return self.findings or ["good: this layout fixes both position and height"]


def rate_layout(anchors: Anchors, height: float | None = None) -> Coverage:
    points = np.array(list(anchors.values()), float)
    low, high = points.min(0), points.max(0)
    if height is None:
        height = USUAL_HEIGHT if low[2] - REACH < USUAL_HEIGHT < high[2] + REACH else float(low[2] + high[2]) / 2.0
    margin = np.maximum(MIN_SIDE - (high - low), 0.0) / 2.0
    x, y, _ = np.linspace(low - margin, high + margin, CELLS + 1).T
    middles = np.meshgrid((x[1:] + x[:-1]) / 2.0, (y[1:] + y[:-1]) / 2.0)
    horizontal, vertical = dilution(points, np.stack([*middles, np.full((CELLS, CELLS), height)], axis=-1))
    findings = _findings(points, float(np.median(horizontal)), float(np.median(vertical)))
    return Coverage(anchors, height, x, y, horizontal, vertical, findings)


def _findings(points: Array, horizontal: float, vertical: float) -> list[str]:
    shape = shape_of(points)
    if shape.collinear:
        return ["collinear: the anchors are on one line, so there is no position; add or move one off it"]
    findings = []
    if shape.coplanar:
        findings.append(
            "coplanar: the anchors are in one plane, so a position and its mirror image fit alike; "
            "mount one a metre or more out of it"
        )
    if vertical > WEAK_DILUTION:
        findings.append(
            f"weak height: the error in height is typically {vertical:.1f} times that of a range; "
            "mount some anchors high and some low"
        )
    if horizontal > WEAK_DILUTION:
        findings.append(
            f"weak position: the horizontal error is typically {horizontal:.1f} times that of a range; "
            "place anchors on all sides"
        )
    return findings
