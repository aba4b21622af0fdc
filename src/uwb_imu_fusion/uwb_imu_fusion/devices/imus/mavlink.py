"""The IMU of a PX4 or ArduPilot autopilot, over MAVLink."""

from __future__ import annotations

import math

from uwb_imu_fusion.devices.decoder import (
    AIR_PRESSURES,
    GAUSS,
    MILLISECOND_WRAP,
    STANDARD_GRAVITY,
    Reading,
    Wishes,
    inertial,
)
from uwb_imu_fusion.devices.imus.axes import flu_from_frd, flu_in_enu
from uwb_imu_fusion.devices.link.mavlink_frames import Autopilot, MavlinkFrames, Message, dialect
from uwb_imu_fusion.rotations import from_angles
from uwb_imu_fusion.samples import Quaternion, Vector

HIGHRES, RAW, SCALED = (
    dialect.MAVLINK_MSG_ID_HIGHRES_IMU,
    dialect.MAVLINK_MSG_ID_RAW_IMU,
    dialect.MAVLINK_MSG_ID_SCALED_IMU,
)
ATTITUDE = dialect.MAVLINK_MSG_ID_ATTITUDE
INERTIAL_FIELDS, MAGNETIC_FIELDS, PRESSURE_FIELD = 0x3F, 0x1C0, 0x200  # of HIGHRES_IMU's fields_updated
MAX_GAUSS = 1e3  # far beyond any compass; ArduPilot's HIGHRES_IMU is a million times too large
HOLD = 1.0  # s of silence before a worse stream stands in for a better one
ATTITUDE_AGE = 0.1  # s for which an attitude goes with the samples

DEFAULT_RATE, ATTITUDE_RATE = 200.0, 20.0  # Hz
ENOUGH = 0.8  # of the rate asked for
LARGEST_FRAME = 75  # bytes
PATIENCE = 1.5  # s between requests
MAX_PATIENCE = 30.0  # s, when the autopilot cannot give more


def magnetic_field(message: Message) -> Vector | None:
    """Of one of the IMU's messages, in tesla and forward-left-up; None if it is not new."""
    is_highres = message.get_msgId() == HIGHRES
    if is_highres and not (message.fields_updated or MAGNETIC_FIELDS) & MAGNETIC_FIELDS:
        return None
    field = message.xmag, message.ymag, message.zmag
    if not is_highres:
        return flu_from_frd(field, GAUSS / 1e3)
    return flu_from_frd(field, GAUSS / 1e6 if math.hypot(*field) > MAX_GAUSS else GAUSS)


