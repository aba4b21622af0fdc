"""Notices a radio that smooths its ranges, and so delays them, from how they scatter while the drone rests.

Successive changes of a raw range undo each other: their correlation is -1/2. Behind a low-pass filter that gives each
new range the weight w, it is -w/2.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.records import Record

if TYPE_CHECKING:
    from uwb_imu_fusion.estimation.sources.links import Link

MIN_CHANGES, MAX_CHANGES = 60, 1000
MAX_CHANGE = 0.2  # m; an outlier counts no more
SMOOTH, CHANCE = -0.3, 2.2  # the correlation must exceed the first, and -1/2 by the second over the root of the count
MIN_WEIGHT, MIN_LAG = 0.2, 0.15  # 1 and s


class ChangeSums(Record):
    count: float
    products: float
    squares: float
    time: float


class Smoothing(Record):
    open: ChangeSums  # the second up to when the drone was last known to rest
    confirmed: ChangeSums  # the second up to when the drone was last known to rest


@kernel
def take(smoothing: Smoothing, link: Link, distance: float) -> None:
    """Call before the link holds the new distance. A steady creep is taken out."""
    sums = smoothing.open
    if link.ranges < 2 or sums.count >= MAX_CHANGES:
        return
    change = min(max(distance - link.distance, -MAX_CHANGE), MAX_CHANGE)
    if link.ranges > 3:
        sums.count, sums.time = sums.count + 1, sums.time + link.interval
        sums.products += (change - link.creep) * (link.change - link.creep)
        sums.squares += (change - link.creep) ** 2
    link.change, link.creep = change, link.creep + (change - link.creep) / (link.ranges + 4.0)


def delays(smoothing: Smoothing) -> bool:
    """Whether the radio seems to delay its ranges by enough to matter."""
    count, products, squares, time = smoothing["confirmed"].item()
    if count < MIN_CHANGES or not squares or products / squares < max(SMOOTH, CHANCE / math.sqrt(count) - 0.5):
        return False
    return bool(time / count * (1.0 / max(-2.0 * products / squares, MIN_WEIGHT) - 1.0) > MIN_LAG)
