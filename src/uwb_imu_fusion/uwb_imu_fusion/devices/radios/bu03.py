"""Ai-Thinker BU03 and BU04 in ranging mode: the frame of the main USB port, and the short one of the UART2 pins."""

from __future__ import annotations

import operator
import re
import struct
from functools import reduce

from uwb_imu_fusion.devices.decoder import INCOMPLETE, NO_FRAME, Corrupt, Decoder, Distance, Reading

USB, UART2 = b"CmdM:4[", b"\xaa\x25\x01"
SIZES = {USB: 101, UART2: 37}
USB_CHECKED = slice(6, 99)  # from the length to the checksum
UART2_END = 0x55
_USB_FIELDS = struct.Struct("<11xH3xB8i")  # tag, mask and raw millimetres; the filtered ones follow
_UART2_FIELDS = struct.Struct("<3x8i")


class Bu03Decoder(Decoder):
    """The timer in the USB frame has no known unit, so it is not used."""

    START = re.compile(rb"[C\xaa]")
    NO_SAMPLES = "check that the modules are on and in reach, and that AT+SETCFG gave all the same channel and rate"

    def length(self, data: bytes, at: int) -> int:
        header = USB if data[at] == USB[0] else UART2
        so_far = data[at : at + len(header)]
        return SIZES[header] if so_far == header else INCOMPLETE if header.startswith(so_far) else NO_FRAME

    def decode(self, frame: bytes, start: int) -> Reading | None:
        if frame.startswith(USB):
            if reduce(operator.xor, frame[USB_CHECKED]) or not frame.endswith(b"\r\n"):
                raise Corrupt
            number, mask, *millimetres = _USB_FIELDS.unpack_from(frame)
            tag = str(number)
        else:
            if sum(frame[:-2]) % 256 != frame[-2] or frame[-1] != UART2_END:
                raise Corrupt
            tag, mask, millimetres = "", 0xFF, list(_UART2_FIELDS.unpack_from(frame))
        ranges = (Distance(tag, str(n), each / 1e3) for n, each in enumerate(millimetres) if each and mask >> n & 1)
        return Reading(start, ranges=tuple(ranges))
