"""The feed's way onto a MAVLink link, for whichever node holds that link."""

from __future__ import annotations

import numpy as np
from std_msgs.msg import Bool, UInt8MultiArray

from uwb_imu_fusion.autopilot.feed import REPORT
from uwb_imu_fusion.autopilot.sender import Sender
from uwb_imu_fusion.devices.link.mavlink_link import MavlinkLink
from uwb_imu_fusion.nodes.core import topics
from uwb_imu_fusion.nodes.core.base import BaseNode
from uwb_imu_fusion.nodes.parts.readiness import feed_quality

WATCH_PERIOD = 0.05  # s


class MavlinkOutput:
    def __init__(self, node: BaseNode, link: MavlinkLink) -> None:
        self.sender = Sender(link, node.settings)
        self.knows_clock = not node.settings.playback.lossless  # a played flight brings its own
        self._link = link
        self._armed = node.create_publisher(Bool, topics.ARMED, topics.LATCHED)
        self._was_armed: bool | None = None
        node.create_subscription(UInt8MultiArray, topics.FEED, self._on_report, feed_quality(node.settings))
        node.every(WATCH_PERIOD, self._watch)

    def _on_report(self, message: UInt8MultiArray) -> None:
        if len(message.data) == REPORT.itemsize:
            report = np.frombuffer(message.data, REPORT)[0]
            self.sender.take(report)
            self.knows_clock |= bool(np.isfinite(report["clock_shift"]))

    def _watch(self) -> None:
        self.sender.watch()
        if (armed := self._link.armed) != self._was_armed:
            self._was_armed = armed
            self._armed.publish(Bool(data=armed))
