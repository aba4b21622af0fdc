"""Tells when every node of a lossless playback can hear every other.

DDS discovery goes pair by pair, and one pair can lag the rest by seconds, so no node's own view of the graph will do.
A node announces its publishers and its subscriptions in the order in which it made them. These two are made last, so a
message that gets from one node to another here shows that all their other topics are matched too.
"""

from __future__ import annotations

from collections.abc import Set

from rclpy.node import Node
from std_msgs.msg import String

from uwb_imu_fusion.nodes.framework import topics


class RollCall:
    """Each node says its own name, and then the names of those that it has heard."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._heard: dict[str, set[str]] = {}  # by each node, this one included

    def join(self, node: Node) -> None:
        """Call this once the node has all its other topics."""
        self._publisher = node.create_publisher(String, topics.ROLL_CALL, topics.LATCHED)
        node.create_subscription(String, topics.ROLL_CALL, self._on_answer, topics.ALL_LATCHED)
        self._answer()

    def missing(self, names: Set[str]) -> list[str]:
        """Those of `names` that are absent; or, once all are there, those that do not yet hear all the others."""
        return sorted(names - self._heard.keys() or (name for name in names if not names <= self._heard[name]))

    def _on_answer(self, message: String) -> None:
        name, *heard = message.data.split(" ")
        new = name not in self._heard
        self._heard[name] = set(heard)
        if new:
            self._answer()

    def _answer(self) -> None:
        self._publisher.publish(String(data=" ".join([self._name, *self._heard])))
