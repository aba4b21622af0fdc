"""The web node: the live page. It only listens to topics, so it can run on another machine, and delays no one."""

from __future__ import annotations

import threading
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.serialization import deserialize_message
from uwb_imu_msgs.msg import AidStatusArray, FilterState, ObservabilityStatus, ReadinessParts

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.framework.base import BaseNode, Health
from uwb_imu_fusion.nodes.framework.frames import follow_mounting
from uwb_imu_fusion.nodes.framework.inbox import waiting
from uwb_imu_fusion.nodes.framework.listening import listen, page_address
from uwb_imu_fusion.nodes.framework.radio import RadioListener
from uwb_imu_fusion.nodes.live.checklist import AutopilotWatch, anchor_lines
from uwb_imu_fusion.nodes.live.history import History
from uwb_imu_fusion.nodes.live.news import News, Observed, Report
from uwb_imu_fusion.nodes.live.server import Server
from uwb_imu_fusion.nodes.live.status import status
from uwb_imu_fusion.nodes.messages import cdr
from uwb_imu_fusion.nodes.messages.aid_status import from_aid_statuses
from uwb_imu_fusion.nodes.messages.filter_state import StateReader
from uwb_imu_fusion.nodes.messages.readiness import from_readiness_parts
from uwb_imu_fusion.observability.assessment import Quantity
from uwb_imu_fusion.report.figure import Json
from uwb_imu_fusion.transforms import Pose, body_axis

VERDICT_PERIOD = 0.05  # s
PERIOD = 0.4  # s, for all else


class WebNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("web")
        if not self.settings.web.address:
            raise InputError("web.address is not set; give it a port, such as 8080")
        self._news, self._history, self._autopilot = News(), History(), AutopilotWatch()
        self._reader = StateReader()
        self._lock = threading.Lock()  # on those, against the server's thread
        # A message is dated to the look before the one that finds it, so a stall here cannot make it seem new.
        self._verdict_looked = self._looked = time.monotonic()
        self._verdicts = self.poll(ReadinessParts, topics.READINESS_PARTS)
        self._states = self.poll(FilterState, topics.FILTER_STATE)
        self._aids = self.poll(AidStatusArray, topics.AID_STATUS)
        self._observability = self.poll(ObservabilityStatus, topics.OBSERVABILITY)
        self._reports = self.poll(DiagnosticArray, topics.DIAGNOSTICS)
        self._radio = RadioListener(self)
        follow_mounting(self, self._on_mounting)
        self.every(VERDICT_PERIOD, self._read_verdict)
        self.every(PERIOD, self._read_the_rest)

        self._namespace = self.get_namespace()
        listener = listen(self.settings.web)
        self._summary = f"the live page is at {page_address(listener)}"
        self._server = Server(listener, {"status": self._status, "charts": self._charts})
        self.get_logger().info(self._summary)

    def _on_mounting(self, mounting: Pose) -> None:
        self._history.nose = body_axis(mounting)

    def _read_verdict(self) -> None:
        arrived, self._verdict_looked = self._verdict_looked, time.monotonic()
        if message := _newest(self._verdicts):
            with self._lock:
                self._news.verdict.set(from_readiness_parts(message), arrived)

    def _read_the_rest(self) -> None:
        arrived, self._looked = self._looked, time.monotonic()
        with self._lock:
            self._read_states(arrived)
            self._read_reports(arrived)
            for kind, table in zip((self._news.ranges, self._news.differences), self._radio.take(), strict=True):
                if table:
                    kind.set(True, arrived)
            if aids := _newest(self._aids):
                self._news.aids.set(from_aid_statuses(aids), arrived)
            if seen := _newest(self._observability):
                quantities = {
                    q.name: Quantity(q.attainable_sigma, q.sigma, q.limit, q.observable, q.converged)
                    for q in seen.quantities
                }
                self._news.observed.set(Observed(seen.advice, seen.healthy, quantities), arrived)

    def _read_states(self, arrived: float) -> None:
        states = [data for data, _ in waiting(self._states)]
        for data in states:
            if data is states[-1] or self._history.is_due(cdr.read_stamp(data)):
                estimate, (samples, ranges) = self._reader.read(data)
                self._history.add(estimate)
                self._news.estimate.set(estimate, arrived)
                self._news.imu.note(estimate.stamp, samples, arrived)
                self._news.radio.note(estimate.stamp, ranges, arrived)

    def _read_reports(self, arrived: float) -> None:
        own = self._namespace.encode() + b"\0"  # most of a fleet's are not even decoded
        messages = (deserialize_message(data, DiagnosticArray) for data, _ in waiting(self._reports) if own in data)
        for told in (told for message in messages for told in message.status if told.hardware_id == self._namespace):
            problem = "" if told.level == DiagnosticStatus.OK else told.message
            values = {pair.key: pair.value for pair in told.values}
            report = Report(problem, told.level == DiagnosticStatus.ERROR, values)
            self._news.note_report(told.name.rpartition("/")[2], report, arrived)
            self._autopilot.note(report, arrived)

    def _status(self) -> Json:
        with self._lock:
            return status(self._news, self._autopilot, time.monotonic()) | {"drone": self._namespace.strip("/")}

    def _charts(self) -> Json:
        with self._lock:
            now = time.monotonic()
            estimate = self._news.estimate.get(now)
            return self._history.charts(estimate, anchor_lines(self._news, now)) if estimate else {}

    def close(self) -> None:
        self._server.close()

    def health(self) -> Health:
        return Health(self._summary, {}, {})


def _newest(subscription: Any) -> Any:
    """Of the messages that wait, or None."""
    taken = waiting(subscription)
    return deserialize_message(taken[-1][0], subscription.msg_type) if taken else None
