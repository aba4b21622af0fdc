"""Nooploop LinkTrack: Node_Frame2 to 5, Tag_Frame0 and Anchor_Frame0, and the anchors from Setting_Frame0."""

from __future__ import annotations

import math
import re
import struct
from itertools import pairwise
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
    id_size: int = 1


NODE_FRAMES = {b"\x55\x04": _Layout(102, 118, 13), b"\x55\x05": _Layout(6, 20, 7), b"\x55\x08": _Layout(9, 23, 10, 4)}
TAG_FRAME, SETTING_FRAME = b"\x55\x01", b"\x54\x00"
FIXED_SIZE = 128  # of those two
TAG_RANGES, TAG_TIME = range(22, 46, 3), 108
POSITIONS = range(37, 127, 9)
UNSET = -8388.0  # m
ANCHOR, TAG = 1, 2  # roles

ANCHOR_FRAME, ANCHOR_SIZE, ANCHOR_TIME, ANCHOR_END = b"\x55\x00", 896, 879, 0xEE
SLOTS, SLOT_RANGES, UNUSED = range(2, 812, 27), 11, 0xFF  # each starts with a tag's id and role
TAGS_FRAME, TAGS_TIME, TAG_COUNT, MAX_TAGS_SIZE = b"\x55\x06", 6, 20, 4096  # Node_Frame4
TAG_HEADER, RANGE_SIZE = 5, 4  # bytes, in that frame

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
        if kind == ANCHOR_FRAME:  # it has no checksum, and a false start would hold up the frames behind it
            heads = (data[at + slot : at + slot + 2] for slot in SLOTS)
            fits = all(len(head) < 2 or head[0] == UNUSED or head[1] == TAG for head in heads)
            return ANCHOR_SIZE if fits else NO_FRAME
        if kind == TAGS_FRAME:
            return _tags_frame_length(data[at : at + MAX_TAGS_SIZE])
        if kind not in NODE_FRAMES:
            return FIXED_SIZE if kind in (TAG_FRAME, SETTING_FRAME) else NO_FRAME
        layout = NODE_FRAMES[kind]
        if len(data) <= at + layout.blocks:
            return INCOMPLETE
        size = layout.blocks + 2 + layout.block_size * data[at + layout.blocks]
        return size if size == int.from_bytes(data[at + 2 : at + 4], "little") else NO_FRAME  # the sum alone is weak

    def decode(self, frame: bytes, start: int) -> Reading | None:
        if frame.startswith(ANCHOR_FRAME):
            return _anchor_frame(frame, start)
        if sum(frame[:-1]) % 256 != frame[-1]:
            raise Corrupt
        if frame.startswith(SETTING_FRAME):
            self._answers += 1
            points = [(_metres(frame, at), _metres(frame, at + 3), _metres(frame, at + 6)) for at in POSITIONS]
            return Reading(start, anchors=placed({str(n): p for n, p in enumerate(points) if UNSET not in p}))
        if frame.startswith(TAG_FRAME):
            return self._tag_frame(frame, start)
        return _tags_frame(frame, start) if frame.startswith(TAGS_FRAME) else _node_frame(frame, start)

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


def _node_frame(frame: bytes, start: int) -> Reading:
    """In DR mode a role is a free label, so the module is the tag unless it is an anchor that hears only tags."""
    layout = NODE_FRAMES[frame[:2]]

    def id_after(role: int) -> str:
        return str(int.from_bytes(frame[role + 1 : role + 1 + layout.id_size], "little"))

    blocks = range(layout.blocks + 1, len(frame) - 1, layout.block_size)
    own, is_anchor = id_after(4), frame[4] == ANCHOR and all(frame[block] == TAG for block in blocks)
    ranges = []
    for block in blocks:
        at = block + 1 + layout.id_size
        tag, anchor = (id_after(block), own) if is_anchor else (own, id_after(block))
        fp_power, rx_power = (-value / 2 or math.nan for value in frame[at + 3 : at + 5])
        if distance := _metres(frame, at):
            ranges.append(Distance(tag, anchor, distance, rx_power, fp_power))
    return Reading(start, _seconds(frame, layout.time), ranges=tuple(ranges))


def _anchor_frame(frame: bytes, start: int) -> Reading:
    if frame[-1] != ANCHOR_END:
        raise Corrupt
    ranges = tuple(
        Distance(str(frame[slot]), str(anchor), centimetres / 100)
        for slot in SLOTS
        if frame[slot] != UNUSED
        for anchor, centimetres in enumerate(struct.unpack_from("<8H", frame, slot + SLOT_RANGES))
        if centimetres
    )
    return Reading(start, _seconds(frame, ANCHOR_TIME), ranges=ranges)


def _tag_places(frame: bytes) -> list[int]:
    """Where each tag of a Node_Frame4 starts, and then its checksum, as far as the bytes at hand tell."""
    places = [TAG_COUNT + 1]
    while len(places) <= frame[TAG_COUNT] and (ranges := places[-1] + TAG_HEADER) <= len(frame):
        places.append(ranges + RANGE_SIZE * frame[ranges - 1])
    return places


def _tags_frame_length(frame: bytes) -> int:
    if len(frame) <= TAG_COUNT:
        return INCOMPLETE
    size = int.from_bytes(frame[2:4], "little")
    if not TAG_COUNT + 1 < size <= MAX_TAGS_SIZE:
        return NO_FRAME
    places = _tag_places(frame[:size])
    if len(places) <= frame[TAG_COUNT]:
        return INCOMPLETE if max(len(frame), places[-1]) < size else NO_FRAME
    return size if size == places[-1] + 1 else NO_FRAME


def _tags_frame(frame: bytes, start: int) -> Reading:
    ranges = tuple(
        Distance(str(frame[tag]), str(frame[at]), distance)
        for tag, end in pairwise(_tag_places(frame))
        for at in range(tag + TAG_HEADER, end, RANGE_SIZE)
        if (distance := _metres(frame, at + 1))
    )
    return Reading(start, _seconds(frame, TAGS_TIME), ranges=ranges)


def _metres(frame: bytes, at: int) -> float:
    return int.from_bytes(frame[at : at + 3], "little", signed=True) / 1e3


def _seconds(frame: bytes, at: int) -> float:
    return int.from_bytes(frame[at : at + 4], "little") / 1e3
