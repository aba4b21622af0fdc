"""The fusion node's word on its optional sensors."""

from __future__ import annotations

from uwb_imu_msgs.msg import AidStatusArray

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.framework.base import BaseNode
from uwb_imu_fusion.nodes.framework.outlet import Outlet
from uwb_imu_fusion.nodes.messages.aid_status import to_aid_statuses


class AidStatusPublisher:
    def __init__(self, node: BaseNode) -> None:
        quality = topics.LOSSLESS if node.settings.playback.lossless else topics.OUTPUT
        self._outlet = Outlet(node, AidStatusArray, topics.AID_STATUS, quality)

    def note(self, estimate: Estimate) -> None:
        if estimate.aids and self._outlet.is_heard():
            self._outlet.publisher.publish(to_aid_statuses(estimate))
