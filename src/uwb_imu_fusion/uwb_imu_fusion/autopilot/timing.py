"""Which motions are judged, and how long the next may take."""

from __future__ import annotations

import math
from typing import NamedTuple

from uwb_imu_fusion.settings import Settings

IDLE_RATE = 10.0  # Hz at which motions are judged when no autopilot is fed


class Timing(NamedTuple):
    period: float  # s of IMU time between the motions that are judged
    patience: float  # s on the wall clock without one, after which they have stopped

    @classmethod
    def of(cls, settings: Settings) -> Timing:
        autopilot, playback = settings.autopilot, settings.playback
        period = 1.0 / (autopilot.rate if autopilot.connection or autopilot.mavros else IDLE_RATE)
        speed = min(playback.rate, 1.0) if playback.lossless else 1.0
        return cls(period, (settings.readiness.max_delay + period) / speed)


class Cadence:
    def __init__(self, period: float) -> None:
        self._period, self._due = period, -math.inf

    def is_due(self, stamp: float) -> bool:
        """Picks the IMU samples that keep the rate on average, and never makes up for a gap."""
        early = self._due - stamp
        if 0.0 < early <= self._period:
            return False
        self._due = (self._due if -self._period < early <= 0.0 else stamp) + self._period
        return True
