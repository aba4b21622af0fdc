"""The autopilot's barometer, rangefinder and magnetometer as aids. Only raw readings: its estimates echo our feed."""

from __future__ import annotations

import math

import numpy as np

from uwb_imu_fusion.autopilot.vehicle.state import ARDUPILOT
from uwb_imu_fusion.devices.decoder import AIR_PRESSURES
from uwb_imu_fusion.devices.imus.mavlink import magnetic_field
from uwb_imu_fusion.devices.link.mavlink_frames import Message, dialect
from uwb_imu_fusion.samples import AIDS, AidSample, Array
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.transforms import Pose

RATES = {"height": 20.0, "pressure": 10.0, "magnetic": 10.0}  # Hz
DOWNWARD = dialect.MAV_SENSOR_ROTATION_PITCH_270
INVALID = 1  # as a signal quality; 0 means unknown


class Sensors:
    def __init__(self, settings: Settings) -> None:
        free = [aid for aid in AIDS if getattr(settings, aid).enabled and not getattr(settings.aid_topics, aid)]
        if settings.imu_driver.device == "mavlink":  # its samples bring the field, and it sets their rate
            free = [aid for aid in free if aid != "magnetic"]
        self.aids = [] if settings.playback.lossless else free
        self._to_imu: Array | None = None
        self._rangefinder: int | None = None

    def mount(self, mounting: Pose) -> None:
        """Give the IMU's pose in the body frame. There is no field without it."""
        self._to_imu = mounting.matrix().T

    def streams(self, firmware: int | None) -> dict[str, float]:
        """The messages to ask for, and their rates."""
        return {_message_for(aid, firmware): RATES[aid] for aid in self.aids}

    def read(self, message: Message, firmware: int | None, stamp: float) -> AidSample | None:
        aid = AID_OF.get(kind := message.get_type(), "")
        if aid not in self.aids or kind != _message_for(aid, firmware):
            return None
        values = {"height": self._distance, "pressure": _pressure, "magnetic": self._field}[aid](message)
        return AidSample(stamp, aid, values) if values else None

    def _distance(self, message: Message) -> tuple[float, ...]:
        if message.orientation != DOWNWARD or self._rangefinder not in (None, message.id):
            return ()
        self._rangefinder, distance = message.id, message.current_distance
        limited = message.min_distance < message.max_distance
        if message.signal_quality == INVALID or (limited and distance >= message.max_distance):
            return (math.inf,)
        return (-math.inf if limited and distance < message.min_distance else distance / 100,)

    def _field(self, message: Message) -> tuple[float, ...]:
        field = magnetic_field(message)
        if self._to_imu is None or field is None or not any(field) or not math.isfinite(sum(field)):
            return ()
        return tuple((self._to_imu @ np.array(field)).tolist())


def _pressure(message: Message) -> tuple[float, ...]:
    pascals = 100.0 * message.press_abs
    return (pascals,) if AIR_PRESSURES[0] <= pascals <= AIR_PRESSURES[1] else ()


def _message_for(aid: str, firmware: int | None) -> str:
    """PX4's SCALED_IMU has the field too, but in the sensor's own axes."""
    field = "RAW_IMU" if firmware == ARDUPILOT else "HIGHRES_IMU"
    return {"height": "DISTANCE_SENSOR", "pressure": "SCALED_PRESSURE", "magnetic": field}[aid]


AID_OF = {_message_for(aid, firmware): aid for aid in AIDS for firmware in (ARDUPILOT, None)}
