"""Qorvo DWM3001CDK with the CLI firmware: reports of several lines, and the JSON lines of older firmware."""

from __future__ import annotations

import math
import re

from uwb_imu_fusion.devices.decoder import Corrupt, Distance, Reading, Wishes
from uwb_imu_fusion.devices.radios.starting import StartingDecoder

_ADDRESS = r"0x([0-9A-Fa-f]{4})"
_HEADER = re.compile(r"SESSION_INFO_NTF: *\{(?:\w+=\w+, *)*n_measurements=(\d{1,2})")
_ENTRY = re.compile(rf'\[mac_address={_ADDRESS}, *status="(\w+)"((?:, *\w+(?:\[\w+\])?=[^,;=\[\]]+)*)\]')
_ENTRIES = re.compile(rf"(?:[ ;]*{_ENTRY.pattern})*[ ;}}]*")
_DISTANCE = re.compile(r"distance\[cm\]=(-?\d{1,7})(?:,|$)")
_POWER = re.compile(r'RSSI(?:\[dBm\]=|_dBm":")(-\d{1,3}(?:\.\d+)?)')
_RESULT = re.compile(rf'\{{"Addr":"{_ADDRESS}","Status":"(\w+)"(?:,"D_cm":(-?\d{{1,7}}))?(?:,[^{{}}]*)?\}}')
_RESULTS = re.compile(rf'(?:\{{"Block":\d+,"results":)?\[(?:{_RESULT.pattern},?)*\](?:\}}|,(?!.*"Addr").*\}})?')
_CONFIGURED = re.compile(r"(?:0x)?[0-9a-f]{1,4}", re.IGNORECASE)

MAX_RESPONDERS = 8
USUAL_RESPONDERS = ["1", "2", "3", "4"]
OLDER_SESSION = "4 2400 200 25 2 42 01:02:03:04:05:06:07:08 1 0"  # the firmware's defaults, but one to many


class Dwm3001Decoder(StartingDecoder):
    OURS = re.compile(rb'SESSION_\w{1,9}_NTF:|RANGE_DIAGNOSTICS_NTF:|\[m(?:ac_address|sg_id)=|\{"Block"|\[\{"Addr"')
    MAX_LINE = 2048
    NO_SAMPLES = "no anchor answers; start each with RESPF -MULTI -ADDR=n -PADDR=0, and give its address as its id"
    PROBE = b"STOP\r\n"

    def __init__(self, wishes: Wishes | None = None) -> None:
        super().__init__(wishes)
        self._ids = {int(each, 16): each for each in self.wishes.anchor_ids if _CONFIGURED.fullmatch(each)}
        self._start = self._count = 0  # of the report under way
        self._entries: list[tuple[str, str, str]] = []
        self._older = False  # the form of the start command
        self._starting = False  # it has been sent, and no report has come

    def decode(self, frame: bytes, start: int) -> Reading | None:
        line = frame.decode("latin-1")
        if line.startswith(('{"', "[{")):
            return self._json("".join(line.split()), start)
        if line.startswith("SESSION_INFO_NTF"):
            self._count, self._entries = 0, []
            if not (header := _HEADER.match(line)):
                raise Corrupt
            self._start, self._count, line = start, int(header[1]), line[header.end() :]
            self.reported, self._starting = True, False
        elif not line.startswith("[mac_address") or not self._count:
            return None
        return self._continue_report(line)

    def _continue_report(self, line: str) -> Reading | None:
        count, self._count = self._count, 0
        entries = self._entries + _ENTRY.findall(line)
        cut_short = line.endswith("}") and len(entries) < count
        if not _ENTRIES.fullmatch(line) or len(entries) > count or cut_short:
            raise Corrupt
        if len(entries) < count:
            self._count, self._entries = count, entries
            return None
        ranges = []
        for address, status, rest in entries:
            if status == "SUCCESS" and (centimetres := _DISTANCE.search(rest)):
                ranges.append(self._distance(address, centimetres[1], rest))
        return Reading(self._start, ranges=tuple(ranges))

    def _json(self, line: str, start: int) -> Reading:
        if not _RESULTS.fullmatch(line) or line.count("{") != line.count("}"):
            raise Corrupt
        self.must_restart |= self._starting and not self._older  # it has passed over the options
        self.reported, self._starting, self._older = True, False, True
        results = _RESULT.findall(line)
        powered = line if len(results) == 1 else ""  # a line has one power, and does not say whose
        return Reading(
            start, ranges=tuple(self._distance(a, cm, powered) for a, status, cm in results if status == "Ok" and cm)
        )

    def _distance(self, address: str, centimetres: str, text: str) -> Distance:
        anchor, power = self._ids.get(int(address, 16), address.upper()), _POWER.search(text)
        return Distance("", anchor, int(centimetres) / 100, float(power[1]) if power else math.nan)

    def start_command(self) -> bytes:
        """The two firmwares' forms in turn, until one works. The session lasts until a reset, as SAVE is not sent."""
        self._older, self._starting = self._older != self._starting, True
        responders = [str(address) for address in self._ids if address][:MAX_RESPONDERS] or USUAL_RESPONDERS
        if self._older:
            return f"initf {OLDER_SESSION} 0 {' '.join(responders)}\r\n".encode()
        return f"INITF -MULTI -ADDR=0 -PADDR=[{','.join(responders)}]\r\n".encode()
