"""Makerfabs MaUWB: the module's `AT+RANGE` lines, and the lists that the vendor's `get_range` sketch makes of them."""

from __future__ import annotations

import math
import re

from uwb_imu_fusion.devices.decoder import Corrupt, Distance, Reading
from uwb_imu_fusion.devices.radios.starting import StartingDecoder

SLOTS = 8
_INTEGERS, _DECIMALS = (",".join([number] * SLOTS) for number in (r"-?\d{1,7}", r"-?\d{1,3}(?:\.\d+)?"))
# Every firmware ends the line with powers, anchors or both; without them it was cut, and the slots may be no anchors.
_REPORT = re.compile(
    rf"AT\+RANGE=tid:(?P<tag>\d{{1,5}}),(?:timer\w*:\d+,)*mask:(?P<mask>[0-9A-Fa-f]{{1,2}}),seq:\d+,"
    rf"range:\((?P<ranges>{_INTEGERS})\)(?=,)(?:,rssi:\((?P<powers>{_DECIMALS})\))?(?:,ancid:\((?P<ids>{_INTEGERS})\))?"
)
_LIST = re.compile(rf'\{{"id":(?P<tag>\d{{1,5}}),"range":\[(?P<ranges>{_INTEGERS})\]\}}')


class MaUwbDecoder(StartingDecoder):
    OURS = re.compile(rb'AT\+RANGE=|\{"id": ?\d+, ?"range"')
    NO_SAMPLES = "check that the anchors are on and in reach, and that AT+SETCFG and AT+SETCAP agree on all modules"
    PROBE = b"AT?\r\n"

    def decode(self, frame: bytes, start: int) -> Reading | None:
        line = "".join(frame.decode("latin-1").split())
        if not (whole := _REPORT.fullmatch(line) or _LIST.fullmatch(line)):
            raise Corrupt
        self.reported = True
        fields = whole.groupdict()
        tag, mask = str(int(fields["tag"])), int(fields.get("mask", "FF"), 16)
        centimetres = [int(each) for each in fields["ranges"].split(",")]
        ids = [int(each) for each in fields["ids"].split(",")] if fields.get("ids") else range(SLOTS)
        powers = [float(each) for each in fields["powers"].split(",")] if fields.get("powers") else [0.0] * SLOTS
        ranges = tuple(
            Distance(tag, str(ids[slot]), centimetres[slot] / 100, powers[slot] or math.nan)
            for slot in range(SLOTS)
            if mask >> slot & 1 and centimetres[slot] > 0 and ids[slot] >= 0
        )
        return Reading(start, ranges=ranges)

    def start_command(self) -> bytes:
        """Reports stay on until a reset, as AT+SAVE is not sent."""
        return b"AT+SETRPT=1\r\n"
