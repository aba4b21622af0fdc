"""The arduino-dw1000 library's examples and Makerfabs' ESP32 UWB boards: text, one range or one list a line."""

from __future__ import annotations

import math
import re

from uwb_imu_fusion.devices.decoder import Corrupt, Distance, LineDecoder, Reading

_ADDRESS, _NUMBER = r"(?:0x)?([0-9A-Fa-f]{1,4})", r"(-?\d{1,7}\.\d+)"
_RANGE = re.compile(rf"from:\s*{_ADDRESS}\s+Range:\s*{_NUMBER}\s*m(?:\s+RX power:\s*(?:{_NUMBER}|-?[a-z]{{3}})\s*dBm)?")
_LINK = re.compile(rf'\{{"A":"{_ADDRESS}","R":"{_NUMBER}"\}},?')
_LINKS = re.compile(rf'\{{"links":\[(?:{_LINK.pattern})*\]\}}')


class ArduinoDecoder(LineDecoder):
    OURS = re.compile(rb'from:|\{\s*"links"')
    NO_SAMPLES = "the tag hears no anchor; check that they are on and run the same library"
    _has_single_ranges = False

    def decode(self, frame: bytes, start: int) -> Reading | None:
        line = frame.decode("latin-1")
        if single := _RANGE.fullmatch(line):
            self._has_single_ranges = True
            anchor, distance, power = single.groups()
            return Reading(start, ranges=(Distance("", anchor.upper(), float(distance), float(power or math.nan)),))
        line = "".join(line.split())
        if not _LINKS.fullmatch(line):
            raise Corrupt
        if self._has_single_ranges:  # the list only averages them
            return None
        links = [(anchor.upper(), float(distance)) for anchor, distance in _LINK.findall(line)]
        return Reading(start, ranges=tuple(Distance("", anchor, distance) for anchor, distance in links if distance))
