"""Decawave TREK1000 and its clones: the `mc` lines."""

from __future__ import annotations

import math
import re

from uwb_imu_fusion.devices.decoder import MILLISECOND_WRAP, Corrupt, Distance, LineDecoder, Reading

_LINE = re.compile(
    rb"(?P<kind>m[acr]) +(?P<mask>[0-9a-f]{1,2})(?P<ranges>(?: +[0-9a-f]{8}){4}|(?: +[0-9a-f]{8}){8})"
    rb" +[0-9a-f]{4} +[0-9a-f]{2} +(?P<time>[0-9a-f]{1,8}) +[ta](?P<tag>\d+):\d+(?: +(?P<extra>[0-9a-f]{4,5}))?",
    re.IGNORECASE,
)
POWERS = range(4000, 12000)  # -100 x dBm


class Trek1000Decoder(LineDecoder):
    OURS = re.compile(rb"m[acr] ")
    WRAPS = (MILLISECOND_WRAP,)
    NO_SAMPLES = "no 'mc' line holds a range; check that the tag and the anchors are on and use the same mode"

    def decode(self, frame: bytes, start: int) -> Reading | None:
        line = _LINE.fullmatch(frame)
        if not line:
            raise Corrupt
        if line["kind"] != b"mc":  # mr repeats it without the bias correction; ma is between anchors
            return None
        # The clones that append a field put no mask in the mask's place, and mark a lost range with ffffffff.
        mask = 0xFF if line["extra"] else int(line["mask"], 16)
        tag, power = str(int(line["tag"])), _power(line["extra"] or b"0")
        millimetres = [int(field, 16) for field in line["ranges"].split()]
        ranges = tuple(
            Distance(tag, str(anchor), distance / 1e3, power)
            for anchor, distance in enumerate(millimetres)
            if mask >> anchor & 1 and 0 < distance < 2**31
        )
        return Reading(start, int(line["time"], 16) / 1e3 or None, ranges=ranges)  # some clones have no clock


def _power(field: bytes) -> float:
    """In dBm. No field is a likely power both as a decimal and as a hexadecimal number."""
    values = (int(field) if field.isdigit() else 0, int(field, 16))
    return next((-value / 100 for value in values if value in POWERS), math.nan)
