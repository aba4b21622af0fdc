"""What the autopilot has lately said of itself, and the requests that make it say so."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable, Mapping

from uwb_imu_fusion.devices.link.mavlink_frames import Message, dialect
from uwb_imu_fusion.devices.link.mavlink_link import MavlinkLink

PX4, ARDUPILOT = dialect.MAV_AUTOPILOT_PX4, dialect.MAV_AUTOPILOT_ARDUPILOTMEGA
FRESH = 3.5  # s for which a message holds. Nothing is kept for longer, since a reboot may have changed it
COUNTING, PATIENCE = 1.0, 10.0  # s over which streams are counted, and between two requests for one
ENOUGH = 0.5  # of the rate asked for


class Vehicle:
    """The link's thread fills it, and one other reads it."""

    def __init__(self, link: MavlinkLink) -> None:
        self.link = link
        self.counts: Counter[str] = Counter()  # of messages, by type
        self._newest: dict[str, tuple[float, Message]] = {}  # by type; a parameter by its name
        link.listeners.append(self._hear)

    def _hear(self, message: Message) -> None:
        kind = message.get_type()
        self.counts[kind] += 1
        self._newest[message.param_id if kind == "PARAM_VALUE" else kind] = time.monotonic(), message

    def said(self, kind: str, within: float = FRESH) -> Message:
        """The newest message of a type, or the PARAM_VALUE of a name; None unless it came in the last seconds."""
        arrival, message = self._newest.get(kind, (-math.inf, None))
        return message if time.monotonic() - arrival <= within else None

    @property
    def firmware(self) -> int | None:
        return self.link.firmware

    @property
    def version(self) -> tuple[int, int, int] | None:
        answer = self.said("AUTOPILOT_VERSION", math.inf)
        if answer is None or not answer.flight_sw_version:
            return None
        major, minor, patch, _ = answer.flight_sw_version.to_bytes(4, "big")
        return major, minor, patch

    @property
    def in_air(self) -> bool | None:
        """None if it does not say."""
        if self.said("HEARTBEAT") is None:
            return None
        if not self.link.armed:
            return False
        state = self.said("EXTENDED_SYS_STATE")
        if state is None or state.landed_state == dialect.MAV_LANDED_STATE_UNDEFINED:
            return None
        return bool(state.landed_state != dialect.MAV_LANDED_STATE_ON_GROUND)

    def send(self, message_type: Callable[..., Message], *fields: object) -> None:
        """Send a message whose first two fields name the autopilot."""
        if autopilot := self.link.decoder.autopilot:
            self.link.send(message_type(autopilot.system, autopilot.component, *fields))

    def request(self, kind: str, rate: float = 0.0) -> None:
        """Ask for one message, or for a stream of them. Neither is saved on the vehicle."""
        command = dialect.MAV_CMD_SET_MESSAGE_INTERVAL if rate else dialect.MAV_CMD_REQUEST_MESSAGE
        number, interval = getattr(dialect, f"MAVLINK_MSG_ID_{kind}"), 1e6 / rate if rate else 0.0
        self.send(dialect.MAVLink_command_long_message, command, 0, number, interval, *[0] * 5)

    def request_parameter(self, name: str) -> None:
        self.send(dialect.MAVLink_param_request_read_message, name.encode(), -1)


class Streams:
    """Asks for those that run slow, as after a reboot. A fast one may be another program's, and is left alone."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._counted, self._counts = -math.inf, dict[str, int]()
        self._asked: dict[str, float] = {}
        self._slow: list[tuple[str, float]] = []

    def keep_up(self, rates: Mapping[str, float]) -> None:
        """Call this several times a second. It makes one request at most, since an autopilot queues few."""
        vehicle, now = self._vehicle, time.monotonic()
        if vehicle.said("HEARTBEAT") is None:
            self._counted, self._asked, self._slow = -math.inf, {}, []
        elif now - self._counted >= COUNTING:
            counts, span = {kind: vehicle.counts[kind] for kind in rates}, now - self._counted
            self._slow = [
                (kind, rate)
                for kind, rate in rates.items()
                if counts[kind] - self._counts.get(kind, 0) < ENOUGH * rate * span < math.inf
                and now - self._asked.get(kind, -math.inf) >= PATIENCE
            ]
            self._counted, self._counts = now, counts
        elif self._slow and not vehicle.link.decoder.awaits_answer:
            kind, rate = self._slow.pop()
            self._asked[kind] = now
            vehicle.request(kind, rate)
