"""Whether it is safe to fly on the estimate, and why not."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from uwb_imu_fusion.estimate import HEARD, UNSAFE_WARNINGS, Estimate, Phase
from uwb_imu_fusion.rotations import matrix
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.autopilot import ReadinessSettings

SETTLE = 0.5  # s for which all must be well. It stops flicker, and PX4 has by then noticed any pause
WARM_UP = HEARD  # s after the first position; the filter takes that long to judge the anchors' coverage
MAX_TILT = math.radians(70.0)  # of a drone that has yet to fly

_NO_POSITION = {"position": "there is no position yet; the filter needs the IMU and three anchors off one line"}


class Gate:
    """Closes at the first doubt, and opens after SETTLE without one."""

    def __init__(self, settings: ReadinessSettings, period: float) -> None:
        """`period` is the time between the motions that are judged."""
        self.stamp = 0.0  # of the newest that was
        self.position_sigma = math.inf  # m, of its worst axis
        self.openings = 0
        self.up: Vector | None = None  # the body's z axis in the IMU frame, once the mounting is known
        self._limits, self._period = settings, period
        self._standing: dict[str, str] = {}  # these hold until the next note,
        self._passing = _NO_POSITION  # and these until the next motion
        self._good_since = self._placed = math.inf  # stamps; the second is of the first position
        self._open = False

    @property
    def ready(self) -> bool:
        return self._open

    @property
    def reasons(self) -> dict[str, str]:
        """A stable key -> one line with cause and cure. Empty when ready."""
        if self._open:
            return {}
        return self._passing | self._standing or {"settling": "all is well, and must stay so for a moment"}

    def note(self, estimate: Estimate, faults: Mapping[str, str]) -> None:
        """Take the filter's warnings, and faults that only the caller can see."""
        self._standing = {key: text for key, text in estimate.warnings.items() if key in UNSAFE_WARNINGS} | dict(faults)
        if estimate.phase is Phase.WAITING:
            self._passing, self._placed = _NO_POSITION, math.inf
        if self._standing or self._passing:
            self._close()

    def starve(self) -> None:
        """No motion has come for too long."""
        if self._passing is not _NO_POSITION:
            self._passing = {"imu": "no usable IMU samples arrive; check the IMU, its driver and its stamps"}
        self._close()

    def judge(self, motion: np.void, age: float = 0.0) -> bool:
        """Whether this MOTION, whose sample was taken `age` seconds ago, is fit to fly on."""
        stamp, covariance = float(motion["stamp"]), motion["pose_covariance"]
        step, self.stamp = stamp - self.stamp, stamp
        self._placed = min(self._placed, stamp)
        x, y, z, _, _, yaw = covariance.diagonal().tolist()
        self.position_sigma = math.sqrt(max(x, y, z)) if x > 0 and y > 0 and z > 0 else math.inf
        self._passing = self._doubts(Phase(motion["phase"]), math.sqrt(abs(yaw)), step, age)
        if not self.openings:
            self._passing |= self._mounting_doubts(motion)
        if self._passing or self._standing:
            self._close()
        elif not self._open:
            self._good_since = min(self._good_since, stamp)
            self._open = stamp - self._good_since >= SETTLE and stamp - self._placed >= WARM_UP
            self.openings += self._open
        return self._open

    def _close(self) -> None:
        self._open, self._good_since = False, math.inf

    def _doubts(self, phase: Phase, heading_sigma: float, step: float, age: float) -> dict[str, str]:
        limits, doubts = self._limits, {}
        if phase is Phase.COASTING:
            doubts["ranges"] = "no usable ranges arrive; check the radio, the anchors and the line of sight"
        elif phase is not Phase.TRACKING:
            doubts["heading"] = (
                f"the heading is not known (sigma {min(heading_sigma, math.pi):.2f} rad); "
                "state it to within 0.2 rad, or carry the drone briskly from side to side"
            )
        if self.position_sigma > limits.max_position_sigma:
            doubts["position"] = (
                f"the position's sigma is {self.position_sigma:.2f} m, over readiness.max_position_sigma; "
                "check the anchors' coverage, and calibrate the lever arm"
            )
        if not abs(age) <= limits.max_delay:
            doubts["imu"] = (
                f"IMU stamps are {abs(age):.2f} s {'behind' if age > 0 else 'ahead of'} this computer's clock, over "
                "readiness.max_delay; stamp them from it, or lighten its load"
            )
        elif not 0.0 < step <= limits.max_delay + self._period:
            doubts["imu"] = "the IMU's stream had a gap, or its clock jumped; check its link and its rate"
        return doubts

    def _mounting_doubts(self, motion: np.void) -> dict[str, str]:
        if self.up is None:
            return {"mounting": "/tf_static does not give the IMU's mounting; publish it, or set mounting.source"}
        if (matrix(motion["orientation"]) @ self.up)[2] > math.cos(MAX_TILT):
            return {}
        return {"mounting": "the drone seems to lie on its side or back; stand it up, or correct mounting.rpy"}