class MavlinkDecoder(MavlinkFrames):
    WRAPS = (MILLISECOND_WRAP,)
    NO_SAMPLES = "the autopilot sends no HIGHRES_IMU, RAW_IMU or SCALED_IMU; check the wire to its RX pin"

    def __init__(self, wishes: Wishes | None = None) -> None:
        super().__init__(wishes)
        self._stream = (0, 0)  # the one in use: its place in `_kinds`, and the sensor's number
        self._kind, self._time = HIGHRES, math.inf  # of its last sample
        self._attitude: tuple[float, Quaternion | None] = math.inf, None  # the newest, after its time
        self._samples = self._attitudes = 0  # since the last check
        self._checked, self._next_request, self._patience = -math.inf, 0.0, PATIENCE
        self._asked: int | None = None
        self._refused = False  # of the request for a stream that does not flow yet

    def _kinds(self) -> tuple[int, ...]:
        """Best first. Only ArduPilot gives RAW_IMU in known units."""
        trusted = self.autopilot is None or self.autopilot.firmware == dialect.MAV_AUTOPILOT_ARDUPILOTMEGA
        return (HIGHRES, RAW, SCALED) if trusted else (HIGHRES, SCALED)

    def read(self, message: Message, start: int) -> Reading | None:
        kind, kinds = message.get_msgId(), self._kinds()
        if kind not in kinds:
            self._note_other(kind, message)
            return None
        if kind == HIGHRES and message.fields_updated and not message.fields_updated & INERTIAL_FIELDS:
            if self._stream == (0, message.id):
                self._note_aids(message)
            return None
        time = message.time_boot_ms / 1e3 if kind == SCALED else message.time_usec / 1e6
        stream = kinds.index(kind), 0 if kind == SCALED else message.id
        # SCALED_IMU comes again, with the same time, when only the magnetometer is new.
        if time == self._time or (stream > self._stream and abs(time - self._time) < HOLD):
            return None
        if time < self._time - HOLD:  # a reboot forgets what was asked for
            self._next_request, self._patience = 0.0, PATIENCE
        self._stream, self._kind, self._time = stream, kind, time
        self._samples += 1
        self._note_aids(message)
        accel_unit, gyro_unit = (1.0, 1.0) if kind == HIGHRES else (STANDARD_GRAVITY / 1e3, 1e-3)
        accel = flu_from_frd((message.xacc, message.yacc, message.zacc), accel_unit)
        gyro = flu_from_frd((message.xgyro, message.ygyro, message.zgyro), gyro_unit)
        then, orientation = self._attitude
        is_fresh = abs(time % MILLISECOND_WRAP - then) <= ATTITUDE_AGE
        return Reading(start, time, inertial(accel, gyro, orientation if is_fresh else None))

    def _note_other(self, kind: int, message: Message) -> None:
        if kind == ATTITUDE:
            orientation = flu_in_enu(from_angles(message.roll, message.pitch, message.yaw))
            self._attitude, self._attitudes = (message.time_boot_ms / 1e3, orientation), self._attitudes + 1
        elif kind == dialect.MAVLINK_MSG_ID_SCALED_PRESSURE:
            if self._kind != HIGHRES:  # which has a pressure of its own, perhaps from another barometer
                self.note_pressure(100 * message.press_abs)
        elif kind == dialect.MAVLINK_MSG_ID_COMMAND_ACK and message.command == dialect.MAV_CMD_SET_MESSAGE_INTERVAL:
            self._refused |= self.awaits_answer and message.result != dialect.MAV_RESULT_ACCEPTED

    def _note_aids(self, message: Message) -> None:
        if field := magnetic_field(message):
            self.note_field(field, 1.0)
        if message.get_msgId() == HIGHRES and (message.fields_updated or PRESSURE_FIELD) & PRESSURE_FIELD:
            # hPa by the specification, but Pa from PX4
            self.note_pressure(message.abs_pressure * (100 if message.abs_pressure < AIR_PRESSURES[0] else 1))

    def request(self, now: float) -> bytes:
        """Ask for the best stream that the autopilot has, and again whenever it runs slow. Intervals are not saved."""
        if self.autopilot is None or (now - self._checked < PATIENCE and not self._refused):
            return b""
        span, rate = max(now - self._checked, 1e-3), self.wishes.rate_within(LARGEST_FRAME, DEFAULT_RATE)
        samples, attitudes, refused = self._samples / span, self._attitudes / span, self._refused
        self._checked, self._samples, self._attitudes, self._refused = now, 0, 0, False
        kinds, tried, self.awaits_answer = self._kinds(), self.awaits_answer, False
        if self._asked not in kinds:
            self._asked = kinds[0]
        elif samples and self._kind in kinds[: kinds.index(self._asked) + 1]:
            self._asked = self._kind
            streams = ((self._kind, rate, samples), (ATTITUDE, ATTITUDE_RATE, attitudes))
            slow = [(kind, wanted) for kind, wanted, measured in streams if measured < ENOUGH * wanted]
            if not slow or now < self._next_request:
                return b""
            self._next_request, self._patience = now + self._patience, min(2 * self._patience, MAX_PATIENCE)
            return b"".join(self._interval(self.autopilot, *wanted) for wanted in slow)
        elif refused and self._asked == kinds[-1]:
            self._asked = None  # start again from the best, but not at once
            return b""
        elif tried:  # otherwise the stream has stopped, as after a reboot, and is asked for again
            self._asked = kinds[(kinds.index(self._asked) + 1) % len(kinds)]
        self.awaits_answer = True
        return self._interval(self.autopilot, self._asked, rate)

    def _interval(self, autopilot: Autopilot, kind: int, rate: float) -> bytes:
        command = dialect.MAV_CMD_SET_MESSAGE_INTERVAL
        return self.pack(dialect.MAVLink_command_long_message(*autopilot[:2], command, 0, kind, 1e6 / rate, *[0] * 5))
