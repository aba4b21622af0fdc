"""A link to an autopilot, with the heartbeat and the time synchronisation that any user of it needs."""

from __future__ import annotations

import math
import statistics
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from uwb_imu_fusion.devices.link.connection import Link
from uwb_imu_fusion.devices.link.mavlink_frames import MavlinkFrames, Message, dialect
from uwb_imu_fusion.devices.link.ports import Address

HEARTBEAT_PERIOD, SYNC_PERIOD = 1.0, 0.25  # s
MAX_ROUND_TRIP = 0.05  # s
MAX_LATENCY = 0.2  # s; more means that the samples and TIMESYNC are on different clocks
KEPT = 120  # exchanges


class Exchange(NamedTuple):
    round_trip: float  # s
    host: float  # s, monotonic, half-way through it
    device: float  # s since the autopilot's boot


class MavlinkLink(Link[MavlinkFrames]):
    """An output can share the IMU driver's link, or step one of its own. Either way it calls `send`."""

    def __init__(self, address: Address, make_decoder: Callable[[], MavlinkFrames] = MavlinkFrames) -> None:
        super().__init__(address, make_decoder)
        self.exchanges: deque[Exchange] = deque(maxlen=KEPT)
        self.state: int = dialect.MAV_STATE_ACTIVE  # what our heartbeat says
        self.clock_shift = 0.0  # s; the clock that stamps what we send, less the wall clock
        self.armed = False  # by the autopilot's last heartbeat
        self.firmware: int | None = None  # a MAV_AUTOPILOT, likewise
        self.listeners: list[Callable[[Message], None]] = []  # hear the autopilot's messages, on the thread that steps
        self._best: list[Exchange] = []  # the quickest quarter
        self._pending: deque[int] = deque(maxlen=4)  # ns, monotonic, of our own requests
        self._beaten = self._synced = -math.inf

    def send(self, message: Message) -> bytes:
        """Send a message of `dialect`, from any thread. Returns its frame."""
        with self._writing:
            data = self.decoder.pack(message)
            self.write(data)
        return data

    def is_usable(self, now: float) -> bool:
        """Whether the port is open, and leads to an autopilot or at least to nothing else."""
        return self._port is not None and (self.decoder.autopilot is not None or self.may_speak(now))

    def on_open(self) -> None:
        self.decoder.on_message = self._on_message
        self._forget()

    def speak(self, now: float) -> None:
        if now - self._beaten >= HEARTBEAT_PERIOD:
            self._beaten = now
            kind, firmware = dialect.MAV_TYPE_ONBOARD_CONTROLLER, dialect.MAV_AUTOPILOT_INVALID
            self.send(dialect.MAVLink_heartbeat_message(kind, firmware, 0, 0, self.state, 3))
        if self.decoder.autopilot and now - self._synced >= SYNC_PERIOD:
            self._synced = now
            self._pending.append(time.monotonic_ns())
            self.send(dialect.MAVLink_timesync_message(0, self._pending[-1]))
        super().speak(now)

    def latency(self, to_host: Callable[[float], float]) -> float:
        late = statistics.median([to_host(each.device) - each.host for each in self._best] or [0.0])
        return late if 0 < late < MAX_LATENCY else 0.0

    def _on_message(self, message: Message) -> None:
        kind = message.get_type()
        if self.decoder.autopilot:
            if kind == "HEARTBEAT":
                self.armed = bool(message.base_mode & dialect.MAV_MODE_FLAG_SAFETY_ARMED)
                self.firmware = message.autopilot
            for listener in self.listeners:
                listener(message)
        if kind != "TIMESYNC":
            return
        if message.tc1 == 0:  # the autopilot asks for the clock that stamps what we send
            self.send(dialect.MAVLink_timesync_message(time.time_ns() + round(self.clock_shift * 1e9), message.ts1))
        elif message.ts1 in self._pending:
            self._pending.remove(message.ts1)
            sent, device = message.ts1 / 1e9, message.tc1 / 1e9
            if self.exchanges and device < self.exchanges[-1].device:  # it has rebooted
                self._forget()
            if self.last_byte - sent < MAX_ROUND_TRIP:
                self.exchanges.append(Exchange(self.last_byte - sent, (sent + self.last_byte) / 2, device))
                self._best = sorted(self.exchanges)[: len(self.exchanges) // 4]

    def _forget(self) -> None:
        self.exchanges.clear()
        self._best = []
