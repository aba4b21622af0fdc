"""Hides from the filter that this computer's clock was set, as it is when a board without a battery finds a network.

The filter would take the step for a gap or a loop, start again and lose the heading. Only the node can tell them apart.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import TypeVar

from uwb_imu_fusion.devices.driver import CLOCK_STEP
from uwb_imu_fusion.samples import AidSample, ImuSample, Range, TimeDifference

USUAL_STEP = 0.05  # s at most between two IMU stamps, for which the clocks are not even read
IN_TRANSIT = 0.2  # s after the clock was set, in which samples may still have the old time

Sample = TypeVar("Sample", ImuSample, Range, TimeDifference, AidSample)


def wall_less_monotonic() -> float:
    """Of several readings the largest, since a pause between the two calls makes one too small."""
    return max(time.time() - time.monotonic() for _ in range(3))


class ClockSteps:
    def __init__(self, say: Callable[[str], None]) -> None:
        self.shift = 0.0  # s; the clock of the stamps less the filter's
        self._say = say
        self._epoch = wall_less_monotonic()
        self._last = math.nan  # the newest IMU stamp
        self._noticed = math.inf  # s, monotonic; when the clock was seen to be set, while the stamps have not followed

    def imu(self, sample: ImuSample) -> ImuSample:
        """The sample on the filter's clock. A jump of its stamp is a step if the computer made it too."""
        jump, self._last = sample.stamp - self._last, sample.stamp
        if not 0.0 < jump < USUAL_STEP and (step := self._step()):
            follows = abs(jump - step) < abs(jump)
            if follows:
                self.shift += step
                self._say(f"this computer's clock was set by {step:+.3f} s; the filter carries on")
            if follows or math.isnan(jump):
                self._accept(step)
        return self.other(sample) if self.shift else sample

    def other(self, sample: Sample) -> Sample:
        return sample._replace(stamp=sample.stamp - self.shift) if self.shift else sample

    def is_stepping(self) -> bool:
        """Whether the clock has just been set and the stamps have yet to follow, so that a sample's age is unknown."""
        if not (step := self._step()):
            return False
        self._noticed = min(self._noticed, time.monotonic())
        if time.monotonic() - self._noticed < IN_TRANSIT:
            return True
        self._accept(step)  # the stamps are from another clock
        return False

    def _step(self) -> float:
        step = wall_less_monotonic() - self._epoch
        return step if abs(step) > CLOCK_STEP else 0.0

    def _accept(self, step: float) -> None:
        self._epoch, self._noticed = self._epoch + step, math.inf
