"""The origin of the autopilot's local frame. Each firmware has its ways in which it spoils the height."""

from __future__ import annotations

import math
import time

from uwb_imu_fusion.autopilot.vehicle.parameters import value_of
from uwb_imu_fusion.autopilot.vehicle.state import ARDUPILOT, FRESH, PX4, Vehicle
from uwb_imu_fusion.autopilot.verdict import HEIGHT
from uwb_imu_fusion.devices.link.mavlink_frames import dialect
from uwb_imu_fusion.settings import Settings

ORIGIN = "GPS_GLOBAL_ORIGIN"
HEIGHT_REFERENCE, VISION = "EKF2_HGT_REF", 3
FIRST_AT_RISK = (1, 16)  # the first PX4 that takes our z for the height above sea level
MAX_ALTITUDE = 0.1  # m
PERIOD = 1.0  # s
ASK_FIRST = 2  # requests without an answer before there is taken to be no origin
_CURE = "set autopilot.origin to the site's latitude and longitude"


def origin_altitude(firmware: int | None) -> float:
    """In metres, of the origin that we set. PX4 needs 0, which ArduPilot takes for an elevation yet to be found."""
    return 1.0 if firmware == ARDUPILOT else 0.0


def origin_hazard(vehicle: Vehicle, settings: Settings, *, as_required: bool = False) -> str:
    """Why the feed must not start, with the cure; empty if it may. `as_required`: once its parameters are mended."""
    age = math.inf if vehicle.link.armed else FRESH  # a lossy link must not stop the feed of an armed vehicle
    origin = vehicle.said(ORIGIN, age)
    cure = "it is set from autopilot.origin while the vehicle is disarmed" if settings.autopilot.origin else _CURE
    if vehicle.firmware == ARDUPILOT and origin is None:
        return f"ArduPilot reports no origin, and one that is set after the feed has started offsets its height; {cure}"
    if origin is None or HEIGHT not in settings.readiness.needs:
        return ""
    if vehicle.firmware == ARDUPILOT and abs(origin.altitude) < 10:  # it keeps centimetres
        return (
            "ArduPilot's origin is at an altitude of exactly 0, where it adds our height to its own every second; "
            f"reboot the autopilot to clear it; {cure}"
        )
    if vehicle.firmware != PX4:
        return ""
    altitude, reference = origin.altitude / 1e3, None if as_required else vehicle.said(HEIGHT_REFERENCE, age)
    at_risk = (vehicle.version or FIRST_AT_RISK) >= FIRST_AT_RISK
    if abs(altitude) <= MAX_ALTITUDE or not at_risk or (reference and value_of(reference, PX4) != VISION):
        return ""
    return (
        f"PX4's origin is at an altitude of {altitude:.1f} m, not 0, and its height would jump by that much "
        f"after a pause of the feed; {cure}"
    )


class OriginKeeper:
    """Keeps asking for what `origin_hazard` reads, and sets the origin where a parameter asks for that."""

    def __init__(self, vehicle: Vehicle, settings: Settings) -> None:
        self._vehicle, self._settings = vehicle, settings
        self._asked, self._requests = -math.inf, 0

    def keep_up(self) -> None:
        vehicle, now = self._vehicle, time.monotonic()
        if vehicle.said("HEARTBEAT") is None:
            self._requests = 0
        elif now - self._asked >= PERIOD:
            self._set()
            self._asked, self._requests = now, self._requests + 1
            vehicle.request(ORIGIN)
            if vehicle.firmware == PX4:
                vehicle.request_parameter(HEIGHT_REFERENCE)
                if self._requests <= ASK_FIRST:
                    vehicle.request("AUTOPILOT_VERSION")

    def _set(self) -> None:
        vehicle, place = self._vehicle, self._settings.autopilot.origin
        autopilot = vehicle.link.decoder.autopilot
        if not place or not autopilot or vehicle.link.armed or self._requests < ASK_FIRST:
            return
        if vehicle.said(ORIGIN) is None or origin_hazard(vehicle, self._settings):
            latitude, longitude = (round(1e7 * degrees) for degrees in place)
            position = latitude, longitude, round(1e3 * origin_altitude(vehicle.firmware))
            vehicle.link.send(dialect.MAVLink_set_gps_global_origin_message(autopilot.system, *position))
