"""Reading MCAP and ROS 1 files from their start, for those whose index at the end is lost. `rosbags` refuses them."""

from __future__ import annotations

import bz2
import contextlib
import io
import struct
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["Message", "Topic", "scan", "zstd"]


class Topic(NamedTuple):
    name: str
    type: str  # package/msg/Name
    definition: str  # empty where the bag has none
    ros1: bool


Message = tuple[Topic, int, bytes]  # with the time of recording in ns

_MCAP_MAGIC, _ROS1_MAGIC = b"\x89MCAP0\r\n", b"#ROSBAG V2.0\n"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 3, 4, 5, 6  # MCAP's kinds of record
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\2", b"\5", b"\7"
_MAX_RECORD = 1 << 30  # bytes; a larger length is damage
_DECOMPRESSORS: dict[bytes, Callable[[], Any]] = {
    b"zstd": zstd.ZstdDecompressor,
    b"lz4": lz4.frame.LZ4FrameDecompressor,
    b"bz2": bz2.BZ2Decompressor,
}
_DAMAGE = (EOFError, KeyError, OSError, RuntimeError, ValueError, struct.error, zstd.ZstdError)


def scan(path: Path) -> Iterator[Message]:
    """Every whole message up to the first damage."""
    with path.open("rb") as file, contextlib.suppress(*_DAMAGE):
        start = file.readline(len(_ROS1_MAGIC))
        if start == _MCAP_MAGIC:
            yield from _mcap(file, {}, {})
        elif start == _ROS1_MAGIC:
            yield from _ros1(file, {})


def _number(source: BinaryIO, code: str) -> int:
    return int(struct.unpack(f"<{code}", source.read(struct.calcsize(code)))[0])


def _sized(source: BinaryIO, code: str = "I", *, whole: bool = True) -> bytes:
    size = _number(source, code)
    data = source.read(min(size, _MAX_RECORD))
    if whole and len(data) < size:
        raise EOFError
    return data


def _unpacked(compression: bytes, data: bytes) -> BinaryIO:
    return io.BytesIO(data if compression in (b"", b"none") else _DECOMPRESSORS[compression]().decompress(data))


def _mcap(source: BinaryIO, schemas: dict[int, tuple[str, str]], topics: dict[int, Topic]) -> Iterator[Message]:
    while kind := source.read(1):
        record = io.BytesIO(_sized(source, "Q", whole=kind[0] != _CHUNK))
        if kind[0] == _MESSAGE:
            channel, received = struct.unpack("<H4xQ8x", record.read(22))
            yield topics[channel], received, record.read()
        elif kind[0] == _CHUNK:
            record.seek(28)  # past its times, size and checksum
            yield from _mcap(_unpacked(_sized(record), _sized(record, "Q", whole=False)), schemas, topics)
        elif kind[0] == _SCHEMA:
            number, name, _, definition = _number(record, "H"), _sized(record), _sized(record), _sized(record)
            schemas[number] = name.decode(), definition.decode()
        elif kind[0] == _CHANNEL:
            number, schema = _number(record, "H"), _number(record, "H")
            topics[number] = Topic(_sized(record).decode(), *schemas.get(schema, ("", "")), ros1=False)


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
            yield from _ros1(_unpacked(header[b"compression"], data or source.read(_MAX_RECORD)), topics)
        elif header[b"op"] == _ROS1_CONNECTION:
            about = _fields(data)
            kind, definition = about[b"type"].decode().replace("/", "/msg/"), about[b"message_definition"].decode()
            topics[header[b"conn"]] = Topic(header[b"topic"].decode(), kind, definition, ros1=True)
