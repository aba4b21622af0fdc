"""All that a reading or an IMU step changes: one record for each part, declared in that part's file."""

from uwb_imu_fusion.estimation.checks.arrivals import Arrivals
from uwb_imu_fusion.estimation.checks.cross_check import CrossCheck
from uwb_imu_fusion.estimation.checks.shadow import Shadow
from uwb_imu_fusion.estimation.checks.smoothing import Smoothing
from uwb_imu_fusion.estimation.checks.swaps import Swaps
from uwb_imu_fusion.estimation.core import kalman
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.records import Record, copy_head
from uwb_imu_fusion.estimation.core.run import Run
from uwb_imu_fusion.estimation.core.state import Bank
from uwb_imu_fusion.estimation.sources.aid import Aid
from uwb_imu_fusion.estimation.sources.height import Rangefinder
from uwb_imu_fusion.estimation.sources.links import AnchorHealth, Links
from uwb_imu_fusion.estimation.sources.magnetic import Magnetometer
from uwb_imu_fusion.estimation.sources.rest import Rest
from uwb_imu_fusion.estimation.sources.site_field import SiteField
from uwb_imu_fusion.estimation.sources.space import Space
from uwb_imu_fusion.estimation.tracking.fixes import Fixes
from uwb_imu_fusion.estimation.tracking.heading import HeadingSearch
from uwb_imu_fusion.estimation.tracking.side import Side
from uwb_imu_fusion.estimation.tracking.strain import Strain


class Filter(Record):
    next_step: int  # how many IMU steps and readings have been taken in
    next_reading: int
    run: Run
    heading: HeadingSearch
    fixes: Fixes
    side: Side
    check: CrossCheck
    swaps: Swaps
    arrivals: Arrivals
    shadow: Shadow
    strain: Strain
    smoothing: Smoothing
    rest: Rest
    space: Space
    height: Rangefinder
    pressure: Aid
    magnetic: Magnetometer
    site_field: SiteField
    links: Links
    bank: Bank


# These two come last, and each ends in a large table of which little is in use.
_BEFORE_ANCHORS = Filter.dtype.itemsize - Bank.dtype.itemsize - Links.dtype["anchors"].itemsize
_BEFORE_MEMBERS, _ANCHOR = Bank.dtype.itemsize - Bank.dtype["members"].itemsize, AnchorHealth.dtype.itemsize


@kernel
def copy_filter(target: Filter, source: Filter, anchors: int) -> None:
    copy_head(target, source, _BEFORE_ANCHORS + anchors * _ANCHOR)
    copy_head(target.bank, source.bank, _BEFORE_MEMBERS)
    for k in range(source.bank.count):
        kalman.copy_hypothesis(target.bank.members[k], source.bank.members[k], source.bank.members[k].states)
