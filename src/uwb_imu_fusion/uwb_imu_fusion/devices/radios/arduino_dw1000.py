"""The arduino-dw1000 library's examples and the ESP32 sketches built on it: text, one range or one list a line."""

from __future__ import annotations

import math
import re
from collections import deque

from uwb_imu_fusion.devices.decoder import Corrupt, Distance, LineDecoder, Reading, Wishes

_ADDRESS, _NUMBER = r"(?:0x)?([0-9A-Fa-f]{1,4})", r"(-?\d{1,7}\.\d+)"
_RANGE = re.compile(rf"from:\s*{_ADDRESS}\s+Range:\s*{_NUMBER}\s*m(?:\s+RX power:\s*(?:{_NUMBER}|-?[a-z]{{3}})\s*dBm)?")
_BARE = re.compile(r"([0-9A-F]{1,4}), ?(-?\d{1,7}\.\d\d)")  # with fewer decimals it was cut
_LINK = re.compile(rf'\{{"A":"{_ADDRESS}","R":"{_NUMBER}"(?:,"P":"{_NUMBER}")?\}},?')
_TAG = r'"tag_id":"?[\w:-]+"?'
_LINKS = re.compile(rf'\{{(?:{_TAG},)?"links":\[(?:{_LINK.pattern})*\](?:,{_TAG})?\}}')
MAX_PEERS = 8


class ArduinoDecoder(LineDecoder):
    OURS = re.compile(rb'from:|\{\s*"(?:links|tag_id)"|(?<![^\r\n])[0-9A-F]{1,4}, ?-?\d+\.\d+ *$')
    NO_SAMPLES = "the tag hears no anchor; check that they are on and run the same library"

    def __init__(self, wishes: Wishes | None = None) -> None:
        super().__init__(wishes)
        self._has_single_ranges = False
        self._peers: deque[str] = deque(maxlen=MAX_PEERS)  # of the last bare lines

    def decode(self, frame: bytes, start: int) -> Reading | None:
        line = frame.decode("latin-1")
        if bare := _BARE.fullmatch(line):
            if bare[1] not in self._peers:  # any sketch may print two numbers; only an address comes again
                self.telling -= len(frame)
            self._peers.append(bare[1])
            self._has_single_ranges = True
            return Reading(start, ranges=(_distance(bare[1], bare[2], ""),))
        if single := _RANGE.fullmatch(line):
            self._has_single_ranges = True
            return Reading(start, ranges=(_distance(*single.groups()),))
        line = "".join(line.split())
        if not _LINKS.fullmatch(line):
            raise Corrupt
        if self._has_single_ranges:  # the list only averages them
            return None
        links = (_distance(*link) for link in _LINK.findall(line))
        return Reading(start, ranges=tuple(link for link in links if link.distance))


def _distance(address: str, metres: str, power: str | None) -> Distance:
    return Distance("", address.upper(), float(metres), float(power or math.nan))
