"""Writing ROS 2 bags in MCAP, with their definitions inside."""

from __future__ import annotations

import heapq
import itertools
import math
import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import Any, Final, cast

import numpy as np
from rosbags.interfaces import Connection, Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.rosbag2.storage_mcap import McapWriter
from rosbags.typesys.store import Typestore

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.aid_messages import AID_MESSAGES, INFRARED, MAX_RANGE, storable_distance
from uwb_imu_fusion.recordings.bags.choosing import IMU_TYPE
from uwb_imu_fusion.recordings.bags.definitions import types_with
from uwb_imu_fusion.recordings.range_types import DIFFERENCE_TYPE, OWN_TYPE
from uwb_imu_fusion.recordings.recording import Recording
from uwb_imu_fusion.samples import Range, TimeDifference
from uwb_imu_fusion.settings.nodes import FrameSettings

IMU, RANGES, TDOA, TRUTH, STATIC_FRAMES = "/imu/data_raw", "/uwb/ranges", "/uwb/tdoa", "/ground_truth", "/tf_static"
POSE_TYPE, FRAMES_TYPE = "geometry_msgs/msg/PoseStamped", "tf2_msgs/msg/TFMessage"
VERSION: Final = 8  # of rosbag2's metadata; the next spells qualities of service in a way that is new in Jazzy

_UNLIMITED = QosTime(0, 0)
_LATCHED = Qos(
    QosHistory.KEEP_LAST,
    1,
    QosReliability.RELIABLE,
    QosDurability.TRANSIENT_LOCAL,
    _UNLIMITED,
    _UNLIMITED,
    QosLiveliness.AUTOMATIC,
    _UNLIMITED,
    False,
)


class BagWriter:
    """Writes a bag folder, or a single file if `path` ends in .mcap. It never replaces anything."""

    def __init__(self, path: Path) -> None:
        self._path = path
        # Until it is closed, a single file too lies in a folder, from which it can be read after a crash.
        self._folder = path.with_name(f"{path.name}.unfinished") if path.suffix.lower() == ".mcap" else path
        for taken in (path, self._folder):
            if taken.exists():
                raise InputError(f"{taken} exists already, and a bag is never replaced; choose another name")
        self._writer = Writer(self._folder, version=VERSION, storage_plugin=StoragePlugin.MCAP)
        self._topics: dict[str, Connection] = {}
        try:
            self._writer.open()
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from error
        self._storage = cast(McapWriter, self._writer.storage)

    def add_topic(self, name: str, msgtype: str, types: Typestore) -> None:
        offered = [_LATCHED] if name == STATIC_FRAMES else []
        self._topics[name] = self._writer.add_connection(name, msgtype, typestore=types, offered_qos_profiles=offered)

    def write(self, topic: str, received: float, data: bytes | memoryview) -> None:
        self._writer.write(self._topics[topic], max(0, _nanoseconds(received)), data)

    def flush(self) -> None:
        """Hand all messages so far to the system, so that they outlast this process."""
        if self._storage.chunk.msgs:
            self._storage.close_chunk()
        self._storage.bio.flush()

    def sync(self) -> None:
        """Wait until what was flushed would outlast a power cut. Another thread may write meanwhile."""
        for path in (self._storage.path, self._folder, self._folder.parent):
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def close(self) -> None:
        self._writer.close()
        if self._folder != self._path:
            next(self._folder.glob("*.mcap")).rename(self._path)
            shutil.rmtree(self._folder)


def write_bag(path: Path, recording: Recording, time_offset: float = 0.0) -> None:
    """Write a recording as the drivers would have published it, with IMU stamps that are `time_offset` late."""
    types = types_with(OWN_TYPE, also=[DIFFERENCE_TYPE])
    assert types is not None
    kinds = {STATIC_FRAMES: FRAMES_TYPE, IMU: IMU_TYPE, RANGES: OWN_TYPE, TRUTH: POSE_TYPE}
    kinds |= {TDOA: DIFFERENCE_TYPE} if len(recording.differences) else {}
    kinds |= {f"/{AID_MESSAGES[aid].topic}": AID_MESSAGES[aid].type for aid in recording.aids}
    writer = BagWriter(path)
    for topic, msgtype in kinds.items():
        writer.add_topic(topic, msgtype, types)
    for received, topic, message in _Messages(types, recording, time_offset):
        writer.write(topic, received, types.serialize_cdr(message, kinds[topic]))
    writer.close()


