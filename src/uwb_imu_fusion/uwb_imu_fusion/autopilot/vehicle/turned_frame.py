"""Keeps ArduPilot in place when the filter corrects a wrong heading in the air.

ArduPilot never resets its yaw to ours, and with the true positions and a wrong yaw it flies away. So from then on it
gets the world turned about the spot where it is, by as much as its yaw is wrong. It can hold and land in that world.
"""

from __future__ import annotations

import math

import numpy as np

from uwb_imu_fusion.autopilot.vehicle.state import ARDUPILOT, Vehicle
from uwb_imu_fusion.autopilot.verdict import HEADING
from uwb_imu_fusion.rotations import from_angles, matrix, product
from uwb_imu_fusion.samples import Array

FOLLOWED = 0.45  # rad; it fuses a yaw that is up to 0.6 from its own
RECENT = 0.4  # s, for its ATTITUDE
_NOWHERE = np.zeros(3)


class TurnedFrame:
    def __init__(self, vehicle: Vehicle, needs: tuple[str, ...]) -> None:
        self.angle = 0.0  # rad; 0 while the world is sent as it is
        self._vehicle, self._wanted = vehicle, HEADING in needs
        self._shift = _NOWHERE
        self._resets: int | None = None

    def apply(self, body: np.void) -> None:
        """Change the body's MOTION in place."""
        if not (self._wanted and self._vehicle.firmware == ARDUPILOT and self._vehicle.link.armed):
            self.angle, self._shift, self._resets = 0.0, _NOWHERE, None
            return
        if self._resets != body["resets"] and (attitude := self._vehicle.said("ATTITUDE", RECENT)):
            self._resets = int(body["resets"])
            nose = matrix(body["orientation"])[:, 0]
            gap = math.remainder(math.pi / 2 - attitude.yaw - math.atan2(nose[1], nose[0]) - self.angle, math.tau)
            if abs(gap) > FOLLOWED + RECENT * abs(attitude.yawspeed):
                spot = self._turn @ body["position"] + self._shift
                self.angle += gap
                self._shift = spot - self._turn @ body["position"]
        if self.angle:
            turn, both = self._turn, np.kron(np.eye(2), self._turn)
            body["position"], body["velocity"] = turn @ body["position"] + self._shift, turn @ body["velocity"]
            body["orientation"] = product(from_angles(0.0, 0.0, self.angle), body["orientation"].tolist())
            body["pose_covariance"] = both @ body["pose_covariance"] @ both.T

    @property
    def _turn(self) -> Array:
        return matrix(np.array(from_angles(0.0, 0.0, self.angle)))

    def problems(self) -> dict[str, str]:
        if not self.angle:
            return {}
        return {
            "turned frame": f"the heading was wrong by {abs(math.remainder(self.angle, math.tau)):.1f} rad, and "
            "ArduPilot keeps it, so its waypoints are no longer where they were; land where it is, and reboot it"
        }
