"""One line for the pilot: the gravest fault, or else the motion that would teach the filter most."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.observability.assessment import LEVER_ARM_AXES, Condition, Quantity, measurement_name
from uwb_imu_fusion.observability.layout import shape_of
from uwb_imu_fusion.samples import Array

SETTLING = 3.0  # s from the start in which nothing counts as missing yet
SPARSE = 4.0  # ranges a second
MAX_NAMED = 4
MAX_ALL_IN_VIEW = 12  # anchors; of more than these, some are expected to be out of reach

_BAD_IMU = ("imu_invalid", "imu_stamps", "imu_units")
_FEW_RANGES = ("clock_mismatch", "few_anchors", "no_ranges")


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
    side_stated: bool  # the user has said on which side of coplanar anchors the drone is, or the space shows it
    alarms: Mapping[str, str]  # the filter's warnings under which it may be wrong by more than it says
    difference_share: float = 0.0

    @property
    def needed(self) -> str:
        """How many anchors a position takes."""
        return "four" if self.difference_share == 1.0 else "three"


class Advice(NamedTuple):
    text: str
    healthy: bool = False
    warned_as: Collection[str] = ()  # the keys of Estimate.warnings that name the same fault, or its cause


def advise(now: Situation) -> Advice:
    if len(now.surveyed) and shape_of(now.surveyed).collinear:
        return Advice("the anchors are on one line (collinear), so there is no position: add or move one off it")
    if now.elapsed < SETTLING and not now.quantities["position"].observable:
        return Advice(f"starting: waiting for IMU samples and {measurement_name(now.difference_share)}", healthy=True)
    if fault := _fault(now):
        return fault
    if shape_of(now.heard).coplanar and not now.side_stated:
        mirror = (
            "the anchors heard are coplanar, so the side of their plane is a guess: "
            "set uwb.drone_side, or space.floor and space.ceiling"
        )
        return Advice(f"{mirror}; {_motion(now)}", warned_as=["mirror_ambiguity"])
    if key := next(iter(now.alarms), None):
        return Advice(now.alarms[key], warned_as=[key])
    return Advice(_motion(now), healthy=True)


def _fault(now: Situation) -> Advice | None:
    if not now.has_imu:
        return Advice("no IMU samples arrive: check the IMU and its driver", warned_as=_BAD_IMU)
    if not now.has_position:
        cure = f"check that {now.needed} anchors off one line are heard, and their ids and positions"
        return Advice(f"there is no position yet: {cure}", warned_as=(*_BAD_IMU, *_FEW_RANGES, "no_fix"))
    placed = now.quantities["position"].observable
    if 0.0 < now.range_rate < SPARSE and not placed:
        cure = "raise the radio's rate or check its reach"
        kind = measurement_name(now.difference_share)
        return Advice(f"too few {kind} are usable ({now.range_rate:.1f} a second): {cure}", warned_as=_FEW_RANGES)
    if not now.conditions["C1"].met:
        if len(now.heard) > 2 and shape_of(now.heard).collinear:
            cause = "the anchors heard are on one line"
        elif len(now.heard) > 2 + (now.needed == "four"):
            cause = "the pairs of anchors give fewer than three independent distances"
        else:
            cause = f"fewer than {now.needed} anchors are heard"
        return Advice(f"{cause}; {_absent(now)}", warned_as=_FEW_RANGES)
    if not now.conditions["C2"].met:
        cure = "leave the anchors' plane, or mount an anchor out of it"
        return Advice(f"the anchors heard and the antenna are coplanar: {cure}")
    if (now.silent or now.suspect) and (len(now.surveyed) <= MAX_ALL_IN_VIEW or not placed):
        return Advice(_absent(now), warned_as=_FEW_RANGES if now.silent else ["suspect_anchors"])
    if not placed:
        cure = "fly in among them, or spread them out, also in height"
        why = " (time differences fail quickly outside their hull)" if now.difference_share else ""
        return Advice(f"the anchors fix the position poorly here{why}: {cure}")
    return None


def _absent(now: Situation) -> str:
    names = now.silent or now.suspect
    if not names:
        return "add an anchor, or have the radio pair more of them"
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
