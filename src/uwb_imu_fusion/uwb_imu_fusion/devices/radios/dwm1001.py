"""Qorvo DWM1001 and MDEK1001 with PANS firmware: the shell's `lec` and `les` streams."""

from __future__ import annotations

import math
import re

from uwb_imu_fusion.devices.decoder import Corrupt, Distance, LineDecoder, Reading, Wishes, placed

_NUMBER = r"(-?\d{1,7}\.\d\d)"
_POINT = f"{_NUMBER},{_NUMBER},{_NUMBER}"
_LEC_ANCHOR = re.compile(rf",AN\d+,([0-9A-F]{{4}}),{_POINT},{_NUMBER}")
_LES_ANCHOR = re.compile(rf"([0-9A-F]{{4}})\[{_POINT}\]={_NUMBER} *")
_LEC = re.compile(rf"DIST,(?P<count>\d+)(?:{_LEC_ANCHOR.pattern})*(?:,POS,(?P<fix>{_POINT}),\d+)?")
_LES = re.compile(rf"(?:{_LES_ANCHOR.pattern})+(?:le_us=\d+ *)?(?:est\[(?P<fix>{_POINT}),\d+\])?")
ORIGIN_TOLERANCE = 0.5  # m by which the range to an anchor at 0, 0, 0 may differ from the tag's own fix

PROMPT = b"dwm>"
PROBE = b"si\r"  # only prints; an open shell answers with its prompt, and a sleeping module wakes
OPEN_SHELL = b"\r\r"  # to an open shell this would repeat the last command
TOGGLE = b"lec\r"
LISTEN = 1.5  # s without ranges before anything is sent, and between two steps
TRUST = 10.0  # s for which a stream that has run is taken to be on, with its anchors out of reach
MAX_PATIENCE = 12.0  # s; a tag at rest may report only every 10 s


class Dwm1001Decoder(LineDecoder):
    OURS = re.compile(rb"DIST,|(?<!\w)POS,|[0-9A-F]{4}\[")
    NO_SAMPLES = "connect a tag that has anchors in reach; a listener node reports no ranges"

    def __init__(self, wishes: Wishes | None = None) -> None:
        super().__init__(wishes)
        self._tail = self._sent = b""
        self._prompted = self._ranged = False  # since the last step
        self._next_step, self._trusted_until, self._patience = LISTEN, 0.0, 2 * LISTEN

    def feed(self, data: bytes) -> list[Reading]:
        prompts = (self._tail + data).count(PROMPT)
        self._prompted |= prompts > 0
        self.frames += prompts  # it is the right device, even with nothing to report
        self.telling += prompts * len(PROMPT)
        self._tail = (self._tail + data)[1 - len(PROMPT) :]
        return super().feed(data)

    def decode(self, frame: bytes, start: int) -> Reading | None:
        line = frame.decode("latin-1")
        if line.startswith("POS,"):
            return None
        lec = line.startswith("DIST,")
        whole = (_LEC if lec else _LES).fullmatch(line)
        found = (_LEC_ANCHOR if lec else _LES_ANCHOR).findall(line)
        ranges = {anchor: float(distance) for anchor, *_, distance in found}
        # There is no checksum, and lines get spliced at high rates.
        if not whole or len(ranges) != len(found) or (lec and int(whole["count"]) != len(found)):
            raise Corrupt
        self._ranged = True
        fix = math.hypot(*map(float, whole["fix"].split(","))) if whole["fix"] else math.inf  # m from the origin
        anchors = placed({anchor: (float(x), float(y), float(z)) for anchor, x, y, z, _ in found})
        return Reading(
            start,
            ranges=tuple(Distance("", anchor, distance) for anchor, distance in ranges.items() if distance),
            anchors={a: point for a, point in anchors.items() if any(point) or abs(ranges[a] - fix) < ORIGIN_TOLERANCE},
        )

    def request(self, now: float) -> bytes:
        """`lec` toggles the stream, so it is sent only to a shell that has just answered and gives no ranges."""
        if self._ranged:
            self._ranged, self._sent = False, b""
            self._next_step, self._trusted_until = now + LISTEN, now + TRUST
        if now < self._next_step:
            return b""
        self._next_step = now + LISTEN
        if self._sent == PROBE and not self._prompted:
            self._sent, self._trusted_until, self._patience = OPEN_SHELL, 0.0, 2 * LISTEN
        elif self._sent in (PROBE, OPEN_SHELL) and self._prompted and now >= self._trusted_until:
            self._sent, self._next_step = TOGGLE, now + self._patience
            self._patience = min(2 * self._patience, MAX_PATIENCE)
        else:
            self._sent = PROBE
        self._prompted = False
        return self._sent
