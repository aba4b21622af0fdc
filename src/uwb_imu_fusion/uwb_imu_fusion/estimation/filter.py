"""All that a reading or an IMU step changes: one record for each part, declared in that part's file."""

from uwb_imu_fusion.estimation.checks.arrivals import ARRIVALS
from uwb_imu_fusion.estimation.checks.cross_check import CROSS_CHECK
from uwb_imu_fusion.estimation.checks.shadow import SHADOW
from uwb_imu_fusion.estimation.checks.smoothing import SMOOTHING
from uwb_imu_fusion.estimation.checks.swaps import SWAPS
from uwb_imu_fusion.estimation.core import kalman
from uwb_imu_fusion.estimation.core.compiled import Record, copy_head, kernel, record_type
from uwb_imu_fusion.estimation.core.run import RUN
from uwb_imu_fusion.estimation.core.state import BANK
from uwb_imu_fusion.estimation.sources.aid import AID
from uwb_imu_fusion.estimation.sources.height import RANGEFINDER
from uwb_imu_fusion.estimation.sources.links import ANCHOR, LINKS
from uwb_imu_fusion.estimation.sources.magnetic import MAGNETOMETER
from uwb_imu_fusion.estimation.sources.rest import REST
from uwb_imu_fusion.estimation.sources.site_field import SITE_FIELD
from uwb_imu_fusion.estimation.sources.space import SPACE
from uwb_imu_fusion.estimation.tracking.fixes import FIXES
from uwb_imu_fusion.estimation.tracking.heading import HEADING_SEARCH
from uwb_imu_fusion.estimation.tracking.side import SIDE
from uwb_imu_fusion.estimation.tracking.strain import STRAIN

FILTER = record_type(
    next_step="i8",  # how many IMU steps and readings have been taken in
    next_reading="i8",
    run=RUN,
    heading=HEADING_SEARCH,
    fixes=FIXES,
    side=SIDE,
    check=CROSS_CHECK,
    swaps=SWAPS,
    arrivals=ARRIVALS,
    shadow=SHADOW,
    strain=STRAIN,
    smoothing=SMOOTHING,
    rest=REST,
    space=SPACE,
    height=RANGEFINDER,
    pressure=AID,
    magnetic=MAGNETOMETER,
    site_field=SITE_FIELD,
    links=LINKS,
    bank=BANK,
)
# These two come last, and each ends in a large table of which little is in use.
_BEFORE_ANCHORS = FILTER.itemsize - BANK.itemsize - LINKS["anchors"].itemsize
_BEFORE_MEMBERS, _ANCHOR = BANK.itemsize - BANK["members"].itemsize, ANCHOR.itemsize


@kernel
def copy_filter(target: Record, source: Record, anchors: int) -> None:
    copy_head(target, source, _BEFORE_ANCHORS + anchors * _ANCHOR)
    copy_head(target.bank, source.bank, _BEFORE_MEMBERS)
    for k in range(source.bank.count):
        kalman.copy_hypothesis(target.bank.members[k], source.bank.members[k], source.bank.members[k].states)