class _Messages:
    """The time of arrival, the topic and the object of each message of a recording."""

    def __init__(self, types: Typestore, recording: Recording, time_offset: float) -> None:
        self._new: dict[str, Any] = {name.replace("/msg/", "/"): kind for name, kind in types.types.items()}
        self._recording, self._offset, self._frames = recording, time_offset, FrameSettings()

    def __iter__(self) -> Iterator[tuple[float, str, Any]]:
        aids = map(self._aid, self._recording.aids)
        ranges = self._radio(RANGES, "Range", self._recording.ranges.to_ranges())
        differences = self._radio(TDOA, "TimeDifference", self._recording.differences.to_differences())
        return heapq.merge(self._anchors(), ranges, differences, *aids, self._imu(), self._truth(), key=itemgetter(0))

    def _header(self, stamp: float, frame: str) -> Any:
        return self._new["std_msgs/Header"](
            self._new["builtin_interfaces/Time"](*divmod(_nanoseconds(stamp), 10**9)), frame
        )

    def _anchors(self) -> Iterator[tuple[float, str, Any]]:
        new, start = self._new, float(self._recording.imu[0, 0]) - self._offset
        links = [
            new["geometry_msgs/TransformStamped"](
                self._header(start, self._frames.world),
                f"{self._frames.anchor}_{name}",
                new["geometry_msgs/Transform"](
                    new["geometry_msgs/Vector3"](*at), new["geometry_msgs/Quaternion"](0, 0, 0, 1)
                ),
            )
            for name, at in self._recording.anchors.items()
        ]
        yield start, STATIC_FRAMES, new["tf2_msgs/TFMessage"](links)

    def _imu(self) -> Iterator[tuple[float, str, Any]]:
        vector, unknown = self._new["geometry_msgs/Vector3"], np.zeros(9)
        no_orientation = self._new["geometry_msgs/Quaternion"](0, 0, 0, 1), np.array([-1.0, *unknown[1:]])
        for stamp, *values in map(np.ndarray.tolist, self._recording.imu):
            readings = vector(*values[3:]), unknown, vector(*values[:3]), unknown
            message = self._new["sensor_msgs/Imu"](self._header(stamp, self._frames.imu), *no_orientation, *readings)
            yield stamp - self._offset, IMU, message

    def _radio(
        self, topic: str, kind: str, samples: Sequence[Range | TimeDifference]
    ) -> Iterator[tuple[float, str, Any]]:
        one, many = self._new[f"uwb_imu_msgs/{kind}"], self._new[f"uwb_imu_msgs/{kind}Array"]
        for stamp, group in itertools.groupby(samples, attrgetter("stamp")):
            yield stamp, topic, many(self._header(stamp, self._frames.uwb), [one(*sample[1:]) for sample in group])

    def _aid(self, aid: str) -> Iterator[tuple[float, str, Any]]:
        fields: dict[str, Callable[..., tuple[Any, ...]]] = {
            "height": lambda distance: (INFRARED, 0.0, 0.0, MAX_RANGE, storable_distance(distance), 0.0),
            "pressure": lambda pressure: (pressure, 0.0),
            "magnetic": lambda *field: (self._new["geometry_msgs/Vector3"](*field), np.zeros(9)),
        }
        kind, topic = self._new[AID_MESSAGES[aid].type.replace("/msg/", "/")], f"/{AID_MESSAGES[aid].topic}"
        for stamp, *values in map(np.ndarray.tolist, self._recording.aids[aid]):
            yield stamp - self._offset, topic, kind(self._header(stamp, self._frames.imu), *fields[aid](*values))

    def _truth(self) -> Iterator[tuple[float, str, Any]]:
        new, truth = self._new, self._recording.truth
        for stamp, *values in map(np.ndarray.tolist, () if truth is None else truth):
            pose = new["geometry_msgs/Pose"](
                new["geometry_msgs/Point"](*values[:3]), new["geometry_msgs/Quaternion"](*values[3:])
            )
            yield (
                stamp - self._offset,
                TRUTH,
                new["geometry_msgs/PoseStamped"](self._header(stamp, self._frames.world), pose),
            )


def _nanoseconds(stamp: float) -> int:
    whole = math.floor(stamp)
    return whole * 10**9 + round((stamp - whole) * 1e9)
