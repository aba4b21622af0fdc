"""What every node has: settings, diagnostics, a log that does not flood, and a way to end."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.subscription import Subscription

from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.framework.outlet import Outlet
from uwb_imu_fusion.nodes.framework.parameters import declare_settings
from uwb_imu_fusion.nodes.framework.roll_call import RollCall
from uwb_imu_fusion.settings import Settings

DIAGNOSTICS_PERIOD = 1.0  # s
LOG_PAUSE = 10.0  # s before the same problem is logged again
SILENCE = 3.0  # s without a message before a topic counts as silent
NO_CLOCK = "sim_time"  # the key of a missing /clock, among problems and reasons against readiness


class Health(NamedTuple):
    summary: str  # shown when there are no problems
    problems: Mapping[str, str]  # a stable key -> one line with cause and cure
    values: Mapping[str, object]
    failed: bool = False  # the problems leave the node without useful output


class Watchdog:
    """Notices that a subscription's count of messages has stopped rising, at no cost per message."""

    def __init__(self, subscription: Subscription | str, settings: Settings) -> None:
        self.topic: str = subscription if isinstance(subscription, str) else subscription.topic_name
        self._count = 0
        # Lossless playback starts only when every node is up, so silence before it is no fault.
        self._changed = math.inf if settings.playback.lossless else time.monotonic()

    def problems(self, count: int) -> dict[str, str]:
        if count != self._count:
            self._count, self._changed = count, time.monotonic()
        if time.monotonic() - self._changed < SILENCE:
            return {}
        return {f"silent {self.topic}": f"nothing arrives on {self.topic}; start its publisher or remap the topic"}


class BaseNode(Node):  # type: ignore[misc]
    def __init__(self, name: str) -> None:
        self._polled: list[Subscription] = []
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.declared = declare_settings(self)
        self.settings = replace(self.declared, frames=self.declared.frames.prefixed())
        self.stopped = False
        self.roll_call = RollCall(name)
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        # In lossless playback the player keeps the time, and starts only when every node is up.
        self._needs_clock = self.get_parameter("use_sim_time").value and not self.settings.playback.lossless
        self._simulated, self._moved = 0, -math.inf  # the simulated time in ns, and when it last moved
        self._logged: dict[str, float] = {}  # problem key -> when it was last seen
        self._diagnostics = Outlet(self, DiagnosticArray, topics.DIAGNOSTICS, topics.REPORTS)
        self.every(DIAGNOSTICS_PERIOD, self._publish_health)

    def health(self) -> Health:
        raise NotImplementedError

    def stop(self) -> None:
        self.stopped = True

    def close(self) -> None:
        """Called once, after the last callback."""

    def every(self, period: float, callback: Callable[[], None]) -> None:
        """A timer that keeps running while simulated time stands still."""
        # Kilted takes any parameter of a callback, even an optional one, for a wish to be told about the timer.
        self.create_timer(period, lambda: callback(), clock=self._steady_clock)

    def clock_problems(self) -> dict[str, str]:
        """Simulated time that has never come, or stands still."""
        if not self._needs_clock:
            return {}
        if (tick := self.get_clock().now().nanoseconds) != self._simulated:
            self._simulated, self._moved = tick, time.monotonic()
        if time.monotonic() - self._moved < SILENCE:
            return {}
        return {
            NO_CLOCK: f"use_sim_time is set, but no time passes on {self.resolve_topic_name(topics.CLOCK)}; "
            "play the bag with --clock, run the simulator, or on a real drone set use_sim_time to false"
        }

    def poll(self, kind: type, topic: str) -> Subscription:
        """A raw, best-effort subscription that never wakes the node. Read it with `inbox.waiting`."""
        self._polled.append(self.create_subscription(kind, topic, lambda _: None, topics.POLLED, raw=True))
        return self._polled[-1]

    def destroy_subscription(self, subscription: Subscription) -> bool:
        self._polled = [each for each in self._polled if each is not subscription]
        return bool(super().destroy_subscription(subscription))

    @property
    def subscriptions(self) -> Iterator[Subscription]:
        """Those that the executor is to serve."""
        return (subscription for subscription in super().subscriptions if subscription not in self._polled)

    def _publish_health(self) -> None:
        health = self.health()
        health = health._replace(problems={**self.clock_problems(), **health.problems})
        self._log(health.problems)
        if not self._diagnostics.is_heard():
            return
        status = DiagnosticStatus(name=self.get_fully_qualified_name(), hardware_id=self.get_namespace())
        if health.problems:
            status.level = DiagnosticStatus.ERROR if health.failed else DiagnosticStatus.WARN
        status.message = "; ".join(health.problems.values()) or health.summary
        status.values = [KeyValue(key=key, value=str(value)) for key, value in health.values.items()]
        message = DiagnosticArray(status=[status])
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publisher.publish(message)

    def _log(self, problems: Mapping[str, str]) -> None:
        now = time.monotonic()
        for key, text in problems.items():
            if now - self._logged.get(key, -math.inf) > LOG_PAUSE:
                self.get_logger().warning(text)
            self._logged[key] = now
