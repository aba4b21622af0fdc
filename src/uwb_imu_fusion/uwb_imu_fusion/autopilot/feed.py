"""What an autopilot gets: the body's motion while the gate is open, with every break in it counted."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from uwb_imu_fusion.autopilot.body import Body
from uwb_imu_fusion.autopilot.readiness import Gate
from uwb_imu_fusion.autopilot.timing import Cadence, Timing
from uwb_imu_fusion.autopilot.verdict import Verdict
from uwb_imu_fusion.estimate import MOTION
from uwb_imu_fusion.rotations import product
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


class Feed:
    def __init__(self, settings: Settings, on_change: Callable[[Verdict], None] | None = None) -> None:
        period = Timing.of(settings).period
        self.gate = Gate(settings.readiness, period, on_change)
        self.is_due = Cadence(period).is_due
        self._restamp = settings.output.clock == "uwb"
        self._body: Body | None = None
        self._last: np.void | None = None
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
        if not all(np.isfinite(body[name]).all() for name in MOTION.names or ()):
            self.gate.starve()
            return None
        counts = (int(motion["resets"]), self.gate.openings)
        if self._last is not None and (counts != self._counts or _jumps(self._last, body)):
            self._breaks += 1
        self._last, self._counts = body.copy(), counts
        body["resets"] = self._breaks
        if self._restamp:
            body["stamp"] -= body["time_offset"]
        return body


def _jumps(before: np.void, after: np.void) -> bool:
    """The filter counts single large corrections, but several small ones may fall between two poses."""
    half = float(after["stamp"] - before["stamp"]) / 2.0
    moved = after["position"] - before["position"] - half * (before["velocity"] + after["velocity"])
    x, y, z, w = before["orientation"].tolist()
    turn = product((-x, -y, -z, w), after["orientation"].tolist())
    turned = math.copysign(2.0, turn[3]) * np.array(turn[:3])  # as a rotation vector, while it is small
    expected = half * (before["angular_velocity"] + after["angular_velocity"])
    return math.hypot(*moved) > JUMP or math.dist(turned, expected) > TURN + math.hypot(*expected) / 2.0
