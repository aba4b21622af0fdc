"""A bag as topics and serialised messages, whatever its format, compression and state."""

from __future__ import annotations

import contextlib
import shutil
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from rosbags import rosbag1, rosbag2

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.bags import salvage
from uwb_imu_fusion.recordings.bags.files import bag_files
from uwb_imu_fusion.recordings.bags.salvage import Message, Topic, zstd
from uwb_imu_fusion.textfiles import read_text

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"  # no CDR message starts like this

_Part = Callable[[Collection[Topic]], Iterator[Message]]


class Bag(contextlib.ExitStack):
    """Each file is opened by itself, so that a lost metadata.yaml or one damaged part costs nothing else."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        self.counts: Counter[Topic] = Counter()  # of the topics that have messages
        self.warnings: list[str] = []
        self._parts: dict[Path, _Part] = {}

    def __enter__(self) -> Bag:
        files = bag_files(self.path)
        problems = []
        for file in files:
            try:
                self._parts[file] = self._open(file)
            except InputError as error:
                problems.append(str(error))
        if not self._parts:
            self.close()
            raise InputError(problems[0])
        self.warnings += [f"{problem}; going on without it" for problem in problems] + self._missing(files)
        return self

    def messages(self, topics: Collection[Topic]) -> Iterator[Message]:
        for file, part in self._parts.items():
            try:
                for topic, received, data in part(topics):
                    packed = not topic.ros1 and data[:4] == _ZSTD_MAGIC
                    yield topic, received, zstd.decompress(data) if packed else data
            except Exception as error:  # damage shows as whatever the decompressor or the database raises
                self.warnings.append(f"{file} is damaged ({error}); using the messages before the damage")

    def _open(self, file: Path) -> _Part:
        with file.open("rb"):
            pass  # a file that may not be read is not a damaged one
        plain = self._unpacked(file)
        ros1 = ".bag" in "".join(plain.suffixes[-2:]).lower()
        try:
            reader = self.enter_context(rosbag1.Reader(plain) if ros1 else rosbag2.Reader(plain))
        except Exception as error:  # as above
            return self._salvaged(file, plain, error)
        assert isinstance(reader, (rosbag1.Reader, rosbag2.Reader))
        used = [link for link in reader.connections if link.msgcount]
        named = {link.id: Topic(link.topic, link.msgtype, link.msgdef.data, ros1) for link in used}
        for link in used:
            self.counts[named[link.id]] += link.msgcount

        def messages(topics: Collection[Topic]) -> Iterator[Message]:
            if wanted := [link for link in used if named[link.id] in topics]:  # none would mean all
                for link, received, data in reader.messages(wanted):
                    yield named[link.id], received, data

        return messages

    def _salvaged(self, file: Path, plain: Path, error: Exception) -> _Part:
        if plain.suffix.lower() == ".db3":
            raise InputError(
                f"{file} is cut short or damaged ({error}); recover it with "
                f"'sqlite3 {plain.name} .recover | sqlite3 recovered.db3', and give recovered.db3"
            ) from error
        counts = Counter(topic for topic, _, _ in salvage.scan(plain))
        if not counts:
            raise InputError(
                f"{file} is cut short before its first message, or is no bag ({error}); copy it again from its "
                "source, or try to recover it with 'mcap recover' or 'rosbag reindex'"
            ) from error
        self.counts += counts
        self.warnings.append(f"{file} is truncated or damaged; using the {counts.total()} messages that can be read")
        return lambda topics: (message for message in salvage.scan(plain) if message[0] in topics)

    def _unpacked(self, file: Path) -> Path:
        """The file, or a copy that is decompressed or has taken in its database's log."""
        log = file.with_name(f"{file.name}-wal")
        if file.suffix != ".zstd" and not (log.is_file() and log.stat().st_size):
            return file
        copy = Path(self.enter_context(tempfile.TemporaryDirectory())) / file.name.removesuffix(".zstd")
        if file.suffix == ".zstd":
            with zstd.open(file) as source, copy.open("wb") as target, contextlib.suppress(EOFError, zstd.ZstdError):
                while block := source.read1():
                    target.write(block)
        else:
            shutil.copyfile(file, copy)
            shutil.copyfile(log, copy.with_name(log.name))
            with contextlib.suppress(sqlite3.Error), contextlib.closing(sqlite3.connect(copy)) as database:
                database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        return copy

    def _missing(self, files: list[Path]) -> list[str]:
        """A warning if a ROS 2 bag's folder lacks a part of what was recorded."""
        metadata = self.path / "metadata.yaml"
        if not self.path.is_dir() or any(topic.ros1 for topic in self.counts):
            return []
        if not metadata.is_file():
            return [f"{self.path} has no metadata.yaml, so its recording may have been cut short; using what it holds"]
        listed = {
            Path(word.strip("'\"")).name for word in read_text(metadata).split() if ".mcap" in word or ".db3" in word
        }
        absent = sorted(listed - {file.name for file in files})
        return [f"{self.path} lacks {', '.join(absent)}; using the other parts"] if absent else []
