"""Which of the filter's warnings speak against which parts of the estimate."""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple

from uwb_imu_fusion.autopilot.verdict import POSITION
from uwb_imu_fusion.estimate import UNSAFE_WARNINGS
from uwb_imu_fusion.settings.autopilot import PARTS


class Counts(Enum):
    """When a warning counts. One that does not is still named as the cause of a sigma over its limit."""

    ALWAYS = auto()  # it is evidence that the estimate is worse than its covariance says
    ON_THE_GROUND = auto()  # it is a lack of data, which the covariance shows
    ON_THE_GROUND_IF_VAGUEST = auto()  # likewise, but along one direction: only the part with the largest sigma


class Objection(NamedTuple):
    parts: tuple[str, ...]
    counts: Counts


AGAINST_ALL = Objection(PARTS, Counts.ALWAYS)

OBJECTIONS = {
    "anchor_frame": AGAINST_ALL,
    "imu_stamps": AGAINST_ALL,
    "imu_units": AGAINST_ALL,
    "misplaced_anchors": AGAINST_ALL,
    "smoothed_ranges": AGAINST_ALL,
    "time_offset_range": AGAINST_ALL,
    "unstable": AGAINST_ALL,
    # The position then rests on the ranges alone, with its true sigma, and the heading is not known.
    "imu_disagrees": Objection(PARTS, Counts.ON_THE_GROUND),
    "imu_frozen": Objection(PARTS, Counts.ON_THE_GROUND),
    # Such ranges are dropped, as when a radio's link stalls and then delivers its backlog.
    "clock_mismatch": Objection(POSITION, Counts.ON_THE_GROUND),
    "few_anchors": Objection(POSITION, Counts.ON_THE_GROUND),
    "no_ranges": Objection(POSITION, Counts.ON_THE_GROUND),
    "mirror_ambiguity": Objection(POSITION, Counts.ON_THE_GROUND_IF_VAGUEST),
}


def objection(warning: str) -> Objection | None:
    """An unsafe warning that the table lacks counts against everything."""
    return OBJECTIONS.get(warning, AGAINST_ALL if warning in UNSAFE_WARNINGS else None)
