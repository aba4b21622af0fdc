"""The anchors' positions as a radio reports them: one marker for each, whose `ns` is the anchor's id."""

from __future__ import annotations

from visualization_msgs.msg import Marker, MarkerArray

from uwb_imu_fusion.nodes.messages.objects import get_vector, set_vector
from uwb_imu_fusion.samples import Anchors

SIZE = 0.15  # m, as rviz draws them


def to_markers(anchors: Anchors, frame: str) -> MarkerArray:
    markers = [Marker(ns=anchor, type=Marker.SPHERE) for anchor in anchors]
    for marker in markers:
        marker.header.frame_id = frame
        set_vector(marker.pose.position, anchors[marker.ns])
        set_vector(marker.scale, (SIZE,) * 3)
        marker.color.g = marker.color.a = 1.0
    return MarkerArray(markers=markers)


def from_markers(message: MarkerArray) -> Anchors:
    return {marker.ns: get_vector(marker.pose.position) for marker in message.markers}
