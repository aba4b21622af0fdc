"""The tf tree: world -> (odom ->) body -> IMU -> antennas, and world -> anchors.

tf2_ros is not among the ROS wheels, so this publishes and hears what it does, with its qualities of service.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence

from tf2_msgs.msg import TFMessage

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.framework.base import BaseNode
from uwb_imu_fusion.nodes.framework.outlet import Outlet
from uwb_imu_fusion.nodes.messages import wire
from uwb_imu_fusion.nodes.messages.objects import get_time, get_vector
from uwb_imu_fusion.nodes.messages.wire import Transform
from uwb_imu_fusion.samples import Anchors, Vector
from uwb_imu_fusion.transforms import IDENTITY, FrameTree, Pose, stated_mounting

CORRECTION_PERIOD = 0.045  # s; world -> odom changes slowly, and costs a lookup
MAX_WAITING = 100  # poses, 2 s of them, that wait for the other source's odometry to catch up
PATIENCE = 150  # poses in a row that could not be sent before that is a problem


class FrameBroadcaster:
    def __init__(self, node: BaseNode) -> None:
        self.sent = 0
        settings = node.settings
        self._frames, self._to_odom = settings.frames, settings.tf.mode == "odom"
        self._body = self._frames.body or self._frames.imu
        self._moving = Outlet(node, TFMessage, topics.TF, topics.OUTPUT)
        self._static = node.create_publisher(TFMessage, topics.TF_STATIC, topics.LATCHED)
        self._tree = FrameTree()
        self._body_in_imu: Pose | None = None
        self._mounting: list[Transform] = []
        self._places: Anchors = {}
        self._antennas: list[Transform] = []
        self._waiting: deque[tuple[float, Sequence[float]]] = deque(maxlen=MAX_WAITING)
        self._corrected = -math.inf
        self._unsent = 0
        self._mounted_by_tf = settings.mounting.source == "tf"
        if self._frames.body and not self._mounted_by_tf:
            mounting = stated_mounting(settings.mounting)
            self._body_in_imu = mounting.inverse()
            self._mounting = [Transform(self._body, self._frames.imu, mounting.numbers())]
            self._publish_fixed()
        if self._mounted_by_tf or self._to_odom:
            node.create_subscription(TFMessage, topics.TF_STATIC, self._on_static, topics.ALL_LATCHED)
        if self._to_odom:
            node.create_subscription(TFMessage, topics.TF, self._on_moving, topics.SENSOR)

    def set_estimate(self, estimate: Estimate) -> None:
        """Take the lever arms, which go out with each pose from now on, and publish the anchors if they are new."""
        frames, several = self._frames, len(estimate.lever_arms) > 1
        self._antennas = [
            _offset(frames.imu, f"{frames.uwb}_{tag}" if several else frames.uwb, arm.value)
            for tag, arm in estimate.lever_arms.items()
        ]
        places = {name: at for name, anchor in estimate.anchors.items() if (at := anchor.position)}
        if places != self._places:
            self._places = places
            self._publish_fixed()

    def send(self, stamp: float, imu_pose: Sequence[float]) -> None:
        self._unsent += 1
        if self._frames.body and self._body_in_imu is None:
            return
        if not self._to_odom:
            self._publish(stamp, self._body, self._body_pose(imu_pose).numbers() if self._frames.body else imu_pose)
            return
        self._waiting.append((stamp, imu_pose))
        # Both poses must be of the same moment, or the correction would shake with the drone's speed.
        newest = self._tree.newest(self._body, self._frames.odom)
        stamp, imu_pose = next((p for p in reversed(self._waiting) if newest is None or p[0] <= newest), (stamp, ()))
        if imu_pose and abs(stamp - self._corrected) >= CORRECTION_PERIOD:
            self._corrected = stamp
            if odom_in_body := self._tree.lookup(self._body, self._frames.odom, stamp):
                self._publish(stamp, self._frames.odom, self._body_pose(imu_pose).then(odom_in_body).numbers())

    def problems(self) -> dict[str, str]:
        frames = self._frames
        if self._unsent < PATIENCE:
            return {}
        if frames.body and self._body_in_imu is None:
            cure = "publish it, or set mounting.source to parameter"
            return {"mounting": f"{topics.TF_STATIC} does not join {frames.body} and {frames.imu}; {cure}"}
        cure = "start its source on the IMU's clock, or set tf.mode to body"
        return {"odom": f"tf has no current transform from {frames.odom} to {self._body}; {cure}"}

    def _body_pose(self, imu_pose: Sequence[float]) -> Pose:
        pose = Pose.of(imu_pose)
        return pose.then(self._body_in_imu) if self._body_in_imu else pose

    def _publish(self, stamp: float, child: str, pose: Sequence[float]) -> None:
        if self._moving.is_heard():
            self._moving.send(wire.write_tf(stamp, [Transform(self._frames.world, child, pose), *self._antennas]))
        self.sent, self._unsent = self.sent + 1, 0

    def _publish_fixed(self) -> None:
        frames = self._frames
        anchors = [_offset(frames.world, f"{frames.anchor}_{name}", at) for name, at in self._places.items()]
        self._static.publish(wire.write_tf(0.0, self._mounting + anchors))

    def _on_static(self, message: TFMessage) -> None:
        _hear(self._tree, message, fixed=True)
        if self._mounted_by_tf:
            self._body_in_imu = self._tree.lookup(self._frames.imu, self._body)

    def _on_moving(self, message: TFMessage) -> None:
        _hear(self._tree, message, fixed=False)


def follow_mounting(node: BaseNode, on_mounting: Callable[[Pose], None]) -> None:
    """Call back with the IMU's pose in the body frame: now if it is a parameter, or else whenever tf changes it."""
    if node.settings.mounting.source != "tf":
        on_mounting(stated_mounting(node.settings.mounting))
        return
    tree, frames = FrameTree(), node.settings.frames
    known: list[float] = []

    def on_static(message: TFMessage) -> None:
        _hear(tree, message, fixed=True)
        if (mounting := tree.lookup(frames.body, frames.imu)) and mounting.numbers() != known:
            known[:] = mounting.numbers()
            on_mounting(mounting)

    node.create_subscription(TFMessage, topics.TF_STATIC, on_static, topics.ALL_LATCHED)


def _hear(tree: FrameTree, message: TFMessage, *, fixed: bool) -> None:
    for item in message.transforms:
        turn = item.transform.rotation
        numbers = (*get_vector(item.transform.translation), *get_vector(turn), turn.w)
        stamp = None if fixed else get_time(item.header.stamp)
        tree.add(item.header.frame_id.lstrip("/"), item.child_frame_id.lstrip("/"), numbers, stamp)


def _offset(parent: str, child: str, offset: Vector) -> Transform:
    return Transform(parent, child, (*offset, *IDENTITY[3:]))
