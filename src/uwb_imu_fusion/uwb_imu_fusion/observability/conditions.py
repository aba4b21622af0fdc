"""The seven sufficient conditions of Goudar's report, as measurements."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.observability.assessment import Condition
from uwb_imu_fusion.observability.layout import MIN_SPREAD, shape_of
from uwb_imu_fusion.samples import Array

MIN_ACCEL = 0.1  # m/s^2 RMS
MIN_GYRO = 0.03  # rad/s RMS
MIN_DISTANCE = 0.1  # m from an anchor
MIN_LEVER_ARM = 0.02  # m
RANGE_DOUBT = 0.05  # m; a clearance that lengthens ranges by less cannot be told from none
RANGES_ONLY = " (derived for ranges only)"


class Antenna(NamedTuple):
    position: Array  # m, world
    lever_arm: Array


def measure_conditions(anchors: Array, antenna: Antenna | None, accel: Array, gyro: Array) -> dict[str, Condition]:
    """`anchors` are those being heard; `accel` and `gyro` the variation along their principal axes, weakest first."""
    shape = shape_of(anchors)
    # Unless the anchors share a plane, some three of them always span one that the antenna is not in.
    clearance, needed = shape.off_plane, MIN_SPREAD
    nearest = arm = 0.0
    if antenna is not None and len(anchors):
        distances = np.linalg.norm(anchors - antenna.position, axis=1)
        nearest = float(distances.min())
        arm = float(np.linalg.norm(antenna.lever_arm))
        if shape.coplanar and not shape.collinear:
            clearance = abs(float(shape.normal @ (antenna.position - shape.centre)))
            needed = math.sqrt(2.0 * RANGE_DOUBT * distances.mean())
    swing = float(gyro[0]) if arm > MIN_LEVER_ARM else 0.0
    return {
        "C1": Condition("three anchors off one line are heard", shape.off_line, MIN_SPREAD, "m"),
        "C2": Condition("the antenna is out of their plane", clearance, needed, "m"),
        "C3": Condition("all three accelerometer axes are excited", float(accel[0]), MIN_ACCEL, "m/s^2"),
        "C4": Condition("all three gyro axes are excited", float(gyro[0]), MIN_GYRO, "rad/s"),
        "T1": Condition("the antenna is not at an anchor", nearest, MIN_DISTANCE, "m"),
        "T2": Condition("an accelerometer axis is excited", float(accel[-1]), MIN_ACCEL, "m/s^2"),
        "T3": Condition("there is a lever arm, and all three gyro axes are excited", swing, MIN_GYRO, "rad/s"),
    }


def for_differences(conditions: dict[str, Condition], independent: int, *, alone: bool) -> dict[str, Condition]:
    """The proof that these suffice is for ranges. A position needs three `independent` distances of either kind."""
    wording = "four anchors off one line are heard" if alone else "anchors off one line give three distances"
    first = replace(conditions["C1"], description=wording, value=conditions["C1"].value * (independent >= 3))
    return {
        name: replace(condition, description=condition.description + RANGES_ONLY)
        for name, condition in (conditions | {"C1": first}).items()
    }
