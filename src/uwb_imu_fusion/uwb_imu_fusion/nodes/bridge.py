"""The bridge node: another UWB driver's messages in; this project's ranges and time differences out."""

from __future__ import annotations

from fnmatch import fnmatchcase
from functools import partial
from importlib import import_module
from typing import Any

from uwb_imu_msgs.msg import RangeArray, TimeDifferenceArray

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.framework.base import BaseNode, Health, Watchdog
from uwb_imu_fusion.nodes.messages.differences import write_differences
from uwb_imu_fusion.nodes.messages.objects import to_range_array
from uwb_imu_fusion.recordings.anchor_parameters import anchors_from
from uwb_imu_fusion.recordings.range_messages import RangeAdapter, header_stamp
from uwb_imu_fusion.recordings.range_types import range_fields

SEARCH_PERIOD = 0.25  # s; a topic's type is known only once its driver runs


class BridgeNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("bridge")
        if not self.settings.bridge.topics:
            raise InputError("there is nothing to bridge; set bridge.topics to the UWB driver's topics")
        namespace = self.get_namespace().rstrip("/")
        self._patterns = [
            name if name.startswith("/") else f"{namespace}/{name}" for name in self.settings.bridge.topics
        ]
        self._anchors = anchors_from(self.settings.anchors)
        self._publisher = self.create_publisher(RangeArray, topics.RANGES, topics.OUTPUT)
        self._tdoa_publisher = self.create_publisher(TimeDifferenceArray, topics.TDOA, topics.OUTPUT)
        # Whatever * matches.
        self._never = [self.resolve_topic_name(name) for name in (topics.RANGES, topics.TDOA, topics.AIDS["height"])]
        self._counts: dict[str, int] = {}  # each topic that was found -> its messages
        self._watchdogs: dict[str, Watchdog] = {}
        self._unreadable: dict[str, str] = {}  # topic -> why
        self._sent = self._differences_sent = 0
        self.every(SEARCH_PERIOD, self._search)

    def _search(self) -> None:
        for name, kinds in self.get_topic_names_and_types():
            wanted = any(fnmatchcase(name, pattern) for pattern in self._patterns)
            if wanted and name not in self._counts and name not in self._never:
                self._counts[name] = 0
                self._subscribe(name, kinds[0])

    def _subscribe(self, name: str, msgtype: str) -> None:
        mapping = self.settings.range_message
        fields = range_fields(msgtype, mapping)
        if fields is None:
            self._unreadable[name] = (
                f"{msgtype}, on {name}, is no known type of range; name its fields under range_message"
            )
            return
        module, _, kind = msgtype.replace("/", ".").rpartition(".")
        try:
            message_class = getattr(import_module(module), kind)
        except (ImportError, AttributeError):
            self._unreadable[name] = f"{msgtype}, on {name}, is not installed here; source the driver's workspace"
            return
        adapter = RangeAdapter(name, fields, self._anchors, strict=bool(mapping.distance))
        subscription = self.create_subscription(
            message_class, name, partial(self._convert, name, adapter), topics.SENSOR
        )
        self._watchdogs[name] = Watchdog(subscription, self.settings)

    def _convert(self, name: str, adapter: RangeAdapter, message: Any) -> None:
        self._counts[name] += 1
        dated = self.settings.bag.stamps == "header" and header_stamp(message)
        stamp = dated or self.get_clock().now().nanoseconds / 1e9
        try:
            if not adapter.gives_differences:
                if ranges := adapter.ranges(message, stamp):
                    self._publisher.publish(to_range_array(ranges))
                    self._sent += len(ranges)
            elif differences := adapter.differences(message, stamp):
                self._tdoa_publisher.publish(write_differences(differences))
                self._differences_sent += len(differences)
        except InputError as error:
            self._unreadable[name] = str(error)

    def health(self) -> Health:
        problems = dict(self._unreadable)
        for pattern in self._patterns:
            if not any(fnmatchcase(name, pattern) for name in self._counts):
                problems[pattern] = f"there is no topic {pattern}; start the UWB driver, or correct bridge.topics"
        for name, watchdog in self._watchdogs.items():
            problems |= watchdog.problems(self._counts[name])
        values = {"ranges sent": self._sent, **{f"messages on {name}": count for name, count in self._counts.items()}}
        if self._differences_sent:
            values["time differences sent"] = self._differences_sent
        return Health("bridging", problems, values, failed=not self._sent + self._differences_sent)
