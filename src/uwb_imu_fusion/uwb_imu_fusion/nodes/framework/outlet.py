"""A publisher that tells whether its messages are worth making."""

from __future__ import annotations

from collections.abc import Callable

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

TRUSTED = 100  # messages for which a subscriber is taken to stay


class Outlet:
    def __init__(self, node: Node, kind: type, topic: str, quality: QoSProfile) -> None:
        self.publisher = node.create_publisher(kind, topic, quality)
        self.send: Callable[[bytes], None] = self.publisher.handle.publish_raw  # without rclpy's checks
        self._count: Callable[[], int] = self.publisher.handle.get_subscription_count
        self._keeps = quality.durability == DurabilityPolicy.TRANSIENT_LOCAL
        self._credit = 0

    def is_heard(self) -> bool:
        """Whether the next message may reach anyone, now or from the history. A new subscriber counts at once."""
        if self._credit:
            self._credit -= 1
            return True
        if self._keeps or self._count():
            self._credit = TRUSTED
        return self._credit > 0
