"""The connection to one device: opens the port, opens it again when it is lost, and passes bytes both ways."""

from __future__ import annotations

import contextlib
import math
import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

from uwb_imu_fusion.devices.decoder import Decoder, Reading
from uwb_imu_fusion.devices.link.ports import WAIT, Address, Port, open_port
from uwb_imu_fusion.errors import InputError

RETRY = 0.25  # s between attempts to open the port
LISTEN = 0.5  # s after opening in which nothing is sent
RECENT = 1.2  # s for which a good frame shows that this is the right device, and other bytes that it may not be
MAX_STRANGE = 4096  # bytes kept for the diagnosis

D = TypeVar("D", bound=Decoder)


class Link(Generic[D]):
    """One thread calls `step` over and over; any thread may call `write`. Times are on the monotonic clock."""

    def __init__(self, address: Address, make_decoder: Callable[[], D]) -> None:
        self.address = address
        self.decoder = make_decoder()
        self.fault = ""  # why the port is not open, and the cure
        self.openings = 0
        self.opened = self.last_byte = self.last_frame = -math.inf
        self.strange = b""  # the newest bytes since the last good frame
        self._make_decoder = make_decoder
        self._earlier_failures = 0
        self._port: Port | None = None
        self._retry = 0.0
        self._writing = threading.RLock()

    @property
    def failures(self) -> int:
        """Corrupt frames, over all openings."""
        return self._earlier_failures + self.decoder.failures

    def step(self) -> list[Reading]:
        """Wait briefly for bytes. Returns the readings that they complete; `last_byte` is when they arrived."""
        if self._port is None:
            self._open()
            return []
        if self.may_speak(now := time.monotonic()):  # before the read, so that no reading waits for it
            self.speak(now)
        try:
            data = self._port.read()
        except OSError:
            self.close()
            self.fault = f"{self.address} was lost; check the cable. Data resumes when it is back"
            self._retry = time.monotonic() + RETRY
            return []
        now, readings = time.monotonic(), []
        if data:
            self.last_byte, frames = now, self.decoder.frames
            readings = self.decoder.feed(data)
            if self.decoder.frames > frames:
                self.last_frame, self.strange = now, b""
            else:
                self.strange = (self.strange + data)[-MAX_STRANGE:]
        return readings

    def may_speak(self, now: float) -> bool:
        """A command could harm another kind of device, and some take single keystrokes as settings."""
        return now - self.last_frame < RECENT or (now - self.opened > LISTEN and now - self.last_byte > RECENT)

    def speak(self, now: float) -> None:
        with self._writing:
            if request := self.decoder.request(now - self.opened):
                self.write(request)

    def write(self, data: bytes) -> None:
        """Does nothing while the port is closed."""
        with self._writing, contextlib.suppress(OSError):  # the next read finds that the port is gone
            if data and self._port is not None:
                self._port.write(data)

    def latency(self, to_host: Callable[[float], float]) -> float:
        """By how many seconds `to_host`, a mapping made from arrival times, is late; 0 if that cannot be measured."""
        return 0.0

    def close(self) -> None:
        with self._writing, contextlib.suppress(OSError):
            port, self._port = self._port, None
            if port is not None:
                port.close()

    def on_open(self) -> None:
        """Called with each new port and decoder."""

    def _open(self) -> None:
        if time.monotonic() < self._retry:
            time.sleep(WAIT)
            return
        try:
            port = open_port(self.address)
        except InputError as error:
            self.fault, self._retry = str(error), time.monotonic() + RETRY
            return
        with self._writing:
            self._earlier_failures, self.decoder = self.failures, self._make_decoder()  # the device may be another
            self.opened, self.last_frame, self.strange = time.monotonic(), -math.inf, b""
            self._port, self.fault = port, ""
            self.openings += 1
            self.on_open()
