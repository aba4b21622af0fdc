"""Which files make up a bag. This needs no `rosbags`."""

from __future__ import annotations

import re
from pathlib import Path

from uwb_imu_fusion.errors import InputError

_BAG_FILE = re.compile(r"([^.].*?)\.(?:bag|bag\.active|(?:mcap|db3)(?:\.zstd)?)")
# How recorders number the parts: before the name and the date, as newer rosbag2 does, or else last.
_PART = re.compile(r"(\d+)_.*\d{4}_\d\d_\d\d-\d\d_\d\d_\d\d|.*_(\d+)")

MCAP, ROS1, SQLITE, ZSTD = b"\x89MCAP0\r\n", b"#ROSBAG V2.0\n", b"SQLite format 3\0", b"\x28\xb5\x2f\xfd"


def format_of(file: Path) -> bytes | None:
    """Which of the marks above the file begins with."""
    with file.open("rb") as source:
        start = source.read(len(SQLITE))
    return next((mark for mark in (MCAP, ROS1, SQLITE, ZSTD) if start.startswith(mark)), None)


def bag_files(path: Path) -> list[Path]:
    """The file itself, or the parts of the bag in a folder in their order; empty if `path` is no bag."""
    if not path.is_dir():
        return [path] if path.is_file() and (_BAG_FILE.fullmatch(path.name.lower()) or format_of(path)) else []
    found = {
        file: _number(match[1])
        for file in sorted(path.iterdir())
        if (match := _BAG_FILE.fullmatch(file.name.lower())) and file.is_file()
    }
    # A recorder that is stopped while compressing leaves both the file and a piece of its archive.
    found = {
        file: number for file, number in found.items() if file.suffix != ".zstd" or file.with_suffix("") not in found
    }
    if len(found) > 1 and (None in found.values() or len(set(found.values())) < len(found)):
        raise InputError(f"{path} holds several bags ({', '.join(file.name for file in found)}); name one of them")
    return sorted(found, key=lambda file: found[file] or 0)


def _number(stem: str) -> int | None:
    part = _PART.fullmatch(stem)
    return int(part[1] or part[2]) if part else None
