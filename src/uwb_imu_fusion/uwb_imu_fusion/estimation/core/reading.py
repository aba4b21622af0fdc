"""A measurement of any kind, as it waits for its turn."""

from uwb_imu_fusion.estimation.core.compiled import VECTOR, record_type
from uwb_imu_fusion.samples import AIDS

HEIGHT, PRESSURE, MAGNETIC = (list(AIDS).index(aid) for aid in ("height", "pressure", "magnetic"))
RANGE, DIFFERENCE = len(AIDS), len(AIDS) + 1
NO_ANCHOR = -1

READING = record_type(
    stamp="f8",  # UWB clock; an aid's is its own less the initial time offset
    kind="i8",
    tag="i8",
    anchor="i8",
    other="i8",  # the anchor whose distance a time difference takes off; else NO_ANCHOR
    values=VECTOR,
)
