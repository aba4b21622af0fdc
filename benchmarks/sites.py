"""Anchor layouts of any size."""

import numpy as np

from uwb_imu_fusion.simulation import Scenario

ANCHOR_COUNTS = ((4, 4), (8, 8), (32, 8), (128, 8), (32, 32), (128, 128))  # installed, and in view


def site(count):
    """Each layout holds all smaller ones."""
    box = Scenario().anchors
    anchors = {name: box[name] for name in "03561247"}  # the first four are off one plane
    points = np.random.default_rng(0).uniform((-6, -6, 0), (6, 6, 4), (count, 3))
    anchors |= {f"x{number}": tuple(point) for number, point in enumerate(points)}
    return dict(list(anchors.items())[:count])
