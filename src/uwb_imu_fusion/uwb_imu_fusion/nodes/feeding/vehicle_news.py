"""What the node with the MAVLink link tells the fusion node's judge: in the air or not, and reasons not to take off."""

from __future__ import annotations

import json

from std_msgs.msg import String

from uwb_imu_fusion.autopilot.readiness import Gate
from uwb_imu_fusion.autopilot.verdict import Reasons
from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.framework.base import BaseNode


class VehicleNews:
    def __init__(self, node: BaseNode) -> None:
        self._publisher = node.create_publisher(String, topics.VEHICLE, topics.LATCHED)
        self._told: tuple[bool | None, Reasons] | None = None

    def tell(self, in_air: bool | None, reasons: Reasons) -> None:
        if (in_air, reasons) != self._told:
            self._told = in_air, reasons
            self._publisher.publish(String(data=json.dumps(self._told)))


def follow_vehicle(node: BaseNode, gate: Gate) -> None:
    if node.settings.autopilot.connection:
        node.create_subscription(
            String, topics.VEHICLE, lambda news: gate.note_vehicle(*json.loads(news.data)), topics.LATCHED
        )
