"""The fusion node's word on its optional sensors."""

from __future__ import annotations

from uwb_imu_msgs.msg import AidStatusArray

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.framework.base import BaseNode
from uwb_imu_fusion.nodes.messages.aid_status import to_aid_statuses


class AidStatusPublisher:
    def __init__(self, node: BaseNode) -> None:
        self._kept = node.settings.playback.lossless  # for those who subscribe later
        quality = topics.LOSSLESS if self._kept else topics.OUTPUT
        self._publisher = node.create_publisher(AidStatusArray, topics.AID_STATUS, quality)

    def note(self, estimate: Estimate) -> None:
        if estimate.aids and (self._kept or self._publisher.get_subscription_count()):
            self._publisher.publish(to_aid_statuses(estimate))
