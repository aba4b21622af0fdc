"""The fusion node's readiness, and the feed that it lets through to mavros or the MAVLink output."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np
from nav_msgs.msg import Odometry
from std_msgs.msg import UInt8MultiArray
from uwb_imu_msgs.msg import Readiness, ReadinessParts

from uwb_imu_fusion.autopilot.feed import Feed, report_bytes
from uwb_imu_fusion.autopilot.timing import Timing
from uwb_imu_fusion.autopilot.verdict import HEADING, SETTLING, Verdict
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.framework.base import NO_CLOCK, SILENCE, BaseNode
from uwb_imu_fusion.nodes.framework.outlet import Outlet
from uwb_imu_fusion.nodes.fusing.aid_status import AidStatusPublisher
from uwb_imu_fusion.nodes.fusing.clock_steps import ClockSteps
from uwb_imu_fusion.nodes.messages import wire
from uwb_imu_fusion.nodes.messages.readiness import STOPPED, write_readiness, write_readiness_parts

PERIOD = 0.2  # s
MAVROS_PAUSE = 0.6  # s; mavros has no reset counter, but after 0.4 s of silence PX4 starts afresh from the next pose


class ReadinessPublisher:
    def __init__(self, node: BaseNode, steps: ClockSteps) -> None:
        settings, autopilot = node.settings, node.settings.autopilot
        self.feed = Feed(settings, self._publish)
        self._node, self._steps, self._gate = node, steps, self.feed.gate
        self._max_delay = settings.readiness.max_delay
        self._playing, self._patience = settings.playback.lossless, Timing.of(settings).patience
        if self._playing:  # a busy machine holds up the player, which is no gap in the flight: stamps show those
            self._patience = max(self._patience, SILENCE)
        self._simulated_time = node.get_parameter("use_sim_time").value
        self._flag = Outlet(node, Readiness, topics.READINESS, topics.OUTPUT)
        quality = topics.LOSSLESS if self._playing else topics.OUTPUT
        self._parts = Outlet(node, ReadinessParts, topics.READINESS_PARTS, quality)
        self._aids = AidStatusPublisher(node)
        self._was_ready = self._closed = False
        self._faults = node.clock_problems()
        self._judged = -math.inf  # s, monotonic
        self._feeding = bool(autopilot.connection or autopilot.mavros)
        self._send_report = self._mavros = None
        if autopilot.connection:
            self._send_report = Outlet(node, UInt8MultiArray, topics.FEED, topics.feed_quality(settings)).send
        if autopilot.mavros:
            self._mavros = node.create_publisher(Odometry, topics.MAVROS, topics.FRESH)
        self._writer = wire.OdometryWriter(*autopilot.mavros_frames)
        self._resets, self._last_for_mavros = 0, -math.inf
        if self._playing and self._feeding:
            node.get_logger().warning("the autopilot is fed a flight that is not its own; take the propellers off")
        node.every(PERIOD, self._watch)

    def note(self, estimate: Estimate) -> None:
        self._gate.note(estimate, self._faults)
        self._aids.note(estimate)

    def judge(self, motion: np.void) -> None:
        self._judged, now, stamp = time.monotonic(), time.time(), float(motion["stamp"])
        if self._playing:  # the player waits for the filter, so no sample is old
            shift = stamp - now
        else:
            shift = self._node.get_clock().now().nanoseconds / 1e9 - now if self._simulated_time else 0.0
            shift -= self._steps.shift  # the autopilot too stays on the filter's clock
            if abs(now + shift - stamp) > self._max_delay and self._steps.is_stepping():
                return
        # Without a clock a sample has no age, and the fault is not the IMU's.
        self._gate.judge(motion, 0.0 if NO_CLOCK in self._faults else now + shift - stamp)
        if self._feeding:
            body = self.feed.body_motion(motion)
            self._report(stamp - shift, shift, body)
            if body is not None and self._mavros:
                self._to_mavros(body)

    def problems(self) -> dict[str, str]:
        """Not being ready is a fault only where an autopilot waits."""
        reasons = self._gate.reasons if self._feeding else self._faults
        problems = {key: f"not ready: {text}" for key, text in reasons.items() if key != SETTLING}
        if advice := self._gate.advice:  # two keys, so that the log tells of both
            problems["heading fading" if self._gate.verdict.parts[HEADING].vouched else "heading lost"] = advice
        return problems

    def close(self) -> None:
        verdict, reasons = self._gate.verdict, {STOPPED: "the fusion node has stopped"}
        parts = {name: replace(part, reasons=reasons) for name, part in verdict.parts.items()}
        self._publish(replace(verdict, reasons=reasons, parts=parts, advice=""))
        self._closed = True
        self._gate.starve()
        self._report()

    def _report(self, taken: float = math.nan, shift: float = math.nan, body: np.void | None = None) -> None:
        if self._send_report:
            self._send_report(wire.write_octets(report_bytes(taken, shift, self.feed.quality, body)))

    def _to_mavros(self, body: np.void) -> None:
        stamp = float(body["stamp"])
        if self._mavros and (body["resets"] == self._resets or abs(stamp - self._last_for_mavros) >= MAVROS_PAUSE):
            self._resets, self._last_for_mavros = int(body["resets"]), stamp
            self._mavros.publish(self._writer.write(stamp + self._steps.shift, body))

    def _watch(self) -> None:
        if time.monotonic() - self._judged > self._patience:
            self._gate.starve()
            self._report()
        self._faults = self._node.clock_problems()
        if self._node.count_publishers(self._flag.publisher.topic_name) > 1:
            self._faults["namespace"] = (
                f"another fusion node runs in the namespace {self._node.get_namespace()}, so the drones' data mix; "
                "give each drone, demo and replay its own"
            )
        self._publish(self._gate.verdict)

    def _publish(self, verdict: Verdict) -> None:
        if self._closed:
            return
        if self._steps.shift and verdict.stamp:
            verdict = replace(verdict, stamp=verdict.stamp + self._steps.shift)
        if self._flag.is_heard():
            self._flag.send(write_readiness(verdict))
        if self._parts.is_heard():
            self._parts.send(write_readiness_parts(verdict))
        changed, self._was_ready = verdict.ready != self._was_ready, verdict.ready
        if changed and not self._node.stopped and (self._feeding or not self._playing):
            news = "ready to fly" if verdict.ready else f"no longer ready: {', '.join(verdict.reasons)}"
            self._node.get_logger().info(news)
