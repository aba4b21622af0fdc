"""Reading MCAP and ROS 1 files from their start, for those that `rosbags` refuses.

They have lost the index at their end, or they are MCAP files that hold more than ROS 2's messages.
"""

from __future__ import annotations

import bz2
import contextlib
import io
import struct
import sys
import zlib
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import lz4.frame

from uwb_imu_fusion.recordings.bags.files import MCAP, ROS1, format_of

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["Message", "Scan", "Topic", "topic_of", "zstd"]


class Topic(NamedTuple):
    name: str
    type: str  # package/msg/Name
    definition: str  # empty where the bag has none
    ros1: bool


Message = tuple[Topic, int, bytes]  # with the time of recording in ns

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 2, 3, 4, 5, 6  # MCAP's kinds of record
_ROS_SCHEMAS = (b"ros1msg", b"ros2msg", b"ros2idl", b"omgidl")
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\2", b"\5", b"\7"
_MAX_RECORD = 1 << 30  # bytes; a larger length is damage
_DECOMPRESSORS: dict[bytes, Callable[[], Any]] = {
    b"zstd": zstd.ZstdDecompressor,
    b"lz4": lz4.frame.LZ4FrameDecompressor,
    b"bz2": bz2.BZ2Decompressor,
}
_DAMAGE = (EOFError, KeyError, OSError, RuntimeError, ValueError, struct.error, zstd.ZstdError)


def topic_of(name: str, msgtype: str, definition: str, encoding: str) -> Topic:
    """Messages in another encoding than ROS's get a type that nothing reads."""
    if encoding == "ros1":
        return Topic(name, msgtype if "/msg/" in msgtype else msgtype.replace("/", "/msg/"), definition, ros1=True)
    return Topic(name, msgtype if encoding in ("cdr", "") else f"{msgtype} as {encoding}", definition, ros1=False)


class Scan:
    """Every whole message up to the first damage, in the file's order."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.whole = False  # an MCAP file has been read to its footer

    def __iter__(self) -> Iterator[Message]:
        mark = format_of(self._path)
        with self._path.open("rb") as file, contextlib.suppress(*_DAMAGE):
            file.seek(len(mark or b""))
            if mark == MCAP:
                self.whole = yield from _mcap(file, {}, {})
            elif mark == ROS1:
                yield from _ros1(file, {})


def _number(source: BinaryIO, code: str) -> int:
    return int(struct.unpack(f"<{code}", source.read(struct.calcsize(code)))[0])


def _sized(source: BinaryIO, code: str = "I", *, whole: bool = True) -> bytes:
    size = _number(source, code)
    data = source.read(min(size, _MAX_RECORD))
    if whole and len(data) < size:
        raise EOFError
    return data


def _unpacked(compression: bytes, data: bytes) -> bytes:
    return data if compression in (b"", b"none") else _DECOMPRESSORS[compression]().decompress(data)


def _mcap(
    source: BinaryIO, schemas: dict[int, tuple[str, str]], topics: dict[int, Topic]
) -> Generator[Message, None, bool]:
    """Returns whether it met the footer."""
    while kind := source.read(1):
        record = io.BytesIO(_sized(source, "Q", whole=kind[0] != _CHUNK))
        if kind[0] == _MESSAGE:
            channel, received = struct.unpack("<H4xQ8x", record.read(22))
            yield topics[channel], received, record.read()
        elif kind[0] == _CHUNK:
            size, checksum = struct.unpack("<16xQI", record.read(28))
            chunk = _unpacked(_sized(record), _sized(record, "Q", whole=False))
            if len(chunk) == size and checksum not in (0, zlib.crc32(chunk)):
                return False
            yield from _mcap(io.BytesIO(chunk), schemas, topics)
            if len(chunk) != size:
                return False
        elif kind[0] == _SCHEMA:
            number, name, language, text = _number(record, "H"), _sized(record), _sized(record), _sized(record)
            schemas[number] = name.decode(), text.decode(errors="replace") if language in _ROS_SCHEMAS else ""
        elif kind[0] == _CHANNEL:
            number, schema, name, encoding = _number(record, "H"), _number(record, "H"), _sized(record), _sized(record)
            topics[number] = topic_of(name.decode(), *schemas.get(schema, ("", "")), encoding.decode())
        elif kind[0] == _FOOTER:
            return True
    return False


def _fields(header: bytes) -> dict[bytes, bytes]:
    source, fields = io.BytesIO(header), {}
    while source.tell() < len(header):
        name, _, value = _sized(source).partition(b"=")
        fields[name] = value
    return fields


def _ros1(source: BinaryIO, topics: dict[bytes, Topic]) -> Iterator[Message]:
    while length := source.read(4):
        header = _fields(source.read(min(struct.unpack("<I", length)[0], _MAX_RECORD)))
        data = _sized(source, whole=header[b"op"] != _ROS1_CHUNK)
        if header[b"op"] == _ROS1_MESSAGE:
            seconds, nanoseconds = struct.unpack("<II", header[b"time"])
            yield topics[header[b"conn"]], seconds * 10**9 + nanoseconds, data
        elif header[b"op"] == _ROS1_CHUNK:
            # The recorder writes a chunk's length only as it ends the chunk.
            chunk = _unpacked(header[b"compression"], data or source.read(_MAX_RECORD))
            yield from _ros1(io.BytesIO(chunk), topics)
        elif header[b"op"] == _ROS1_CONNECTION:
            about = _fields(data)
            kind, definition = about[b"type"].decode(), about[b"message_definition"].decode()
            topics[header[b"conn"]] = topic_of(header[b"topic"].decode(), kind, definition, "ros1")
