"""Anchors to and from the parameters that name them."""

from __future__ import annotations

from pathlib import Path

from uwb_imu_fusion.recordings.anchors import check_not_degrees, load_anchors
from uwb_imu_fusion.samples import Anchors
from uwb_imu_fusion.settings.nodes import AnchorSettings


def anchors_from(settings: AnchorSettings) -> Anchors:
    """Empty if the parameters name none."""
    if settings.file:
        return load_anchors(Path(settings.file))
    x, y, z = (settings.positions[axis::3] for axis in range(3))
    anchors = dict(zip(settings.ids, zip(x, y, z, strict=True), strict=True))
    check_not_degrees(anchors, "anchors.positions")
    return anchors


def anchor_settings(anchors: Anchors) -> AnchorSettings:
    return AnchorSettings(ids=tuple(anchors), positions=tuple(float(x) for point in anchors.values() for x in point))
