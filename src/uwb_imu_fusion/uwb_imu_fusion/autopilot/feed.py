"""What an autopilot gets: the body's motion while the gate is open, with every break in it counted."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable

import numpy as np

from uwb_imu_fusion.autopilot.body import Body
from uwb_imu_fusion.autopilot.numbers import (
    ANGULAR_VELOCITY,
    ORIENTATION,
    POSITION,
    STAMP,
    VELOCITY,
    Numbers,
    numbers_of,
)
from uwb_imu_fusion.autopilot.readiness import Gate
from uwb_imu_fusion.autopilot.timing import Cadence, Timing
from uwb_imu_fusion.autopilot.verdict import Verdict
from uwb_imu_fusion.estimate import MOTION
from uwb_imu_fusion.rotations import inverse, product
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.transforms import Pose, body_axis

JUMP, TURN = 0.25, 0.15  # m and rad between two poses that their twists do not explain
FAILED = -1  # as a quality

# What the feed tells the sender, which runs in another process.
REPORT = np.dtype(
    [
        ("taken", "f8"),  # s, wall clock; when the IMU sample was
        ("clock_shift", "f8"),  # s; the clock of the stamps less the wall clock. NaN if there is no news of it
        ("quality", "i8"),  # 1 to 100; or FAILED, and then there is no motion
        ("motion", MOTION),  # the body's
    ]
)
_BEFORE_MOTION = struct.Struct("=ddq")


def report_bytes(taken: float, clock_shift: float, quality: int, body: np.void | None) -> bytes:
    return _BEFORE_MOTION.pack(taken, clock_shift, quality) + (
        bytes(MOTION.itemsize) if body is None else body.tobytes()
    )


class Feed:
    def __init__(self, settings: Settings, on_change: Callable[[Verdict], None] | None = None) -> None:
        period = Timing.of(settings).period
        self.gate = Gate(settings.readiness, period, on_change)
        self.is_due = Cadence(period).is_due
        self._restamp = settings.output.clock == "uwb"
        self._body: Body | None = None
        self._last: Numbers | None = None
        self._counts = (0, 0)  # the filter's resets and the gate's openings, at the last pose
        self._breaks = 0

    def mount(self, mounting: Pose) -> None:
        """Give the IMU's pose in the body frame. The gate stays closed without it."""
        self._body, self.gate.up = Body(mounting), body_axis(mounting, 2)
        self._counts = (0, 0)

    @property
    def quality(self) -> int:
        """Of the motion that the gate judged last."""
        if not self.gate.ready:
            return FAILED
        return max(1, round(100 * self.gate.margin))

    def body_motion(self, motion: np.void) -> np.void | None:
        """Of the motion that the gate judged last, if it passed. Its `resets` counts jumps and pauses."""
        if not self.gate.ready or self._body is None:
            return None
        body = self._body.motion(motion)
        numbers = numbers_of(body)
        if not math.isfinite(sum(numbers)):
            self.gate.starve()
            return None
        counts = (int(motion["resets"]), self.gate.openings)
        if self._last is not None and (counts != self._counts or _jumps(self._last, numbers)):
            self._breaks += 1
        self._last, self._counts = numbers, counts
        body["resets"] = self._breaks
        if self._restamp:
            body["stamp"] -= body["time_offset"]
        return body


def _jumps(before: Numbers, after: Numbers) -> bool:
    """The filter counts single large corrections, but several small ones may fall between two poses."""
    half = (after[STAMP] - before[STAMP]) / 2.0
    ends = zip(before[POSITION], before[VELOCITY], after[VELOCITY], strict=True)
    reached = [position + half * (early + late) for position, early, late in ends]
    x, y, z, w = product(inverse(before[ORIENTATION]), after[ORIENTATION])
    twice = math.copysign(2.0, w)  # makes a rotation vector of the turn, while it is small
    rates = zip(before[ANGULAR_VELOCITY], after[ANGULAR_VELOCITY], strict=True)
    expected = [half * (early + late) for early, late in rates]
    return (
        math.dist(reached, after[POSITION]) > JUMP
        or math.dist((twice * x, twice * y, twice * z), expected) > TURN + math.hypot(*expected) / 2.0
    )
