"""A bag as a recording."""

from __future__ import annotations

import math
import struct
from array import array
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.aid_messages import read_aid
from uwb_imu_fusion.recordings.aids import checked_aid
from uwb_imu_fusion.recordings.anchors import check_fit
from uwb_imu_fusion.recordings.bags import choosing
from uwb_imu_fusion.recordings.bags.choosing_aids import aid_topics
from uwb_imu_fusion.recordings.bags.definitions import Decoder, decoder
from uwb_imu_fusion.recordings.bags.salvage import Topic
from uwb_imu_fusion.recordings.bags.storage import Bag
from uwb_imu_fusion.recordings.bags.writing import POSE_TYPE, STATIC_FRAMES, TRUTH
from uwb_imu_fusion.recordings.differences import check_differences
from uwb_imu_fusion.recordings.range_messages import RangeAdapter, header_stamp
from uwb_imu_fusion.recordings.range_types import PLAIN_RANGE, range_fields
from uwb_imu_fusion.recordings.recording import Recording
from uwb_imu_fusion.samples import (
    AIDS,
    DIFFERENCE_ROW,
    IMU_STAMP,
    RANGE_ROW,
    AidTables,
    Anchors,
    Array,
    DifferenceTable,
    Range,
    RangeTable,
    TimeDifference,
    Vector,
)
from uwb_imu_fusion.settings import Settings

OTHER_CLOCK = 1.0  # s between a header and the time of recording, which no transport takes

# After the header, angular velocity and acceleration lie among covariances. Objects would take ten times as long.
_IMU_NUMBERS = {order: struct.Struct(f"{order}104x3d72x3d72x") for order in "<>"}
_IMU_HEAD = {order: struct.Struct(f"{order}4xiII") for order in "<>"}


def read_bag(
    path: Path,
    settings: Settings,
    given: Anchors | None,
    configured: Anchors | None,
    progress: Callable[[float], None] | None,
) -> Recording:
    """The anchors are those `given`, else the bag's own, else those `configured`."""
    with Bag(path) as bag:
        try:
            reader = _Reader(bag, settings, given or configured or {})
        except InputError as error:
            raise InputError("; ".join([str(error), *bag.warnings])) from error
        reader.read(progress)
    anchors = given or reader.anchors() or configured
    if not anchors:
        raise InputError(
            f"{path} does not say where its anchors are; give --anchors FILE, with the columns anchor,x,y,z "
            f"and the ids {', '.join(reader.anchor_ids()[:16])}"
        )
    imu, ranges, differences, warnings = reader.tables()
    cure = "name the fields of its range, anchor and tag under range_message, and set range_message.scale"
    check_fit(ranges, anchors, str(path), "the anchor list", cure)
    check_differences(differences, anchors, str(path), "the anchor list", cure)
    if configured and not given and configured != anchors:
        warnings.append(f"using the anchors in {path}, not the other ones that the parameters give")
    truth = np.array(reader.truth).reshape(-1, 8) if reader.truth else None
    aids, aid_warnings = reader.aids(imu[:, IMU_STAMP])
    return Recording(imu, ranges, anchors, truth, (*bag.warnings, *warnings, *aid_warnings), aids, differences)


class _Measured:
    """Ranges, or time differences, as they are collected."""

    def __init__(self, row: np.dtype[np.void]) -> None:
        self.anchors: dict[str, int] = {}
        self.undated = array("b")
        self._tags: dict[str, int] = {}
        self._row, self._values = row, array("d")

    def add(self, sample: Range | TimeDifference, *, dated: bool) -> None:
        tags, anchors = self._tags, self.anchors
        numbers = [anchors.setdefault(each, len(anchors)) if isinstance(each, str) else each for each in sample[2:]]
        self._values.extend((sample.stamp, tags.setdefault(sample.tag, len(tags)), *numbers))
        self.undated.append(not dated)

    def table(self, delay: float) -> tuple[NDArray[np.void], tuple[str, ...], tuple[str, ...]]:
        """The rows and their ids. Those that had no stamp are made earlier by `delay`."""
        names = self._row.names or ()
        rows = np.empty(len(self.undated), self._row)
        for name, column in zip(names, np.asarray(self._values).reshape(-1, len(names)).T, strict=True):
            rows[name] = column
        rows["stamp"][np.array(self.undated, bool)] -= delay
        return rows, tuple(self._tags), tuple(self.anchors)


