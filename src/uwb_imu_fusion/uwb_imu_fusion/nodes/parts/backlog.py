"""Notices that IMU messages have queued up in front of the fusion node, and keeps count of what was shed."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence

from uwb_imu_fusion.nodes.core.inbox import Taken

MAX_LAG = 0.1  # s; half of the default readiness.max_delay
RECENT = 5.0  # s for which an overload stays in the diagnostics


class Backlog:
    """Goes by the times at which the messages were published, which DDS gives, and never by their stamps.

    It compares those only with each other, so a pause, a burst, a bag's rate or another clock is no lag.
    """

    def __init__(self) -> None:
        self.shed = 0  # IMU samples that went into the filter without an output
        self._lag, self._when = 0.0, -math.inf  # s, and s on the monotonic clock, of the last overload

    def sheds(self, queued: Sequence[Taken]) -> bool:
        """Given those that wait behind the message in hand: whether only the last of them is to be answered."""
        lag = (queued[-1][1]["source_timestamp"] - queued[0][1]["source_timestamp"]) / 1e9
        if lag <= MAX_LAG:
            return False
        self.shed, self._lag, self._when = self.shed + len(queued), lag, time.monotonic()
        return True

    def problems(self) -> dict[str, str]:
        if time.monotonic() - self._when > RECENT:
            return {}
        return {
            "overload": f"overloaded: the node fell {self._lag:.2f} s behind the IMU, and skipped odometry to catch "
            "up; lighten this computer's load, or lower the IMU's rate"
        }
