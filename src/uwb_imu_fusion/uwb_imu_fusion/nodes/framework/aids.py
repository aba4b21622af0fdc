"""The aids' types of message, and publishers for them."""

from __future__ import annotations

from collections.abc import Iterable

from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from sensor_msgs import msg

from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.recordings.aid_messages import AID_MESSAGES

AID_TYPES = {aid: getattr(msg, message.type.rpartition("/")[2]) for aid, message in AID_MESSAGES.items()}


def aid_publishers(node: Node, aids: Iterable[str], quality: QoSProfile) -> dict[str, Publisher]:
    return {aid: node.create_publisher(AID_TYPES[aid], topics.AIDS[aid], quality) for aid in aids}
