"""MAVLink messages to and from bytes, and which autopilot they come from."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from pymavlink.dialects.v20 import ardupilotmega as dialect  # the common messages, and ArduPilot's

from uwb_imu_fusion.devices.decoder import INCOMPLETE, NO_FRAME, Corrupt, Decoder, Reading, Wishes

__all__ = ["Autopilot", "MavlinkFrames", "dialect"]

V1_OVERHEAD, V2_OVERHEAD = 8, 12  # bytes of header and checksum
V2_HEADER = 10


class Autopilot(NamedTuple):
    system: int
    component: int
    firmware: int  # a MAV_AUTOPILOT


class MavlinkFrames(Decoder):
    """Follows the first autopilot whose heartbeat it hears. It gives no readings; a subclass may, in `read`.

    pymavlink checks and unpacks each frame. Its own search is not used, since a false start there takes the good
    frames that follow with it.
    """

    START = re.compile(rb"[\xfd\xfe]")

    def __init__(self, wishes: Wishes | None = None) -> None:
        super().__init__(wishes)
        self.autopilot: Autopilot | None = None
        self.awaits_answer = False  # to a request for a stream. An answer does not say to which, so others must wait
        self.on_message: Callable[[Any], None] = lambda _: None
        self._codec = dialect.MAVLink(None, 1, dialect.MAV_COMP_ID_VISUAL_INERTIAL_ODOMETRY)

    def read(self, message: Any, start: int) -> Reading | None:
        return None

    def pack(self, message: Any) -> bytes:
        """As MAVLink 2, from a component of the autopilot's own system."""
        data = bytes(message.pack(self._codec))
        self._codec.seq = (self._codec.seq + 1) % 256
        return data

    def length(self, data: bytes, at: int) -> int:
        if len(data) < at + V2_HEADER:
            return INCOMPLETE
        size, flags = data[at + 1 : at + 3]
        if data[at] == dialect.PROTOCOL_MARKER_V1:
            return size + V1_OVERHEAD if data[at + 5] in dialect.mavlink_map else NO_FRAME
        known = int.from_bytes(data[at + 7 : at + V2_HEADER], "little") in dialect.mavlink_map  # else, no checksum
        if not known or flags & ~dialect.MAVLINK_IFLAG_SIGNED:
            return NO_FRAME
        return size + V2_OVERHEAD + (int(dialect.MAVLINK_SIGNATURE_BLOCK_LEN) if flags else 0)

    def decode(self, frame: bytes, start: int) -> Reading | None:
        try:
            message = self._codec.decode(bytearray(frame))
        except dialect.MAVError:
            raise Corrupt from None
        source = message.get_srcSystem(), message.get_srcComponent()
        if self.autopilot is None:
            if message.get_type() == "HEARTBEAT" and message.autopilot != dialect.MAV_AUTOPILOT_INVALID:
                self.autopilot = Autopilot(*source, message.autopilot)
                self._codec.srcSystem = self.autopilot.system
        elif source != self.autopilot[:2]:
            return None
        self.on_message(message)
        return self.read(message, start)