class _Reader:
    """Collects numbers in flat arrays, since an hour of Python objects would not fit in memory."""

    def __init__(self, bag: Bag, settings: Settings, surveyed: Anchors) -> None:
        self.truth = array("d")
        self._bag, self._settings = bag, settings
        self._use_headers = settings.bag.stamps == "header"
        self._handlers: dict[Topic, Callable[[Topic, float, bytes], None]]
        imu_topics = choosing.imu_topics(bag, settings.bag.imu_topic)
        self._handlers = dict.fromkeys(imu_topics, self._take_imu)
        self._adapters: dict[Topic, RangeAdapter] = {}
        for topic in choosing.range_topics(bag, settings, surveyed):
            fields = range_fields(topic.type, settings.range_message)
            assert fields is not None
            strict = bool(settings.range_message.distance)
            self._adapters[topic] = RangeAdapter(topic.name, fields, surveyed, strict=strict)
            self._handlers[topic] = self._take_radio
        self._aid_topics, self._aid_warnings = aid_topics(bag, settings, imu_topics, self._adapters)
        self._handlers |= dict.fromkeys(self._aid_topics, self._take_aid)
        self._aids = {aid: array("d") for aid in AIDS}  # the time of recording, the header's stamp and the values
        for topic in bag.counts:
            if topic.name == STATIC_FRAMES:
                self._handlers[topic] = self._take_frames
            elif (topic.name, topic.type) == (TRUTH, POSE_TYPE):
                self._handlers[topic] = self._take_truth
        self._decoders: dict[Topic, Decoder] = {}
        self._unreadable: Counter[str] = Counter()
        self._unstamped: Counter[str] = Counter()
        self._imu, self._imu_delays = array("d"), array("d")
        self._ranges, self._differences = _Measured(RANGE_ROW), _Measured(DIFFERENCE_ROW)
        self._links: dict[tuple[str, str], str] = {}  # tag and anchor -> the topic whose name stands for them
        self._frames: dict[str, Vector] = {}

    def read(self, progress: Callable[[float], None] | None) -> None:
        total = sum(self._bag.counts[topic] for topic in self._handlers)
        for done, (topic, received, data) in enumerate(self._bag.messages(self._handlers)):
            if progress and done % 10_000 == 0:
                progress(done / total)
            try:
                self._handlers[topic](topic, received / 1e9, data)
            except (AttributeError, TypeError):  # the bag defines a standard type with other fields
                self._unreadable[topic.name] += 1
        if not self._imu or not self.anchor_ids():
            names = ", ".join(sorted({topic.name for topic in self._handlers}))
            lacking = "ranges or time differences" if self._imu else "IMU samples"
            problem = f"{self._bag.path} has no usable {lacking} among {names}"
            raise InputError("; ".join([problem, *self._bag.warnings]))

    def anchor_ids(self) -> list[str]:
        return list(self._ranges.anchors | self._differences.anchors)

    def anchors(self) -> Anchors:
        placed = {name: at for adapter in self._adapters.values() for name, at in adapter.positions.items()}
        return self._frames or (placed if len(set(placed.values())) > 1 else {})  # all alike means never set

    def tables(self) -> tuple[Array, RangeTable, DifferenceTable, list[str]]:
        warnings = [f"{count} messages on {name} could not be read" for name, count in self._unreadable.items()]
        warnings += [
            f"{count} messages on {name} have a stamp of zero; took the time of recording, which is less exact"
            for name, count in self._unstamped.items()
        ]
        warnings += [
            f"{topic.name} has no anchor ids, and no anchor 0 is surveyed: took its first range for anchor 1, and so on"
            for topic, adapter in self._adapters.items()
            if adapter.first_slot
        ]
        delay = float(np.median(self._imu_delays))
        delay *= abs(delay) > OTHER_CLOCK
        warnings += [
            f"the {kind} have no stamps, and the IMU's are {-delay:+.3f} s from the time of recording; "
            f"moved the {kind} to the IMU's clock"
            for kind, measured in (("ranges", self._ranges), ("time differences", self._differences))
            if delay and any(measured.undated)
        ]
        imu = np.array(self._imu).reshape(-1, 7)
        return imu, RangeTable(*self._ranges.table(delay)), DifferenceTable(*self._differences.table(delay)), warnings

    def aids(self, imu_stamps: Array) -> tuple[AidTables, list[str]]:
        aids, warnings, delay = {}, list(self._aid_warnings), float(np.median(self._imu_delays))
        for aid, name in {aid: topic.name for topic, aid in self._aid_topics.items() if self._aids[aid]}.items():
            values = np.array(self._aids[aid]).reshape(-1, 2 + AIDS[aid])
            arrivals, rows = values[:, 0] - delay, values[:, 1:].copy()
            dated = rows[:, 0] != 0
            if dated.any() and abs(apart := float(np.median((rows[:, 0] - arrivals)[dated]))) > OTHER_CLOCK:
                rows[:, 0] -= apart
                warnings.append(f"the stamps on {name} are {apart:+.3f} s from the IMU's; moved them to its clock")
            rows[~dated, 0] = arrivals[~dated]
            try:
                aids[aid], remarks = checked_aid(aid, rows, imu_stamps, name, unit_stated=False)
                warnings += remarks
            except InputError as error:  # the flight can be estimated without it
                warnings.append(f"{error}; going on without this topic")
        return aids, warnings

    def _decode(self, topic: Topic, data: bytes) -> Any:
        if topic not in self._decoders:
            self._decoders[topic] = decoder(topic, data, self._settings.bag.definitions)
        try:
            return self._decoders[topic](data)
        except Exception:  # the generated code raises whatever the wrong bytes lead to
            self._unreadable[topic.name] += 1
            return None

    def _dated(self, topic: Topic, stamp: float) -> float:
        """A header's stamp, or 0 where the time of recording must stand in."""
        if not self._use_headers:
            return 0.0
        if not stamp:
            self._unstamped[topic.name] += 1
        return stamp

    def _take_imu(self, topic: Topic, received: float, data: bytes) -> None:
        order = "<" if topic.ros1 or data[1:2] == b"\1" else ">"
        try:
            seconds, nanoseconds, frame_length = _IMU_HEAD[order].unpack_from(data)
            padding = 0 if topic.ros1 else (4 - frame_length) % 8
            gx, gy, gz, *accel = _IMU_NUMBERS[order].unpack_from(data, _IMU_HEAD[order].size + frame_length + padding)
        except struct.error:
            self._unreadable[topic.name] += 1
            return
        stamp = self._dated(topic, seconds + nanoseconds / 1e9) or received
        self._imu.extend((stamp, *accel, gx, gy, gz))
        self._imu_delays.append(received - stamp)

    def _take_radio(self, topic: Topic, received: float, data: bytes) -> None:
        if (message := self._decode(topic, data)) is None:
            return
        has_stamp = hasattr(message, "header") or hasattr(message, "stamp")
        dated = self._dated(topic, header_stamp(message)) if has_stamp else 0.0
        adapter = self._adapters[topic]
        if adapter.gives_differences:
            for difference in adapter.differences(message, dated or received):
                self._differences.add(difference, dated=bool(dated))
            return
        for sample in adapter.ranges(message, dated or received):
            tag, anchor = sample.tag, sample.anchor
            if topic.type == PLAIN_RANGE and self._links.setdefault((tag, anchor), topic.name) != topic.name:
                raise InputError(
                    f"{self._bag.path}: both {self._links[tag, anchor]} and {topic.name} seem to range to anchor "
                    f"{anchor}; choose the drone's topics with --range-topic or bag.range_topics, where * is any text"
                )
            self._ranges.add(sample, dated=bool(dated))

    def _take_aid(self, topic: Topic, received: float, data: bytes) -> None:
        stamp, aid, values = read_aid(self._aid_topics[topic], data, ros1=topic.ros1)
        if math.isnan(stamp):
            self._unreadable[topic.name] += 1
            return
        self._aids[aid].extend((received, self._dated(topic, stamp), *values))

    def _take_frames(self, topic: Topic, _: float, data: bytes) -> None:
        frames = self._settings.frames
        for link in getattr(self._decode(topic, data), "transforms", ()):
            stem, found, name = link.child_frame_id.lstrip("/").partition(f"{frames.anchor}_")
            if found and not stem and link.header.frame_id.lstrip("/") == frames.world:
                at = link.transform.translation
                self._frames[name] = (at.x, at.y, at.z)

    def _take_truth(self, topic: Topic, _: float, data: bytes) -> None:
        if (message := self._decode(topic, data)) is not None:
            at, turn = message.pose.position, message.pose.orientation
            self.truth.fromlist([header_stamp(message), at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w])
