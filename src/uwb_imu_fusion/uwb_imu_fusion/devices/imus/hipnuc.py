"""HiPNUC IMUs: the HI91 packet."""

from __future__ import annotations

import math
import re
import struct
from binascii import crc_hqx

from uwb_imu_fusion.devices.decoder import (
    INCOMPLETE,
    MILLISECOND_WRAP,
    NO_FRAME,
    STANDARD_GRAVITY,
    Corrupt,
    Decoder,
    Reading,
    inertial,
)
from uwb_imu_fusion.devices.imus.axes import from_scalar_first

SYNC, HEADER, MAX_PAYLOAD = b"\x5a\xa5", 6, 512
HI91 = 0x91
_PACKET = struct.Struct("<4xfI3f3f3f12x4f")  # Pa, ms, g, degrees a second, microtesla, quaternion


class HipnucDecoder(Decoder):
    START = re.compile(rb"\x5a")
    WRAPS = (MILLISECOND_WRAP,)
    NO_SAMPLES = "switch on the HI91 packet, with 'LOG HI91 ONTIME 0.01' in HiPNUC's program"

    def length(self, data: bytes, at: int) -> int:
        if len(data) < at + 4:
            return INCOMPLETE
        sync, size = struct.unpack_from("<2sH", data, at)
        return HEADER + size if sync == SYNC and 0 < size <= MAX_PAYLOAD else NO_FRAME

    def decode(self, frame: bytes, start: int) -> Reading | None:
        payload = frame[HEADER:]
        if crc_hqx(frame[:4] + payload, 0) != int.from_bytes(frame[4:HEADER], "little"):
            raise Corrupt
        if payload[0] != HI91 or len(payload) < _PACKET.size:
            return None
        pascals, milliseconds, *values = _PACKET.unpack_from(payload)
        self.note_pressure(pascals)
        self.note_field(values[6:9], 1e-6)
        accel, gyro = (STANDARD_GRAVITY * value for value in values[:3]), map(math.radians, values[3:6])
        return Reading(start, milliseconds / 1e3, inertial(accel, gyro, from_scalar_first(values[9:])))
