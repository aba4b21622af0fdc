"""A bag as topics and serialised messages, whatever its format, compression and state."""

from __future__ import annotations

import contextlib
import shlex
import shutil
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

import yaml
from rosbags import rosbag1
from rosbags.rosbag2.storage_mcap import McapReader

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.bags.files import MCAP, ROS1, SQLITE, ZSTD, bag_files, format_of
from uwb_imu_fusion.recordings.bags.salvage import Message, Scan, Topic, topic_of, zstd
from uwb_imu_fusion.textfiles import read_yaml

_RECOVER = "copy it again from its source, or try to recover it with 'mcap recover' or 'rosbag reindex'"
_DEFINITIONS = "SELECT topic_type, encoded_message_definition FROM message_definitions WHERE encoding LIKE 'ros2%'"
_TOPICS = "SELECT id, name, type, serialization_format FROM topics"
_COUNTS = "SELECT topic_id, count(*) FROM messages GROUP BY topic_id"
_MESSAGES = "SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({}) ORDER BY timestamp"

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
                    packed = not topic.ros1 and data[:4] == ZSTD  # no CDR message starts like this
                    yield topic, received, zstd.decompress(data) if packed else data
            except Exception as error:  # damage shows as whatever the decompressor or the database raises
                self.warnings.append(f"{file} is damaged ({error}); using the messages before the damage")

    def _open(self, file: Path) -> _Part:
        """The reader is chosen by what the file holds, since its name may say anything."""
        plain = self._unpacked(file)
        mark = format_of(plain)
        if mark is None:
            raise InputError(f"{file} is empty, damaged at its start, or no bag; {_RECOVER}")
        try:
            return self._database(plain) if mark == SQLITE else self._indexed(plain, mark)
        except Exception as error:  # as above
            if mark != SQLITE:
                return self._scanned(file, plain, error)
            raise InputError(
                f"{file} is cut short or damaged ({error}); recover it with 'sqlite3 "
                f"{shlex.quote(plain.name)} .recover | sqlite3 recovered.db3', and give recovered.db3"
            ) from error

    def _indexed(self, plain: Path, mark: bytes) -> _Part:
        reader = McapReader(plain) if mark == MCAP else rosbag1.Reader(plain)
        reader.open()
        self.callback(reader.close)
        if isinstance(reader, McapReader) and not any(chunk.channel_count for chunk in reader.chunks):
            raise LookupError("it has no index of messages")
        used = [link for link in reader.connections if link.msgcount]
        if not used:
            raise LookupError("its index counts no messages")
        named = {
            link.id: topic_of(
                link.topic,
                link.msgtype,
                link.msgdef.data,
                "ros1" if mark == ROS1 else getattr(link.ext, "serialization_format", ""),
            )
            for link in used
        }
        for link in used:
            self.counts[named[link.id]] += link.msgcount

        def messages(topics: Collection[Topic]) -> Iterator[Message]:
            if wanted := [link for link in used if named[link.id] in topics]:  # none would mean all
                for link, received, data in reader.messages(wanted):
                    yield named[link.id], received, data

        return messages

    def _database(self, plain: Path) -> _Part:
        """`rosbags` refuses one that lacks a type's definition, or has # or ? in its path."""
        database = sqlite3.connect(f"{plain.absolute().as_uri()}?immutable=1", uri=True)
        self.callback(database.close)
        definitions = {}
        if database.execute("PRAGMA table_info(message_definitions)").fetchall():
            definitions = dict(database.execute(_DEFINITIONS))
        named = {
            int(number): topic_of(str(name), str(msgtype), str(definitions.get(msgtype, "")), str(encoding))
            for number, name, msgtype, encoding in database.execute(_TOPICS)
        }
        for number, count in database.execute(_COUNTS).fetchall():
            if number in named:
                self.counts[named[number]] += count

        def messages(topics: Collection[Topic]) -> Iterator[Message]:
            wanted = ",".join(str(number) for number, topic in named.items() if topic in topics)
            for number, received, data in database.execute(_MESSAGES.format(wanted)):
                yield named[number], int(received), bytes(memoryview(data))

        return messages

    def _scanned(self, file: Path, plain: Path, error: Exception) -> _Part:
        scan, counts, latest, in_order = Scan(plain), Counter[Topic](), 0, True
        for topic, received, _ in scan:
            counts[topic] += 1
            latest, in_order = received, in_order and received >= latest
        if not counts and not scan.whole:
            raise InputError(f"{file} is cut short before its first message, or is no bag ({error}); {_RECOVER}")
        self.counts += counts
        if not scan.whole:
            self.warnings.append(
                f"{file} is truncated or damaged; using the {counts.total()} messages that can be read"
            )

        def messages(topics: Collection[Topic]) -> Iterator[Message]:
            wanted = (message for message in scan if message[0] in topics)
            # As an index would give them. A damaged file's times are not to be trusted, and it may be large.
            yield from sorted(wanted, key=lambda message: message[1]) if scan.whole and not in_order else wanted

        return messages

    def _unpacked(self, file: Path) -> Path:
        """The file, or a copy that is decompressed or has taken in its database's log."""
        log = file.with_name(f"{file.name}-wal")
        packed = format_of(file) == ZSTD
        if not packed and not (log.is_file() and log.stat().st_size):
            return file
        copy = Path(self.enter_context(tempfile.TemporaryDirectory())) / file.name.removesuffix(".zstd")
        if packed:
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
        try:
            listed = {Path(name).name for name in _listed(read_yaml(metadata))}
        except InputError as error:
            return [f"{error}; using what the folder holds"]
        present = {file.name.removesuffix(".zstd") for file in files}
        absent = sorted(name for name in listed if name.removesuffix(".zstd") not in present)
        return [f"{self.path} lacks {', '.join(absent)}; using the other parts"] if absent else []


def _listed(node: yaml.Node | None) -> Iterator[str]:
    """The parts that a metadata.yaml names."""
    for key, value in node.value if isinstance(node, yaml.MappingNode) else ():
        if key.value == "relative_file_paths" and isinstance(value, yaml.SequenceNode):
            yield from (str(item.value) for item in value.value)
        else:
            yield from _listed(value)
