"""The tf tree: world -> IMU -> antennas, and world -> anchors.

tf2_ros is not among the ROS wheels, so this publishes what its broadcasters do, with their qualities of service.
"""

from __future__ import annotations

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.nodes import topics
from uwb_imu_fusion.nodes.messages import set_quaternion, set_time, set_vector
from uwb_imu_fusion.samples import Anchors, Vector
from uwb_imu_fusion.settings.nodes import FrameSettings


class FrameBroadcaster:
    def __init__(self, node: Node, frames: FrameSettings) -> None:
        self._frames = frames
        self._moving = node.create_publisher(TFMessage, topics.TF, topics.OUTPUT)
        self._static = node.create_publisher(TFMessage, topics.TF_STATIC, topics.LATCHED)
        self._anchors: Anchors = {}
        self._body = _transform(frames.world, frames.imu, (0.0, 0.0, 0.0))
        self._message = TFMessage(transforms=[self._body])

    def set_estimate(self, estimate: Estimate) -> None:
        """Take the lever arms, which go out with each pose from now on, and publish the anchors if they are new."""
        frames, several = self._frames, len(estimate.lever_arms) > 1
        antennas = [
            _transform(frames.imu, f"{frames.uwb}_{tag}" if several else frames.uwb, arm.value)
            for tag, arm in estimate.lever_arms.items()
        ]
        self._message.transforms = [self._body, *antennas]

        anchors = {name: anchor.position for name, anchor in estimate.anchors.items() if anchor.position is not None}
        if anchors != self._anchors:
            self._anchors = anchors
            fixed = [_transform(frames.world, f"{frames.anchor}_{name}", at) for name, at in anchors.items()]
            self._static.publish(TFMessage(transforms=fixed))

    def send(self, motion: np.void) -> None:
        set_vector(self._body.transform.translation, motion["position"].tolist())
        set_quaternion(self._body.transform.rotation, motion["orientation"].tolist())
        for transform in self._message.transforms:
            set_time(transform.header.stamp, float(motion["stamp"]))
        self._moving.publish(self._message)


def _transform(parent: str, child: str, offset: Vector) -> TransformStamped:
    transform = TransformStamped(child_frame_id=child)
    transform.header.frame_id = parent
    set_vector(transform.transform.translation, offset)
    return transform
