"""A measurement of any kind, as it waits for its turn."""

from uwb_imu_fusion.estimation.core.records import Record, Xyz
from uwb_imu_fusion.samples import AIDS

HEIGHT, PRESSURE, MAGNETIC = (list(AIDS).index(aid) for aid in ("height", "pressure", "magnetic"))
RANGE, DIFFERENCE = len(AIDS), len(AIDS) + 1
NO_ANCHOR = -1


class Reading(Record):
    stamp: float  # UWB clock; an aid's is its own less the initial time offset
    kind: int
    tag: int
    anchor: int
    other: int  # the anchor whose distance a time difference takes off; else NO_ANCHOR
    values: Xyz
