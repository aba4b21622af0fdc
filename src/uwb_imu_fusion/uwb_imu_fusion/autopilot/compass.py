"""A heading from the IMU's own orientation."""

from __future__ import annotations

import math

import numpy as np

from uwb_imu_fusion.estimate import Estimate, Phase
from uwb_imu_fusion.rotations import matrix
from uwb_imu_fusion.samples import Quaternion, Vector
from uwb_imu_fusion.settings.autopilot import CompassSettings

STEADY, WANDER = 1.0, 0.05  # s for which the compass must follow the gyro, and to within how many radians
MAX_TILT = 0.3  # rad between the device's up and the filter's


class Compass:
    """Gives one heading for each start. In flight the motors mislead a compass, and an autopilot's echoes our own."""

    def __init__(self, settings: CompassSettings) -> None:
        self._settings = settings
        self.restart()

    def restart(self) -> None:
        self.wanted = self._settings.sigma > 0
        self.problem = ""
        self._steady: tuple[float, float] | None = None  # since which stamp, and at what angle to the filter

    def heading(self, estimate: Estimate, orientation: Quaternion | None, forward: Vector) -> float | None:
        """The nose's yaw in the world, once it can be trusted. `orientation` is the IMU's in east-north-up."""
        self.problem = ""
        self.wanted &= estimate.phase is not Phase.TRACKING
        if not self.wanted or estimate.phase is not Phase.HEADING_UNKNOWN:
            return None
        if orientation is None or not abs(math.hypot(*orientation) - 1.0) < 0.01:
            self.problem = "compass.sigma is set, but the IMU gives no orientation; switch that output on"
            return None
        device = matrix(np.array(orientation))
        apart = device @ matrix(np.array(estimate.orientation)).T
        if apart[2, 2] < math.cos(MAX_TILT):
            self.problem = "the IMU's orientation disagrees with gravity, so it is not used; it must be east-north-up"
            self._steady = None
            return None
        angle = math.atan2(apart[1, 0], apart[0, 0])
        if self._steady is None or abs(math.remainder(angle - self._steady[1], math.tau)) > WANDER:
            self._steady = estimate.stamp, angle
        if estimate.stamp - self._steady[0] < STEADY:
            return None
        self.wanted = False
        east, north, _ = device @ forward
        return math.atan2(north, east) + self._settings.bearing
