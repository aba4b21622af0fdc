"""Whether the autopilot's position and heading follow the poses that it is sent."""

from __future__ import annotations

import math
from collections import deque

from uwb_imu_fusion.autopilot.vehicle.state import Vehicle
from uwb_imu_fusion.autopilot.verdict import HEADING, HEIGHT, HORIZONTAL
from uwb_imu_fusion.devices.link.mavlink_frames import Message

STREAMS = {"LOCAL_POSITION_NED": 5.0, "ATTITUDE": 5.0}  # Hz
LIMITS = {HORIZONTAL: 0.5, HEIGHT: 0.5, HEADING: 0.35}  # m, m and rad
WINDOW = 0.6  # s of our poses, of which the nearest counts, so that delay is not taken for a difference
HOLD = 2.0  # s for which the two must be apart


class Agreement:
    def __init__(self, vehicle: Vehicle, needs: tuple[str, ...]) -> None:
        self.apart: dict[str, float] = {}  # the parts that have been over their limit for HOLD, and by how much
        self._vehicle, self._needs = vehicle, needs
        self._poses: deque[tuple[float, float, float, float, float]] = deque()  # time, north, east, down, yaw
        self._since: dict[str, float] = {}

    def note(self, odometry: Message, now: float) -> None:
        """Take an ODOMETRY as it is sent."""
        w, x, y, z = odometry.q
        yaw = math.atan2(2.0 * (w * z + x * y), 1.0 - 2.0 * (y * y + z * z))
        self._poses.append((now, odometry.x, odometry.y, odometry.z, yaw))

    def compare(self, now: float) -> None:
        while self._poses and now - self._poses[0][0] > WINDOW:
            self._poses.popleft()
        over = {part: gap for part, gap in self._gaps().items() if part in self._needs and gap > LIMITS[part]}
        self._since = {part: self._since.get(part, now) for part in over}
        self.apart = {part: gap for part, gap in over.items() if now - self._since[part] >= HOLD}

    def problems(self) -> dict[str, str]:
        return {
            f"{part} apart": f"the autopilot's {'position' if part == HORIZONTAL else part} is {gap:.1f} "
            f"{'rad' if part == HEADING else 'm'} from ours, so it does not follow the feed; "
            "land, and run 'uwb-imu autopilot check'"
            for part, gap in self.apart.items()
        }

    def _gaps(self) -> dict[str, float]:
        gaps: dict[str, float] = {}
        if not self._poses:
            return gaps
        _, norths, easts, downs, yaws = zip(*self._poses, strict=True)
        if at := self._vehicle.said("LOCAL_POSITION_NED", WINDOW):
            gaps[HORIZONTAL] = min(math.dist((at.x, at.y), ours) for ours in zip(norths, easts, strict=True))
            gaps[HEIGHT] = min(abs(at.z - down) for down in downs)
        if (attitude := self._vehicle.said("ATTITUDE", WINDOW)) and math.isfinite(attitude.yaw):
            gaps[HEADING] = min(abs(math.remainder(attitude.yaw - yaw, math.tau)) for yaw in yaws)
        return gaps
