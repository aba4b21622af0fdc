"""The monitor node: observability, tf and the rviz scene. It needs only topics, so it can run on another machine."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from nav_msgs.msg import Odometry, Path
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu
from uwb_imu_msgs.msg import FilterState, ObservabilityStatus
from visualization_msgs.msg import MarkerArray

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.nodes.core import topics
from uwb_imu_fusion.nodes.core.base import BaseNode, Health, Watchdog
from uwb_imu_fusion.nodes.messages import wire
from uwb_imu_fusion.nodes.messages.objects import from_filter_state, to_observability_status
from uwb_imu_fusion.nodes.messages.scene import Scene
from uwb_imu_fusion.nodes.parts.frames import FrameBroadcaster
from uwb_imu_fusion.observability import Observer
from uwb_imu_fusion.observability.assessment import KINDS

STATUS_PERIOD = 0.4  # s
STATE_PERIOD = 0.35  # s of IMU time between the filter states that are read; unpacking one is dear
TF_PERIOD = 0.019  # s; about 50 Hz however fast the IMU is, since every tf listener pays for each message
PATH_PERIOD = 0.1  # s
PATH_POSES = 600
MAX_UNREAD = 20_000  # IMU messages


class MonitorNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("monitor")
        self._world = self.settings.frames.world
        self._frames = FrameBroadcaster(self) if self.settings.tf.mode != "none" else None
        self._scene = Scene(self._world)
        self._observer = Observer(self.settings)
        self._assessment = self._observer.assess()
        self._track: deque[tuple[float, Sequence[float]]] = deque(maxlen=PATH_POSES)
        self._samples: deque[bytes] = deque(maxlen=MAX_UNREAD)
        self._estimate: Estimate | None = None
        self._pose_stamp = self._state_stamp = self._heard_stamp = -math.inf
        self._imu_count = self._state_count = 0

        self._status = self.create_publisher(ObservabilityStatus, topics.OBSERVABILITY, topics.OUTPUT)
        self._markers = self.create_publisher(MarkerArray, topics.MARKERS, topics.PICTURE)
        self._path = self.create_publisher(Path, topics.PATH, topics.PICTURE)
        self._listen(Odometry, topics.ODOMETRY, self._on_odometry)
        self._imu_watchdog = self._listen(Imu, topics.IMU, self._on_imu)
        self._state_watchdog = self._listen(FilterState, topics.FILTER_STATE, self._on_state)
        self.every(STATUS_PERIOD, self._publish_status)

    def _listen(self, kind: Any, topic: str, callback: Callable[[bytes], None]) -> Watchdog:
        # Best effort, so that a slow monitor cannot hold up the fusion node or a driver.
        return Watchdog(self.create_subscription(kind, topic, callback, topics.SENSOR, raw=True), self.settings)

    def _on_imu(self, data: bytes) -> None:
        self._samples.append(data)

    def _on_odometry(self, data: bytes) -> None:
        stamp = wire.read_stamp(data)
        if abs(stamp - self._pose_stamp) < TF_PERIOD:
            return
        self._pose_stamp, pose = stamp, wire.read_pose(data)
        if self._frames:
            self._frames.send(stamp, pose)
        if not self._track or abs(stamp - self._track[-1][0]) >= PATH_PERIOD:
            self._track.append((stamp, pose))

    def _on_state(self, data: bytes) -> None:
        self._state_count += 1
        stamp = wire.read_stamp(data)
        # A stamp that stands still means that the IMU has stopped, and the last word must not go unread.
        if stamp == self._heard_stamp or abs(stamp - self._state_stamp) >= STATE_PERIOD:
            self._state_stamp = stamp
            self._estimate = from_filter_state(deserialize_message(data, FilterState))
            self._observer.add_estimate(self._estimate)
            if self._frames:
                self._frames.set_estimate(self._estimate)
        self._heard_stamp = stamp

    def _silence(self) -> dict[str, str]:
        return self._state_watchdog.problems(self._state_count) | self._imu_watchdog.problems(self._imu_count)

    def _publish_status(self) -> None:
        self._imu_count += len(self._samples)
        self._observer.add_imu(wire.read_imu_table(self._samples))
        self._samples.clear()
        if silence := self._silence():  # an old verdict must not pass for a current one
            nothing = Observer(self.settings).assess()
            self._assessment = replace(
                nothing, stamp=self._assessment.stamp, advice=next(iter(silence.values())), healthy=False
            )
        else:
            self._assessment = self._observer.assess()
        self._status.publish(to_observability_status(self._assessment, self._world))
        if self._estimate and self._markers.get_subscription_count():
            self._markers.publish(self._scene.markers(self._estimate, self._assessment))
        if self._track and self._path.get_subscription_count():
            self._path.publish(wire.write_path(self._world, self._track))

    def health(self) -> Health:
        assessment, problems = self._assessment, self._silence()
        if not problems and not assessment.healthy:
            problems["observability"] = assessment.advice
        values: dict[str, object] = {
            KINDS[name].label: f"{quantity.state}; attainable {KINDS[name].text(quantity.attainable)}"
            for name, quantity in assessment.quantities.items()
        }
        values |= {name: condition.met for name, condition in assessment.conditions.items()}
        values["rank"] = assessment.rank
        if self._frames:
            problems |= self._frames.problems()
            values["poses sent"] = self._frames.sent
        return Health(assessment.advice, problems, values)
