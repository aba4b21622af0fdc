"""MAVLink messages to and from bytes, and which autopilot they come from."""

from __future__ import annotations

import re
from binascii import crc_hqx
from collections import namedtuple
from collections.abc import Callable
from functools import cache, partial
from itertools import accumulate
from operator import itemgetter
from typing import Any, NamedTuple

from pymavlink.dialects.v20 import ardupilotmega as dialect  # the common messages, and ArduPilot's

from uwb_imu_fusion.devices.decoder import INCOMPLETE, NO_FRAME, Corrupt, Decoder, Reading, Wishes

__all__ = ["Autopilot", "MavlinkFrames", "Message", "dialect"]

V1_OVERHEAD, V2_OVERHEAD = 8, 12  # bytes of header and checksum
V2_HEADER = 10
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))

Message = Any  # the fields of its type as attributes, with `get_type` and `get_msgId`


class Autopilot(NamedTuple):
    system: int
    component: int
    firmware: int  # a MAV_AUTOPILOT


class MavlinkFrames(Decoder):
    """Follows the first autopilot whose heartbeat it hears. It gives no readings; a subclass may, in `read`.

    pymavlink's own search is not used, since a false start there takes the good frames that follow with it.
    """

    START = re.compile(rb"[\xfd\xfe]")

    def __init__(self, wishes: Wishes | None = None) -> None:
        super().__init__(wishes)
        self.autopilot: Autopilot | None = None
        self.awaits_answer = False  # to a request for a stream. An answer does not say to which, so others must wait
        self.on_message: Callable[[Message], None] = lambda _: None
        self._codec = dialect.MAVLink(None, 1, dialect.MAV_COMP_ID_VISUAL_INERTIAL_ODOMETRY)

    def read(self, message: Message, start: int) -> Reading | None:
        return None

    def pack(self, message: Message) -> bytes:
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
        is_plain = frame[0] == dialect.PROTOCOL_MARKER_V2 and not frame[2]  # and so not signed
        if is_plain and (unpack := _unpacker(frame[7:V2_HEADER])):
            message, source = unpack(frame), (frame[5], frame[6])
        else:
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


@cache
def _unpacker(message_id: bytes) -> Callable[[bytes], Message] | None:
    """For a type that holds only numbers, as the frequent ones do. It takes a fraction of pymavlink's time."""
    kind = dialect.mavlink_map[int.from_bytes(message_id, "little")]
    if "char" in kind.fieldtypes or len(kind.lengths) < 2:
        return None
    fields = namedtuple("fields", kind.ordered_fieldnames, rename=True)  # type: ignore[misc]
    names = {"get_type": staticmethod(partial(str, kind.msgname)), "get_msgId": staticmethod(partial(int, kind.id))}
    message = type(kind.msgname, (fields,), {"__slots__": (), **names})
    numbers, seed = kind.unpacker, bytes([kind.crc_extra])
    zeros = bytes(numbers.size)  # a payload's last ones are not sent

    ends = zip(kind.lengths, accumulate(kind.lengths), strict=True)
    group = itemgetter(*(end - 1 if length == 1 else slice(end - length, end) for length, end in ends))  # the arrays

    def unpack(frame: bytes) -> Message:
        # MAVLink's checksum is this CRC with each byte's bits in reverse. Run over itself too, it leaves zero.
        if crc_hqx((frame[1:-2] + seed + frame[-2:]).translate(_MIRRORED), 0xFFFF):
            raise Corrupt
        return tuple.__new__(message, group(numbers.unpack_from(frame[V2_HEADER:-2] + zeros)))

    return unpack
