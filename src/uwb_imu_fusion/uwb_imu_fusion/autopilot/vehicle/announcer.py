"""STATUSTEXT for the pilot, who looks at the ground station and not at our log."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable

from uwb_imu_fusion.autopilot.vehicle.state import Vehicle
from uwb_imu_fusion.autopilot.verdict import SETTLING, Verdict
from uwb_imu_fusion.devices.link.mavlink_frames import dialect
from uwb_imu_fusion.devices.link.ports import Address, Port, open_port
from uwb_imu_fusion.errors import InputError

MAX_LENGTH = 50  # characters
PAUSE = 2.0  # s between two texts, unless the second is graver


class Announcer:
    """A port that does not forward our poses does not forward these either, hence the copy for the ground station."""

    def __init__(self, vehicle: Vehicle, ground_station: str) -> None:
        self.problem = ""
        self._vehicle = vehicle
        self._told: tuple[int, str] | None = None
        self._told_at = -math.inf
        self._ground: Port | None = None
        try:
            self._ground = open_port(Address.parse(ground_station, 0)) if ground_station else None
        except InputError as error:  # no reason to withhold the feed
            self.problem = f"autopilot.ground_station: {error}"

    def tell(self, verdict: Verdict | None, apart: Iterable[str], now: float, *, turned: bool = False) -> None:
        """Call this several times a second, with None while the fusion node is silent."""
        if self._vehicle.said("HEARTBEAT") is None:
            self._told = None
            return
        news = _news(verdict, ", ".join(apart), bool(self._vehicle.in_air))
        if turned and verdict and verdict.ready:
            news = dialect.MAV_SEVERITY_CRITICAL, "UWB heading was wrong: land here, then reboot"
        if news is None or news == self._told:
            return
        if self._told is None or news[0] < self._told[0] or now - self._told_at >= PAUSE:
            self._told, self._told_at = news, now
            message = dialect.MAVLink_statustext_message(news[0], news[1].encode("ascii", "replace")[:MAX_LENGTH])
            data = self._vehicle.link.send(message)
            if self._ground:
                with contextlib.suppress(OSError):  # the network comes and goes
                    self._ground.write(data)

    def close(self) -> None:
        if self._ground:
            self._ground.close()


def _news(verdict: Verdict | None, apart: str, in_air: bool) -> tuple[int, str] | None:
    """A MAV_SEVERITY, which is the lower the graver, and the text."""
    if verdict is None or not verdict.ready:
        reasons = ", ".join(key for key in verdict.reasons if key != SETTLING) if verdict else "no estimate"
        aloft = in_air or (verdict is not None and verdict.airborne)
        severity = dialect.MAV_SEVERITY_CRITICAL if aloft else dialect.MAV_SEVERITY_WARNING
        return (severity, f"UWB not ready: {reasons}") if reasons else None
    if apart:
        return dialect.MAV_SEVERITY_ERROR, f"UWB and EKF differ: {apart}"
    if verdict.advice:
        return dialect.MAV_SEVERITY_WARNING, "UWB heading fading: move sideways"
    return dialect.MAV_SEVERITY_NOTICE, "UWB ready"
