"""The monitor node: the fusion node's output as tf frames. It needs only topics, so it can run on another machine."""

from __future__ import annotations

import math

import numpy as np
from nav_msgs.msg import Odometry
from uwb_imu_msgs.msg import FilterState

from uwb_imu_fusion.estimate import MOTION
from uwb_imu_fusion.nodes import topics, wire
from uwb_imu_fusion.nodes.base import BaseNode, Health, Watchdog
from uwb_imu_fusion.nodes.frames import FrameBroadcaster
from uwb_imu_fusion.nodes.messages import from_filter_state

TF_PERIOD = 0.019  # s; about 50 Hz however fast the IMU is, since every tf listener pays for each message


class MonitorNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("monitor")
        self._frames = FrameBroadcaster(self, self.settings.frames)
        self._motion = np.zeros(1, MOTION)[0]
        self._tf_stamp = -math.inf
        self._state_count = self._tf_count = 0
        # Best effort, so that a slow monitor cannot hold up the fusion node.
        self.create_subscription(Odometry, topics.ODOMETRY, self._on_odometry, topics.SENSOR, raw=True)
        states = self.create_subscription(FilterState, topics.FILTER_STATE, self._on_state, topics.SENSOR)
        self._watchdog = Watchdog(states, self.settings)

    def _on_odometry(self, data: bytes) -> None:
        stamp = wire.read_stamp(data)
        if abs(stamp - self._tf_stamp) >= TF_PERIOD:
            self._tf_stamp = stamp
            self._tf_count += 1
            wire.read_odometry(data, self._motion)
            self._frames.send(self._motion)

    def _on_state(self, message: FilterState) -> None:
        self._state_count += 1
        self._frames.set_estimate(from_filter_state(message))

    def health(self) -> Health:
        summary = "publishing tf" if self._tf_count else "waiting for odometry"
        return Health(summary, self._watchdog.problems(self._state_count), {"poses sent": self._tf_count})
