"""Nooploop LinkTrack: Node_Frame2, Node_Frame3 and Tag_Frame0, and the anchors' positions from Setting_Frame0."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from uwb_imu_fusion.devices.decoder import (
    INCOMPLETE,
    MILLISECOND_WRAP,
    NO_FRAME,
    Corrupt,
    Decoder,
    Distance,
    Reading,
    Wishes,
    placed,
)


class _Layout(NamedTuple):
    time: int  # place of the local time
    blocks: int  # place of the number of blocks, which follow it
    block_size: int


NODE_FRAMES = {b"\x55\x04": _Layout(102, 118, 13), b"\x55\x05": _Layout(6, 20, 7)}
TAG_FRAME, SETTING_FRAME = b"\x55\x01", b"\x54\x00"
FIXED_SIZE = 128  # of those two
TAG_RANGES, TAG_TIME = range(22, 46, 3), 108
POSITIONS = range(37, 127, 9)
UNSET = -8388.0  # m
NODE, ANCHOR, TAG = 0, 1, 2  # roles

READ_SETTINGS = SETTING_FRAME + b"\x01" + bytes(124) + b"\x55"  # the 1 makes it a read
ASK_SOON, ASK_AGAIN = 1.0, 30.0  # s between requests before two answers, and after


class LinkTrackDecoder(Decoder):
    START = re.compile(rb"[\x54\x55]")
    WRAPS = (MILLISECOND_WRAP,)
    NO_SAMPLES = "check that the anchors are on and in reach, and that NAssistant shows the module as a tag"

    def __init__(self, wishes: Wishes | None = None) -> None:
        super().__init__(wishes)
        self._previous: list[float] = [0.0] * len(TAG_RANGES)
        self._answers, self._asked = 0, -math.inf

    def length(self, data: bytes, at: int) -> int:
        if len(data) < at + 4:
            return INCOMPLETE
        kind = data[at : at + 2]
        if kind not in NODE_FRAMES:
            return FIXED_SIZE if kind in (TAG_FRAME, SETTING_FRAME) else NO_FRAME
        layout = NODE_FRAMES[kind]
        if len(data) <= at + layout.blocks:
            return INCOMPLETE
        size = layout.blocks + 2 + layout.block_size * data[at + layout.blocks]
        return size if size == int.from_bytes(data[at + 2 : at + 4], "little") else NO_FRAME  # the sum alone is weak

    def decode(self, frame: bytes, start: int) -> Reading | None:
        if sum(frame[:-1]) % 256 != frame[-1]:
            raise Corrupt
        if frame.startswith(SETTING_FRAME):
            self._answers += 1
            points = [(_metres(frame, at), _metres(frame, at + 3), _metres(frame, at + 6)) for at in POSITIONS]
            return Reading(start, anchors=placed({str(n): p for n, p in enumerate(points) if UNSET not in p}))
        if frame.startswith(TAG_FRAME):
            return self._tag_frame(frame, start)
        layout = NODE_FRAMES[frame[:2]]
        own_role, own = frame[4], str(frame[5])
        ranges = []
        for at in range(layout.blocks + 1, len(frame) - 1, layout.block_size):
            roles, other, distance = (own_role, frame[at]), str(frame[at + 1]), _metres(frame, at + 2)
            fp_power, rx_power = (-value / 2 or math.nan for value in frame[at + 5 : at + 7])
            if distance and roles in ((TAG, ANCHOR), (NODE, NODE)):
                ranges.append(Distance(own, other, distance, rx_power, fp_power))
            elif distance and roles == (ANCHOR, TAG):
                ranges.append(Distance(other, own, distance, rx_power, fp_power))
        return Reading(start, _seconds(frame, layout.time), ranges=tuple(ranges))

    def _tag_frame(self, frame: bytes, start: int) -> Reading:
        if frame[3] != TAG:
            raise Corrupt
        distances = [_metres(frame, at) for at in TAG_RANGES]
        # A failed measurement repeats the one before it, to the millimetre.
        fresh = [(n, new) for n, (new, old) in enumerate(zip(distances, self._previous, strict=True)) if new != old]
        self._previous = distances
        ranges = tuple(Distance(str(frame[2]), str(anchor), distance) for anchor, distance in fresh if distance)
        return Reading(start, _seconds(frame, TAG_TIME), ranges=ranges)

    def request(self, now: float) -> bytes:
        pause = ASK_SOON if self._answers < 2 else ASK_AGAIN
        if not self.wishes.anchors or not self.frames or now - self._asked < pause:
            return b""
        self._asked = now
        return READ_SETTINGS


def _metres(frame: bytes, at: int) -> float:
    return int.from_bytes(frame[at : at + 3], "little", signed=True) / 1e3


def _seconds(frame: bytes, at: int) -> float:
    return int.from_bytes(frame[at : at + 4], "little") / 1e3
