"""Which device is on a port, and at what baud rate, from listening alone."""

from __future__ import annotations

import math
import statistics
import time
from collections.abc import Sequence
from contextlib import closing
from itertools import pairwise
from typing import NamedTuple

from uwb_imu_fusion.devices.decoder import Decoder, Reading
from uwb_imu_fusion.devices.diagnosis import BAUD_RATES, DIAGNOSED, MIN_BYTES, quoted_text, recognise
from uwb_imu_fusion.devices.link.connection import Link
from uwb_imu_fusion.devices.link.ports import Address
from uwb_imu_fusion.devices.registry import decoder_class
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.settings.hardware import DEVICES

QUIET = 1.2  # s without any byte before the next baud rate is tried
BOOT = 1.8  # s more at the most usual rate, since opening the port resets some boards
LOOK = 1.0  # s between two looks at what has come
MAX_LOOKS = 3
ENOUGH = 4096  # bytes; so many hold several frames of any device


class Finding(NamedTuple):
    device: str
    baud: int  # 0 for a file or a socket
    rate: float | None  # Hz of its samples; 0 if it sends none, and None if the bytes do not show it

    def describe(self, source: str) -> str:
        what = "radio" if DEVICES[self.device].kind == "uwb" else "IMU"
        text = f"{source}: the {what} {self.device}" + f" at {self.baud} baud" * bool(self.baud)
        if self.rate == 0:
            return f"{text}, without samples; {decoder_class(self.device).NO_SAMPLES}"
        return f"{text}, {self.rate:.{1 if self.rate < 20 else 0}f} Hz" if self.rate else text

    def parameters(self, port: str = "") -> dict[str, dict[str, object]]:
        """What to put in the parameter file, by section."""
        values = {"device": self.device, "port": port, "baud": self.baud}
        return {f"{DEVICES[self.device].kind}_driver": {name: value for name, value in values.items() if value}}


def examine(data: bytes, baud: int = 0, skipped: int = 0, span: float = 0.0) -> Finding | None:
    """What sent `data`, of which all but the first `skipped` bytes came within `span` seconds."""
    if not (device := recognise(data)):
        return None
    decoder = decoder_class(device)()
    readings = [reading for reading in decoder.feed(data) + decoder.finish() if reading.imu or reading.ranges]
    if rate := device_rate(readings):
        return Finding(device, baud, rate)
    timed = sum(reading.start >= skipped for reading in readings)
    return Finding(device, baud, timed / span if timed and span else None if readings else 0.0)


def device_rate(readings: Sequence[Reading]) -> float | None:
    """In Hz, if the device has a clock."""
    times = [reading.time for reading in readings if reading.time is not None]
    steps = [late - early for early, late in pairwise(times) if late > early]
    return 1 / statistics.median(steps) if steps else None


class _Tape(Decoder):
    """Keeps the first bytes, and when they came."""

    def __init__(self) -> None:
        super().__init__()
        self.data = b""
        self.first_size, self.first, self.last = 0, math.inf, math.inf

    def feed(self, data: bytes) -> list[Reading]:
        if len(self.data) < DIAGNOSED:
            self.last = time.monotonic()
            if not self.data:
                self.first_size, self.first = len(data), self.last
            self.data += data
        return []


class Search(Link[Decoder]):
    """A link that tries the baud rates in turn, or only the one that is given. It never writes."""

    decoder: _Tape

    def __init__(self, port: str, baud: int = 0) -> None:
        address = Address.parse(port, baud)
        self._rates = (address.number,) if address.number else BAUD_RATES
        super().__init__(address._replace(number=self._rates[0]), _Tape)
        self.finding: Finding | None = None  # from the last rate that was listened at to the end
        self.tried = 0
        self._looks = 0
        self._most = b""  # of the bytes that came at one rate, with text before all else

    @property
    def has_tried_all(self) -> bool:
        return self.tried >= len(self._rates)

    def may_speak(self, now: float) -> bool:
        return False

    def on_open(self) -> None:
        self._looks = 0

    def step(self) -> list[Reading]:
        super().step()
        tape, now = self.decoder, time.monotonic()
        if self._port is None:
            return []
        if not tape.data and now - self.opened > QUIET + BOOT * (self.address.number == self._rates[0]):
            self._move_on(None)
        elif now - tape.first > LOOK * (self._looks + 1):
            self._looks += 1
            finding = self._examine()
            if (finding and finding.rate) or self._looks == MAX_LOOKS or len(tape.data) >= ENOUGH:
                self._move_on(finding)
        return []

    def stop(self) -> None:
        """Make the best of what has come at this rate."""
        if self._port is not None:
            self._move_on(self._examine())

    def _examine(self) -> Finding | None:
        tape = self.decoder
        return examine(tape.data, self.address.baud, tape.first_size, tape.last - tape.first)

    def _move_on(self, finding: Finding | None) -> None:
        self.close()
        self.finding, self.tried = finding, self.tried + 1
        self._most = max(self._most, self.decoder.data, key=lambda data: (bool(quoted_text(data)), len(data)))
        if not finding:
            self.address = self.address._replace(number=self._rates[self.tried % len(self._rates)])

    def why_not_found(self) -> str:
        rates = f" at {', '.join(map(str, self._rates[: self.tried]))} baud" * bool(self.address.baud)
        if text := quoted_text(self._most):
            cause = f"it sends text that no supported device does ({text})"
        elif len(self._most) >= MIN_BYTES:
            cause = f"its bytes fit no supported device{rates}" + "; give the baud rate if it is another" * bool(rates)
        else:
            cause = f"it is silent{rates}; check its power and wiring. A device that must be started has to be named"
        return f"cannot tell what is on {self.address}: {cause}"


def find(port: str, baud: int = 0, duration: float = math.inf) -> tuple[str, Finding]:
    """The port's plain name and its device, from one round of the baud rates at most. Raises InputError."""
    search, end = Search(port, baud), time.monotonic() + duration
    with closing(search):
        while not (search.finding or search.has_tried_all):
            search.step()
            if search.fault:
                raise InputError(search.fault)
            if not search.finding and time.monotonic() > end:
                search.stop()
                break
    if not search.finding:
        raise InputError(search.why_not_found())
    return str(search.address), search.finding
