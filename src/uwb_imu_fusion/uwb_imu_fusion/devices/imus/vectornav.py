"""VectorNav VN-100: the sentences $VNYMR, $VNQMR and $VNIMU, and binary frames of the common group."""

from __future__ import annotations

import math
import operator
import re
import struct
from binascii import crc_hqx
from functools import lru_cache, reduce

from uwb_imu_fusion.devices.decoder import GAUSS, INCOMPLETE, NO_FRAME, Corrupt, Decoder, Reading, Wishes, inertial
from uwb_imu_fusion.devices.imus.axes import flu_from_frd, flu_in_enu
from uwb_imu_fusion.rotations import from_angles

SYNC, COMMON_GROUP, HEADER = 0xFA, 0x01, 4
FIELD_SIZES = (8, 8, 8, 12, 16, 12, 24, 12, 12, 24, 20, 28, 2, 4, 8)  # by bit of the mask
TIME, ANGLES, QUATERNION, GYRO, ACCEL, UNCORRECTED, FIELD_AND_PRESSURE = 0, 3, 4, 5, 8, 9, 10
FIELD_COUNTS = {b"VNYMR": 12, b"VNQMR": 13, b"VNIMU": 11}
_SENTENCE = re.compile(rb"\$(VN[ -#%-)+-~]{3,250})\*([0-9A-Fa-f]{4}|[0-9A-Fa-f]{2})[\r\n]")
_SENTENCE_SO_FAR = re.compile(rb"\$[ -#%-~]{0,260}")

WANTED_MASK = sum(1 << bit for bit in (TIME, QUATERNION, GYRO, ACCEL))
AIDED_MASK = WANTED_MASK | 1 << FIELD_AND_PRESSURE
BASE_RATE = 800  # Hz
PATIENCE = 1.0  # s


class VectorNavDecoder(Decoder):
    START = re.compile(rb"[\xfa$]")
    NO_SAMPLES = "set imu_driver.rate, or choose $VNYMR, $VNQMR, $VNIMU or the common group's acceleration and rate"

    def __init__(self, wishes: Wishes | None = None) -> None:
        super().__init__(wishes)
        self._checked, self._output = 0.0, 1  # the device's serial port that is tried next
        self._asked = self._binary = self._text = False  # the last two: seen since the last check

    def length(self, data: bytes, at: int) -> int:
        if data[at] != SYNC:
            if sentence := _SENTENCE.match(data, at):
                return sentence.end() - at
            return INCOMPLETE if _SENTENCE_SO_FAR.fullmatch(data, at) else NO_FRAME
        if len(data) < at + HEADER:
            return INCOMPLETE
        group, mask = struct.unpack_from("<BH", data, at + 1)
        return _layout(mask)[1] if group == COMMON_GROUP and 0 < mask < 1 << len(FIELD_SIZES) else NO_FRAME

    def decode(self, frame: bytes, start: int) -> Reading | None:
        return self._frame(frame, start) if frame[0] == SYNC else self._sentence(frame, start)

    def _frame(self, frame: bytes, start: int) -> Reading | None:
        if crc_hqx(frame[1:], 0):
            raise Corrupt
        places, _ = _layout(int.from_bytes(frame[2:HEADER], "little"))

        def floats(field: int) -> tuple[float, ...]:
            return struct.unpack_from(f"<{FIELD_SIZES[field] // 4}f", frame, places[field])

        if ACCEL in places and GYRO in places:
            values = floats(ACCEL) + floats(GYRO)
        elif UNCORRECTED in places:
            values = floats(UNCORRECTED)
        else:
            return None
        self._binary = True
        if FIELD_AND_PRESSURE in places:
            *field, _, kilopascals = floats(FIELD_AND_PRESSURE)
            self.note_field(flu_from_frd(field), GAUSS)
            self.note_pressure(1e3 * kilopascals)
        attitude = floats(QUATERNION) if QUATERNION in places else _attitude(floats(ANGLES)) if ANGLES in places else ()
        time = struct.unpack_from("<Q", frame, places[TIME])[0] / 1e9 if TIME in places else None
        return _reading(start, time, values, attitude)

    def _sentence(self, frame: bytes, start: int) -> Reading | None:
        body, check = frame[1:-1].split(b"*")
        if int(check, 16) != (_xor(body) if len(check) == 2 else crc_hqx(body, 0)):
            raise Corrupt
        name, *fields = body.split(b",")
        count = FIELD_COUNTS.get(name)
        if count is None:
            return None
        try:
            numbers = tuple(float(fields[index]) for index in range(count))  # a counter or a status may follow
        except (ValueError, IndexError):
            raise Corrupt from None
        self._text = True
        if name == b"VNIMU":
            self.note_pressure(1e3 * numbers[10])
            numbers = numbers[:9]
        attitude, field, values = numbers[:-9], numbers[-9:-6], numbers[-6:]
        self.note_field(flu_from_frd(field), GAUSS)
        return _reading(start, None, values, _attitude(attitude) if name == b"VNYMR" else attitude)

    def request(self, now: float) -> bytes:
        """Switch to binary output. Registers keep what is written only until the next reset, as $VNWNV is not sent."""
        if not self.wishes.rate or now - self._checked < PATIENCE:
            return b""
        binary, text = self._binary, self._text
        self._checked, self._binary, self._text = now, False, False
        if binary and self._asked:
            return _command("VNWRG,06,0") if text else b""
        divisor, aided = (
            math.ceil(BASE_RATE / self.wishes.rate_within(_layout(mask)[1])) for mask in (WANTED_MASK, AIDED_MASK)
        )
        mask = AIDED_MASK if aided == divisor else WANTED_MASK  # the IMU's rate matters more
        # The sensor has two ports and does not say which this is, so they are tried in turn.
        output, self._output, self._asked = self._output, 3 - self._output, True
        return _command(f"VNWRG,75,{output},{divisor},{COMMON_GROUP:02X},{mask:04X}")


@lru_cache
def _layout(mask: int) -> tuple[dict[int, int], int]:
    """Each field's place in a frame, and the frame's size."""
    places, at = {}, HEADER
    for field, size in enumerate(FIELD_SIZES):
        if mask >> field & 1:
            places[field], at = at, at + size
    return places, at + 2


def _attitude(degrees: tuple[float, ...]) -> tuple[float, ...]:
    yaw, pitch, roll = map(math.radians, degrees)
    return from_angles(roll, pitch, yaw)


def _reading(start: int, time: float | None, values: tuple[float, ...], attitude: tuple[float, ...]) -> Reading:
    orientation = flu_in_enu(attitude) if attitude else None
    return Reading(start, time, inertial(flu_from_frd(values[:3]), flu_from_frd(values[3:]), orientation))


def _xor(body: bytes) -> int:
    return reduce(operator.xor, body)


def _command(body: str) -> bytes:
    return f"${body}*{_xor(body.encode()):02X}\r\n".encode()
