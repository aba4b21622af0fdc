"""Publishes the autopilot's sensors on the aids' topics, each for as long as no other sensor is heard there."""

from __future__ import annotations

import time
from collections import deque

from uwb_imu_fusion.autopilot.vehicle.sensors import AID_OF, Sensors
from uwb_imu_fusion.autopilot.vehicle.state import Vehicle
from uwb_imu_fusion.devices.link.mavlink_frames import Message
from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.framework.aids import AID_TYPES, aid_publishers
from uwb_imu_fusion.nodes.framework.base import BaseNode
from uwb_imu_fusion.nodes.framework.frames import follow_mounting
from uwb_imu_fusion.nodes.framework.inbox import waiting
from uwb_imu_fusion.nodes.messages import cdr, wire

LISTEN = 3.0  # s after a sensor's first reading in which another may claim the topic
KEPT = 1000  # of our own messages; more than come between two calls of `watch`
_STAMP = slice(cdr.START, cdr.STRINGS_AT)


class AutopilotAids:
    """Two sensors on one topic would look like one that jumps."""

    def __init__(self, node: BaseNode, vehicle: Vehicle) -> None:
        self.sensors = Sensors(node.settings)
        self._node, self._vehicle = node, vehicle
        self._simulated_time = node.get_parameter("use_sim_time").value
        self._writer = wire.AidWriter(node.settings.frames.imu)
        self._publishers = aid_publishers(node, self.sensors.aids, topics.OUTPUT)
        self._own = {aid: deque[bytes](maxlen=KEPT) for aid in self.sensors.aids}
        self._first: dict[str, float] = {}
        self._wanted = set(self.sensors.aids)  # those that no other sensor gives
        self._subscriptions = {aid: node.poll(AID_TYPES[aid], topics.AIDS[aid]) for aid in self.sensors.aids}
        if "magnetic" in self.sensors.aids:
            follow_mounting(node, self.sensors.mount)
        vehicle.link.listeners.append(self._on_message)

    @property
    def in_use(self) -> list[str]:
        return [aid for aid, stamps in self._own.items() if stamps and aid in self._wanted]

    def _on_message(self, message: Message) -> None:
        """On the link's thread."""
        if AID_OF.get(message.get_type()) not in self._wanted:
            return
        stamp = time.time() + (self._vehicle.link.clock_shift if self._simulated_time else 0.0)
        sample = self.sensors.read(message, self._vehicle.firmware, stamp)
        if sample is None:
            return
        now = time.monotonic()
        if now - self._first.setdefault(sample.aid, now) >= LISTEN:
            data = self._writer.write(sample)
            self._own[sample.aid].appendleft(data[_STAMP])
            self._publishers[sample.aid].publish(data)

    def watch(self) -> None:
        """Looks for other sensors' messages. Where it finds one it stops listening, since every message costs."""
        for aid, subscription in list(self._subscriptions.items()):
            if any(data[_STAMP] not in self._own[aid] for data, _ in waiting(subscription)):
                self._wanted.discard(aid)
                self._node.destroy_subscription(self._subscriptions.pop(aid))
