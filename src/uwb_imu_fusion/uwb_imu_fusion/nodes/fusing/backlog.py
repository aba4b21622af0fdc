"""The fusion node's IMU queue: each sample is answered, or only the newest once the node has fallen behind."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from rclpy.subscription import Subscription
from sensor_msgs.msg import Imu

from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.framework.base import BaseNode
from uwb_imu_fusion.nodes.framework.inbox import Taken, waiting

MAX_LAG = 0.1  # s; half of the default readiness.max_delay
LOOK_PERIOD = 0.02  # s between two looks into the queue, which are dear
RECENT = 5.0  # s for which an overload stays in the diagnostics


class Backlog:
    """Lag is how far apart the waiting messages were published, or how long they waited for the batch before them.

    Stamps play no part, so a pause, a burst, a bag's rate or another clock is no lag.
    """

    def __init__(
        self, node: BaseNode, answer: Callable[[bytes], None], take: Callable[[list[bytes], list[bytes]], None]
    ) -> None:
        """`answer` gets a single message. `take` gets a batch: those whose outputs are shed, and those to answer."""
        self.shed = 0
        self._node, self._answer, self._take = node, answer, take
        self._held: list[bytes] | None = None  # a list from the end of one batch until the executor has caught up
        self._looked = self._emptied = self._overloaded = -math.inf  # s, monotonic
        self._lag = 0.0  # s, at the last overload

    def subscribe(self) -> Subscription:
        self._imu = self._node.create_subscription(Imu, topics.IMU, self._on_message, topics.SENSOR, raw=True)
        return self._imu

    def _on_message(self, data: bytes) -> None:
        if self._held is not None:
            self._held.append(data)
            return
        if (now := time.monotonic()) - self._looked >= LOOK_PERIOD:
            self._looked = now
            if queued := waiting(self._imu):
                self._work_off([data], queued, 0.0)
                return
        self._answer(data)

    def _work_off(self, held: list[bytes], queued: list[Taken], waited: float) -> None:
        self._emptied = time.monotonic()
        batch = held + [data for data, _ in queued]
        span = (queued[-1][1]["source_timestamp"] - queued[0][1]["source_timestamp"]) / 1e9 if queued else 0.0
        if len(batch) > 1 and (lag := max(span, waited)) > MAX_LAG:
            self.shed, self._lag, self._overloaded = self.shed + len(batch) - 1, lag, self._emptied
            self._take(batch[:-1], batch[-1:])
        else:
            self._take([], batch)
        # The events executor still holds a call for each message taken here. If each of those began a batch, they
        # would pile up under a lasting overload, and the timers would wait behind them.
        self._held = []
        self._node.executor.create_task(self._resume)

    def _resume(self) -> None:
        held, self._held = self._held, None
        if held:
            self._work_off(held, waiting(self._imu), time.monotonic() - self._emptied)

    def problems(self) -> dict[str, str]:
        if time.monotonic() - self._overloaded > RECENT:
            return {}
        return {
            "overload": f"overloaded: the node fell {self._lag:.2f} s behind the IMU, and skipped odometry to catch "
            "up; lighten this computer's load, or lower the IMU's rate"
        }
