"""The IMU's samples and the pose, as the fusion node passes them to the monitor: a message for each tf.

Reading both topics at their full rate would cost the graph a fifth of its CPU time, most of it in DDS.
"""

from __future__ import annotations

import math
import struct
import time
from collections.abc import Callable, Sequence

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.subscription import Subscription
from sensor_msgs.msg import Imu
from std_msgs.msg import UInt8MultiArray

from uwb_imu_fusion.autopilot.numbers import ORIENTATION, POSITION, numbers_of
from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.framework.base import BaseNode
from uwb_imu_fusion.nodes.framework.inbox import waiting
from uwb_imu_fusion.nodes.framework.outlet import Outlet
from uwb_imu_fusion.nodes.messages import cdr, wire
from uwb_imu_fusion.samples import Array, ImuSample

POSE_PERIOD = 0.019  # s; about 50 Hz however fast the IMU is, since every tf listener pays for each message
MAX_ROWS = 100  # in one digest, should the stamps stand still
PATIENCE = 1.0  # s without a digest, after which the two topics are read again

# A digest is a pose after its stamp, all NaN if there is none, and then a row for each sample since the last.
_POSE, _ROW = struct.Struct("<8d"), struct.Struct("<7d")
_NO_POSE = _POSE.pack(*[math.nan] * 8)


class DigestSender:
    def __init__(self, node: BaseNode) -> None:
        self._outlet = Outlet(node, UInt8MultiArray, topics.DIGEST, topics.SENSOR)
        self._samples: list[ImuSample] = []
        self._sent = -math.inf  # the stamp of the last sample that was

    def add_shed(self, sample: ImuSample) -> None:
        """It goes with the next sample that is answered."""
        self._samples.append(sample)

    def add(self, sample: ImuSample, stamp: float, motion: np.void | None) -> None:
        """`stamp` is the pose's."""
        self._samples.append(sample)
        if abs(sample.stamp - self._sent) < POSE_PERIOD and len(self._samples) < MAX_ROWS:
            return
        samples, self._samples, self._sent = self._samples, [], sample.stamp
        if self._outlet.is_heard():
            numbers = () if motion is None else numbers_of(motion)
            pose = _POSE.pack(stamp, *numbers[POSITION], *numbers[ORIENTATION]) if numbers else _NO_POSE
            rows = [_ROW.pack(each.stamp, *each.accel, *each.gyro) for each in samples]
            self._outlet.send(wire.write_octets(b"".join([pose, *rows])))


class MotionListener:
    """Takes digests while they come. Otherwise, as beside a bag, it reads the IMU and the odometry themselves.

    All is best effort, so that a slow listener cannot hold up the fusion node or a driver.
    """

    def __init__(self, node: BaseNode, on_pose: Callable[[float, Sequence[float]], None]) -> None:
        self._node, self._on_pose = node, on_pose
        self._rows: list[bytes] = []
        self._digested = self._pose_stamp = -math.inf
        self._direct: list[Subscription] = []
        self._subscribe()
        self.imu_topic: str = node.resolve_topic_name(topics.IMU)
        if node.resolve_topic_name(topics.ODOMETRY) == node.resolve_topic_name(topics.ODOMETRY, only_expand=True):
            node.create_subscription(UInt8MultiArray, topics.DIGEST, self._on_digest, topics.SENSOR, raw=True)

    def take_imu(self) -> Array:
        """Rows of stamp, specific force and angular rate, since the last call."""
        rows, self._rows = self._rows, []
        if self._direct and not rows:
            return wire.read_imu_table(data for data, _ in waiting(self._direct[0]))
        while self._direct:
            self._node.destroy_subscription(self._direct.pop())
        if not rows and time.monotonic() - self._digested > PATIENCE:
            self._subscribe()
        return np.frombuffer(b"".join(rows), "<f8").reshape(-1, 7)

    def _subscribe(self) -> None:
        node = self._node
        self._direct = [
            node.poll(Imu, topics.IMU),
            node.create_subscription(Odometry, topics.ODOMETRY, self._on_odometry, topics.SENSOR, raw=True),
        ]

    def _on_odometry(self, data: bytes) -> None:
        stamp = cdr.read_stamp(data)
        if abs(stamp - self._pose_stamp) >= POSE_PERIOD and not self._rows:
            self._pose_stamp = stamp
            self._on_pose(stamp, wire.read_pose(data))

    def _on_digest(self, data: bytes) -> None:
        digest = wire.read_octets(data)
        if len(digest) <= _POSE.size or (len(digest) - _POSE.size) % _ROW.size:
            return
        self._digested = time.monotonic()
        self._rows.append(digest[_POSE.size :])
        stamp, *pose = _POSE.unpack_from(digest)
        if math.isfinite(stamp) and not 0.0 <= self._pose_stamp - stamp < POSE_PERIOD:  # or odometry has brought it
            self._pose_stamp = stamp
            self._on_pose(stamp, pose)
