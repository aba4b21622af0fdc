"""The bag recorder node: the inputs, the estimates and tf, as an MCAP bag."""

from __future__ import annotations

import math
from collections import Counter, deque
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from importlib import import_module
from pathlib import Path

from rclpy.qos import QoSProfile
from std_msgs.msg import UInt64MultiArray

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.framework.base import BaseNode, Health
from uwb_imu_fusion.nodes.framework.inbox import waiting
from uwb_imu_fusion.nodes.messages import cdr, wire
from uwb_imu_fusion.nodes.messages.filter_state import StateReader
from uwb_imu_fusion.recordings.aid_messages import AID_MESSAGES
from uwb_imu_fusion.recordings.bags.choosing import IMU_TYPE
from uwb_imu_fusion.recordings.bags.definitions import on_disk, types_with
from uwb_imu_fusion.recordings.bags.writing import FRAMES_TYPE, BagWriter
from uwb_imu_fusion.recordings.range_types import DIFFERENCE_TYPE, OWN_TYPE
from uwb_imu_fusion.samples import Anchors
from uwb_imu_fusion.transforms import IDENTITY

DEPTH = 5000  # messages of one topic that may wait while the disk is busy
REPORT_PERIOD = 0.02  # s
SAVE_PERIOD = 1.0  # s; a drone's flight often ends with its battery pulled
ANCHOR_PERIOD = 1.0  # s between the filter states that are read for their anchors


class BagRecorderNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("bag_recorder")
        if not self.settings.bag.record:
            raise InputError("there is nowhere to record; set bag.record to a new folder or a file ending in .mcap")
        self._path = Path(self.settings.bag.record)
        self._playing = self.settings.playback.lossless
        inputs, outputs = (topics.LOSSLESS, topics.LOSSLESS) if self._playing else (topics.SENSOR, topics.OUTPUT)
        recorded = {
            topics.IMU: (IMU_TYPE, inputs),
            topics.RANGES: (OWN_TYPE, inputs),
            topics.TDOA: (DIFFERENCE_TYPE, inputs),
            **{message.topic: (message.type, inputs) for message in AID_MESSAGES.values()},
            topics.ODOMETRY: ("nav_msgs/msg/Odometry", outputs),
            topics.FILTER_STATE: ("uwb_imu_msgs/msg/FilterState", outputs),
            topics.READINESS: ("uwb_imu_msgs/msg/Readiness", topics.OUTPUT),
            topics.READINESS_PARTS: ("uwb_imu_msgs/msg/ReadinessParts", outputs),
            topics.AID_STATUS: ("uwb_imu_msgs/msg/AidStatusArray", outputs),
            topics.OBSERVABILITY: ("uwb_imu_msgs/msg/ObservabilityStatus", topics.OUTPUT),
            topics.TF: (FRAMES_TYPE, topics.OUTPUT),
            topics.TF_STATIC: (FRAMES_TYPE, topics.ALL_LATCHED),
            topics.DIAGNOSTICS: ("diagnostic_msgs/msg/DiagnosticArray", topics.OUTPUT),
        }
        self._writer = BagWriter(self._path)
        self._count = 0  # messages written
        self._taken: Counter[str] = Counter()  # and received, by topic
        self._failure = ""
        self._disk = ThreadPoolExecutor(1)  # a card may take seconds, which would spoil the times of arrival
        self._syncing: Future[None] | None = None
        self._time: float | None = None  # s, at which messages are now recorded
        self._early: deque[tuple[str, bytes]] = deque(maxlen=DEPTH)  # what came before there was a time
        self._anchors: Anchors = {}  # as last written
        self._anchors_read = math.inf if self._playing else -math.inf  # when; infinite where a monitor does this job
        for name, (msgtype, quality) in recorded.items():
            self._subscribe(name, msgtype, quality)
        if self._playing:
            self._progress = self.create_publisher(UInt64MultiArray, topics.RECORDED, topics.LATCHED)
            self._reported = [0, 0]
            self.every(REPORT_PERIOD, self._report_progress)
        else:
            self.every(SAVE_PERIOD, self._save)

    def _subscribe(self, name: str, msgtype: str, quality: QoSProfile) -> None:
        types = types_with(msgtype, on_disk)
        if types is None:
            raise InputError(f"the .msg file of {msgtype} is not installed; source the workspace, or build it again")
        module, _, kind = msgtype.replace("/", ".").rpartition(".")
        topic = self.resolve_topic_name(name)
        self._writer.add_topic(topic, msgtype, types)
        deep = QoSProfile(depth=DEPTH, reliability=quality.reliability, durability=quality.durability)
        on_imu_clock = dict.fromkeys((topics.IMU, topics.ODOMETRY, *topics.AIDS.values()), 0.0)
        on_radio_clock = dict.fromkeys((topics.RANGES, topics.TDOA), self.settings.time_offset.initial)
        delay = (on_imu_clock | on_radio_clock).get(name)
        self.create_subscription(
            getattr(import_module(module), kind), name, partial(self._take, name, topic, delay), deep, raw=True
        )

    def _take(self, name: str, topic: str, delay: float | None, data: bytes) -> None:
        """`delay` takes the message's stamp to the IMU's clock; None if its stamp does not tell the flight's time."""
        self._taken[name] += 1
        if not self._playing:
            self._time = self.get_clock().now().nanoseconds / 1e9 or None  # simulated time is 0 until /clock comes
        elif delay is not None:  # playback may run at any rate, and the bag should play at the flight's own
            self._time = cdr.read_stamp(data) + delay
        self._early.append((topic, data))
        if name == topics.TF_STATIC and f"{self.settings.frames.anchor}_".encode() in data:
            self._anchors_read = math.inf
        elif name == topics.FILTER_STATE and self._time and self._time - self._anchors_read >= ANCHOR_PERIOD:
            self._anchors_read = self._time
            self._add_anchors(data)
        if self._time is not None:
            for its_topic, message in self._early:
                self._write(its_topic, self._time, message)
            self._early.clear()

    def _add_anchors(self, state: bytes) -> None:
        """With no monitor, nobody puts them on tf, and the bag could not be replayed by itself."""
        frames, (estimate, _) = self.settings.frames, StateReader().read(state)
        anchors = {name: at for name, anchor in estimate.anchors.items() if (at := anchor.position)}
        if anchors and anchors != self._anchors:
            self._anchors = anchors
            links = [
                wire.Transform(frames.world, f"{frames.anchor}_{name}", (*at, *IDENTITY[3:]))
                for name, at in anchors.items()
            ]
            self._early.append((topics.TF_STATIC, wire.write_tf(0.0, links)))

    def _report_progress(self) -> None:
        inputs = sum(self._taken[name] for name in (topics.IMU, topics.RANGES, topics.TDOA, *topics.AIDS.values()))
        counts = [inputs, self._taken[topics.ODOMETRY]]
        if counts != self._reported:
            self._reported = counts
            self._progress.publish(UInt64MultiArray(data=counts))

    def _write(self, topic: str, time: float, data: bytes) -> None:
        if self._failure:
            return
        try:
            self._writer.write(topic, time, data)
            self._count += 1
        except OSError as error:
            self._fail(error)

    def _save(self) -> None:
        if self._failure:
            return
        try:
            self._writer.flush()
        except OSError as error:
            self._fail(error)
        if self._syncing is None or self._syncing.done():
            self._syncing = self._disk.submit(self._writer.sync)  # a file system that cannot do it still records

    def _fail(self, error: OSError) -> None:
        """A full disk must not end the other nodes in flight."""
        self._failure = f"cannot write {self._path}: {error.strerror}; the recording has stopped"

    def close(self) -> None:
        for subscription in self.subscriptions:
            for data, _ in waiting(subscription) if subscription.raw else ():
                subscription.callback(data)
        self._disk.shutdown()
        if self._failure:
            raise InputError(self._failure)
        try:
            self._writer.close()
        except OSError as error:
            raise InputError(f"cannot finish {self._path}: {error.strerror}") from error
        print(f"Recorded {self._count} messages: {self._path}", flush=True)

    def health(self) -> Health:
        problems = {"disk": self._failure} if self._failure else {}
        return Health("recording", problems, {"messages": self._count, "path": self._path}, failed=bool(problems))
