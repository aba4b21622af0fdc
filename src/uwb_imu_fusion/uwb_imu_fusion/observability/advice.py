"""One line for the pilot: the gravest fault, or else the motion that would teach the filter most."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.observability.assessment import LEVER_ARM_AXES, Condition, Quantity
from uwb_imu_fusion.observability.layout import shape_of
from uwb_imu_fusion.samples import Array

SETTLING = 3.0  # s from the start in which nothing counts as missing yet
SPARSE = 4.0  # ranges a second
MAX_NAMED = 4
MAX_ALL_IN_VIEW = 12  # anchors; of more than these, some are expected to be out of reach


class Situation(NamedTuple):
    conditions: Mapping[str, Condition]
    quantities: Mapping[str, Quantity]
    surveyed: Array  # every anchor's position
    heard: Array  # the positions of those being heard
    silent: Sequence[str]
    suspect: Sequence[str]
    range_rate: float  # used, a second
    up: Array  # the world's z in the IMU frame
    elapsed: float  # s since the first estimate
    has_imu: bool
    has_position: bool
    side_stated: bool  # the user has said on which side of coplanar anchors the drone is


def advise(now: Situation) -> tuple[str, bool]:
    """The advice, and whether all is healthy."""
    if len(now.surveyed) and shape_of(now.surveyed).collinear:
        return "the anchors are on one line (collinear), so there is no position: add or move one off it", False
    if now.elapsed < SETTLING and not now.quantities["position"].observable:
        return "starting: waiting for IMU samples and ranges", True
    if fault := _fault(now):
        return fault, False
    if shape_of(now.heard).coplanar and not now.side_stated:
        mirror = "the anchors heard are coplanar, so the side of their plane is a guess: set uwb.drone_side"
        return f"{mirror}; {_motion(now)}", False
    return _motion(now), True


def _fault(now: Situation) -> str | None:
    if not now.has_imu:
        return "no IMU samples arrive: check the IMU and its driver"
    if not now.has_position:
        return "there is no position yet: check that three anchors off one line are heard, and their ids and positions"
    placed = now.quantities["position"].observable
    if 0.0 < now.range_rate < SPARSE and not placed:
        return f"too few ranges are usable ({now.range_rate:.1f} a second): raise the radio's rate or check its reach"
    if not now.conditions["C1"].met:
        cause = "the anchors heard are on one line" if len(now.heard) > 2 else "fewer than three anchors are heard"
        return f"{cause}; {_absent(now)}"
    if not now.conditions["C2"].met:
        return "the anchors heard and the antenna are coplanar: leave the anchors' plane, or mount an anchor out of it"
    if (now.silent or now.suspect) and (len(now.surveyed) <= MAX_ALL_IN_VIEW or not placed):
        return _absent(now)
    if not placed:
        return "the anchors fix the position poorly here: fly in among them, or spread them out, also in height"
    return None


def _absent(now: Situation) -> str:
    names = now.silent or now.suspect
    listed = ", ".join(names[:MAX_NAMED]) + (f" and {len(names) - MAX_NAMED} more" if len(names) > MAX_NAMED else "")
    subject = f"anchor {listed} is" if len(names) == 1 else f"anchors {listed} are"
    if now.silent:
        return f"{subject} missing: check power and reach"
    return f"{subject} left out for disagreeing with the others: check surveyed position and line of sight"


def _motion(now: Situation) -> str:
    lacking = {name for name, quantity in now.quantities.items() if not (quantity.observable or quantity.converged)}
    if "heading" in lacking:
        return "vary the speed: fly back and forth sideways to show the heading"
    if lacking.intersection(LEVER_ARM_AXES):
        # A turn shows only the part of the lever arm that lies across its axis, and yaw's axis is upright.
        upright = LEVER_ARM_AXES[int(np.abs(now.up).argmax())]
        level = [now.quantities[axis] for axis in LEVER_ARM_AXES if axis != upright]
        if lacking.intersection(LEVER_ARM_AXES) != {upright} and all(q.attainable > 2.0 * q.limit for q in level):
            return "yaw back and forth to show the lever arm"
        if upright in lacking:
            return "roll and pitch to show the lever arm's height"
        return "yaw back and forth further to show the lever arm"
    if "time_offset" in lacking:
        return "vary the speed: start and stop briskly to show the time offset"
    if all(now.quantities[name].observable for name in ("heading", "time_offset", *LEVER_ARM_AXES)):
        return "all is observable: fly as you like"
    return "all is observable or already converged: fly as you like"
