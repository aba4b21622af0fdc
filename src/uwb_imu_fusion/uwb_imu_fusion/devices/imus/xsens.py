"""Xsens MTi: MTData2 messages on the XBus protocol, which is big-endian."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from uwb_imu_fusion.devices.decoder import INCOMPLETE, NO_FRAME, Corrupt, Decoder, Reading, Wishes, inertial
from uwb_imu_fusion.devices.imus.axes import ENU_FROM_NED, ENU_FROM_NWU, from_scalar_first
from uwb_imu_fusion.rotations import from_angles, product

if TYPE_CHECKING:
    from uwb_imu_fusion.samples import Quaternion

BUS, MTDATA2, EXTENDED = 0xFF, 0x36, 0xFF
MAX_PAYLOAD = 2048
TICK = 1e-4  # s
TIME, QUATERNION, ANGLES = 0x1060, 0x2010, 0x2030
ACCEL, GYRO, FAST_ACCEL, FAST_GYRO = 0x4020, 0x8020, 0x4040, 0x8040
PRESSURE, FIELD = 0x3010, 0xC020
FIELD_UNIT = 5e-5  # T; only nominal, since 1 is the field at the place of calibration
COUNTS = {QUATERNION: 4, ANGLES: 3, ACCEL: 3, GYRO: 3, FAST_ACCEL: 3, FAST_GYRO: 3, FIELD: 3}
KIND_BITS, WORLD_BITS, FORMAT_BITS = 0xFFF0, 0xC, 0x3  # of an item's identifier
WORLDS = {0x0: (0.0, 0.0, 0.0, 1.0), 0x4: ENU_FROM_NED, 0x8: ENU_FROM_NWU}
# Each number format's size, and what reads so many numbers of it: float, 12.20, 16.32 and double.
FORMATS: list[tuple[int, Callable[[int, bytes], Sequence[float]]]] = [
    (4, lambda count, data: struct.unpack(f">{count}f", data)),
    (4, lambda count, data: [number * 2.0**-20 for number in struct.unpack(f">{count}i", data)]),
    (6, lambda _, data: [whole + fraction * 2.0**-32 for fraction, whole in struct.iter_unpack(">Ih", data)]),
    (8, lambda count, data: struct.unpack(f">{count}d", data)),
]
MAX_REUSE = 4  # high-rate gyro samples that one high-rate acceleration may serve

MEASURE = bytes.fromhex("FA FF 10 00 F1")  # leaves configuration mode; the output list, which is saved, is not touched
PATIENCE = 2.0  # s


class XsensDecoder(Decoder):
    START = re.compile(rb"\xfa")
    WRAPS = (86400.0, 2**32 * TICK)  # the 10 and 100 series; the 1 and 600 series
    NO_SAMPLES = "switch on Acceleration, Rate of Turn and Sample Time Fine in MT Manager"

    def __init__(self, wishes: Wishes | None = None) -> None:
        super().__init__(wishes)
        self._fast_accel: Sequence[float] = ()
        self._uses_left = 0
        self._has_plain = False
        self._checked, self._frames_then = 0.0, 0

    def length(self, data: bytes, at: int) -> int:
        if len(data) < at + 4:
            return INCOMPLETE
        if data[at + 1] != BUS:
            return NO_FRAME
        if data[at + 3] != EXTENDED:
            return data[at + 3] + 5
        if len(data) < at + 6:
            return INCOMPLETE
        size = int.from_bytes(data[at + 4 : at + 6], "big")
        return size + 7 if size <= MAX_PAYLOAD else NO_FRAME

    def decode(self, frame: bytes, start: int) -> Reading | None:
        if sum(frame[1:]) % 256:
            raise Corrupt
        if frame[2] != MTDATA2:
            return None
        time, items, orientation = _items(frame[6 if frame[3] == EXTENDED else 4 : -1])
        if PRESSURE in items:
            self.note_pressure(*items[PRESSURE])
        if FIELD in items:
            self.note_field(items[FIELD], FIELD_UNIT)
        if ACCEL in items and GYRO in items:
            self._has_plain = True
            return Reading(start, time, inertial(items[ACCEL], items[GYRO], orientation))
        if FAST_ACCEL in items:
            self._fast_accel, self._uses_left = items[FAST_ACCEL], MAX_REUSE
        if FAST_GYRO in items and self._uses_left and not self._has_plain:
            self._uses_left -= 1
            return Reading(start, time, inertial(self._fast_accel, items[FAST_GYRO], orientation))
        return None

    def request(self, now: float) -> bytes:
        if now - self._checked < PATIENCE:
            return b""
        silent = self.frames == self._frames_then
        self._checked, self._frames_then = now, self.frames
        return MEASURE if silent else b""


def _items(payload: bytes) -> tuple[float | None, dict[int, Sequence[float]], Quaternion | None]:
    """The sample time, the vectors by kind, and the orientation."""
    time = orientation = None
    items: dict[int, Sequence[float]] = {}
    at = 0
    while at + 3 <= len(payload):
        identifier, size = struct.unpack_from(">HB", payload, at)
        kind, data = identifier & KIND_BITS, payload[at + 3 : at + 3 + size]
        at += 3 + size
        if kind == TIME and size == 4:
            time = int.from_bytes(data, "big") * TICK
        elif kind == PRESSURE and size == 4:
            items[kind] = [int.from_bytes(data, "big")]
        elif kind in COUNTS:
            width, read = FORMATS[identifier & FORMAT_BITS]
            if len(data) != COUNTS[kind] * width:
                raise Corrupt
            items[kind] = values = read(COUNTS[kind], data)
            if kind in (QUATERNION, ANGLES) and (world := WORLDS.get(identifier & WORLD_BITS)):
                own = from_scalar_first(values) if kind == QUATERNION else from_angles(*map(math.radians, values))
                orientation = product(world, own)
    if at != len(payload):
        raise Corrupt
    return time, items, orientation
