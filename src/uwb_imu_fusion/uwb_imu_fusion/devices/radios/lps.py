"""Bitcraze Loco Positioning node in tag mode. It is sent nothing, since single keystrokes change its saved settings."""

from __future__ import annotations

import re

from uwb_imu_fusion.devices.decoder import Corrupt, Distance, LineDecoder, Reading

_RANGE = re.compile(rb"distance (\d{1,3}): *(-?\d{1,10})mm")
_WRAP = 2**32  # the firmware casts the millimetres to an unsigned number


class LpsDecoder(LineDecoder):
    OURS = re.compile(rb"distance \d{1,3}:|Interrogating anchor \d")
    NO_SAMPLES = "no anchor answers; check that they are on and in two-way ranging mode, not TDoA"

    def decode(self, frame: bytes, start: int) -> Reading | None:
        if frame.startswith(b"Interrogating"):
            return None
        if not (line := _RANGE.fullmatch(frame)):
            raise Corrupt
        millimetres = (int(line[2]) + _WRAP // 2) % _WRAP - _WRAP // 2
        return Reading(start, ranges=(Distance("", str(int(line[1])), millimetres / 1e3),)) if millimetres else None
