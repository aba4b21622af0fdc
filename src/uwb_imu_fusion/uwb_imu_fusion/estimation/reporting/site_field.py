"""Fits the magnetic field that a later flight can start from, and says when a stored one does not hold."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import cast

import numpy as np

from uwb_imu_fusion.estimate import AnchorStatus, MagneticField
from uwb_imu_fusion.estimation.filter import Filter
from uwb_imu_fusion.estimation.sources.site_field import Verdict
from uwb_imu_fusion.estimation.timing.timeline import Timeline
from uwb_imu_fusion.rotations import matrix
from uwb_imu_fusion.samples import Anchors, Array, Vector
from uwb_imu_fusion.settings.estimation import MagneticSettings

SAME_SITE = 0.1  # of the baseline's length, by which it may differ
MIN_WEIGHT, MAX_WEIGHT = 2.0, 20.0  # independent readings; more only repeat the room's and the drone's own errors
MIN_SCATTER = 0.02  # of a reading
# The least sigma in rad, with and without a reading from the ground, where steel bends the field most; and the most.
AT_REST, ALOFT, USELESS = 0.1, 0.13, 0.4


def stored(settings: MagneticSettings, anchors: Anchors) -> MagneticField | None:
    """The field of the settings, if these anchors are in the frame in which it was learnt."""
    if not settings.sigma or not all(name in anchors for name in settings.anchors):
        return None
    if settings.anchors:
        first, second = (anchors[name] for name in settings.anchors)
        if math.dist(np.subtract(second, first), settings.baseline) > SAME_SITE * math.hypot(*settings.baseline):
            return None
    field, iron, baseline = (cast(Vector, values) for values in (settings.field, settings.iron, settings.baseline))
    return MagneticField(field, iron, settings.sigma, settings.anchors, baseline)


def learnt(state: Filter, anchors: Mapping[str, AnchorStatus]) -> MagneticField | None:
    """None until the drone has turned enough to tell the field from its own iron."""
    sums = state["site_field"]["confirmed"]
    weight = float(sums["weight"])
    if weight < MIN_WEIGHT:
        return None
    unit = math.sqrt(sums["squares"] / weight)
    means = np.concatenate([sums["turned"], sums["readings"]]) / (weight * unit)
    normal = np.eye(6)
    normal[:3, 3:], normal[3:, :3] = sums["rotations"] / weight, sums["rotations"].T / weight
    count = min(weight, MAX_WEIGHT)
    inverse = np.linalg.inv(normal + np.diag([0.0] * 3 + [MIN_SCATTER**2] * 3))  # a level flight hides the iron's z
    both = inverse @ means
    scatter = max((1.0 - 2.0 * both @ means + both @ normal @ both) / 3.0, MIN_SCATTER**2)
    field, iron, least = both[:3] * unit, both[3:] * unit, ALOFT
    variance = scatter * (1.0 + 2.0 * (inverse[0, 0] + inverse[1, 1]) / count)
    if sums["rest_attitude"].any():
        resting, least = matrix(sums["rest_attitude"]) @ (sums["rest_reading"] - iron), AT_REST
        field, variance = resting, variance + float(np.sum((resting - field)[:2] ** 2)) / (4.0 * unit**2)
    level = math.hypot(*field[:2]) / unit
    sigma = max(math.sqrt(variance / (level**2 + 1e-12) + sums["heading_variance"] / weight), least)
    heard = {name: anchor.position for name, anchor in anchors.items() if anchor.position and anchor.used}
    if not sigma < USELESS or not heard:
        return None
    first = next(iter(heard))
    second = max(heard, key=lambda name: math.dist(heard[name][:2], heard[first][:2]))
    baseline = np.subtract(heard[second], heard[first])
    return MagneticField(_vector(field), _vector(iron), round(sigma, 3), (first, second), _vector(baseline))


def faults(line: Timeline) -> Iterator[tuple[str, str]]:
    state, model = line["state"], line["model"]
    verdict, cure = state["site_field"]["verdict"], "carry the drone until it finds its heading"
    if verdict == Verdict.CONTRADICTED and not state["heading"]["known"]:
        yield (
            "heading_contradicted",
            f"the stated heading and the stored magnetic field disagree, so neither is used; {cure}, or state it anew",
        )
    elif verdict == Verdict.CHANGED or (model["site_field"].any() and not model["field_sigma"]):
        cause = "does not fit the readings here" if verdict else "was learnt among other anchors"
        if state["run"]["started"] and not state["rest"]["airborne"]:
            yield "stored_field", f"the stored magnetic field {cause}, so it is not used; {cure}, and calibrate again"


def _vector(values: Array) -> Vector:
    x, y, z = (float(f"{value:.6g}") for value in values)
    return x, y, z
