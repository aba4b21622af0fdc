"""Which files make up a bag. This needs no `rosbags`."""

from __future__ import annotations

import re
from pathlib import Path

from uwb_imu_fusion.errors import InputError

_BAG_FILE = re.compile(r"[^.].*?(?:_(\d+))?\.(?:bag|bag\.active|(?:mcap|db3)(?:\.zstd)?)")


def bag_files(path: Path) -> list[Path]:
    """The file itself, or the parts of the bag in a folder in their order; empty if `path` is no bag."""
    found = {
        file: match[1]
        for file in (sorted(path.iterdir()) if path.is_dir() else [path])
        if (match := _BAG_FILE.fullmatch(file.name.lower())) and file.is_file()
    }
    # A recorder that is stopped while compressing leaves both the file and a piece of its archive.
    found = {
        file: number for file, number in found.items() if file.suffix != ".zstd" or file.with_suffix("") not in found
    }
    if len(found) > 1 and (None in found.values() or len(set(found.values())) < len(found)):
        raise InputError(f"{path} holds several bags ({', '.join(file.name for file in found)}); name one of them")
    return sorted(found, key=lambda file: int(found[file] or 0))
