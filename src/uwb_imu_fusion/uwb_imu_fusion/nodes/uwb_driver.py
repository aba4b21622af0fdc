"""The UWB driver node: ranges, and the anchors' positions where the radio knows them."""

from __future__ import annotations

from uwb_imu_msgs.msg import RangeArray
from visualization_msgs.msg import MarkerArray

from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.framework.driver import DriverNode
from uwb_imu_fusion.nodes.framework.outlet import Outlet
from uwb_imu_fusion.nodes.messages import radio_anchors, wire
from uwb_imu_fusion.recordings.anchor_parameters import anchors_from
from uwb_imu_fusion.samples import Anchors, Range


class UwbDriverNode(DriverNode):
    def __init__(self) -> None:
        super().__init__("uwb_driver")
        self._send_ranges = Outlet(self, RangeArray, topics.RANGES, topics.OUTPUT).send
        self._anchors = self.create_publisher(MarkerArray, topics.RADIO_ANCHORS, topics.LATCHED)
        self._published: Anchors = {}
        ids = tuple(anchors_from(self.settings.anchors))
        self.start("uwb_driver", tag=self.settings.uwb_driver.tag, ask_for_anchors=not ids, anchor_ids=ids)

    def publish(self, samples: list[list[Range]]) -> None:
        if self.driver.anchors and self.driver.anchors is not self._published:
            self._published = self.driver.anchors
            self._anchors.publish(radio_anchors.to_markers(self._published, self.settings.frames.world))
        for ranges in samples:
            self._send_ranges(wire.write_ranges(ranges, self.settings.frames.uwb))
