"""The fusion node: the IMU, the radio and the aids in; odometry, the filter's state and readiness out."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from std_msgs.msg import UInt64MultiArray
from std_srvs.srv import Trigger
from uwb_imu_msgs.msg import FilterState, RangeArray, TimeDifferenceArray
from visualization_msgs.msg import MarkerArray

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimate import MOTION, Phase
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.nodes.feeding.vehicle_news import follow_vehicle
from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.framework.aids import AID_TYPES
from uwb_imu_fusion.nodes.framework.base import BaseNode, Health, Watchdog
from uwb_imu_fusion.nodes.framework.digest import DigestSender
from uwb_imu_fusion.nodes.framework.frames import follow_mounting
from uwb_imu_fusion.nodes.framework.inbox import waiting
from uwb_imu_fusion.nodes.framework.outlet import Outlet
from uwb_imu_fusion.nodes.fusing.backlog import Backlog
from uwb_imu_fusion.nodes.fusing.clock_steps import ClockSteps
from uwb_imu_fusion.nodes.fusing.compiling import load_estimator
from uwb_imu_fusion.nodes.fusing.heading import HeadingInputs
from uwb_imu_fusion.nodes.fusing.memory import give_back_memory, without_blas
from uwb_imu_fusion.nodes.fusing.readiness import ReadinessPublisher
from uwb_imu_fusion.nodes.messages import radio_anchors, wire
from uwb_imu_fusion.nodes.messages.differences import read_differences
from uwb_imu_fusion.nodes.messages.filter_state import StateWriter
from uwb_imu_fusion.nodes.messages.objects import phase_label
from uwb_imu_fusion.recordings.aid_messages import read_aid
from uwb_imu_fusion.recordings.anchor_parameters import anchors_from
from uwb_imu_fusion.settings.devices import check_anchor_source
from uwb_imu_fusion.settings.estimation import InitialHeadingSettings
from uwb_imu_fusion.transforms import Pose, body_axis

STATE_PERIOD = 0.1  # s of IMU time
IDLE_PERIOD = 0.25  # s; the state is also published while the IMU is silent


class FusionNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("fusion")
        anchors = anchors_from(self.settings.anchors)
        if not (anchors or self.settings.bag.record):  # a walk is recorded in order to find the anchors
            check_anchor_source(self.settings.uwb_driver)
        # This comes before the subscriptions, so that no samples queue up. The initial heading waits for the mounting.
        unheaded = replace(self.settings, initial_heading=InitialHeadingSettings())
        with without_blas():
            self._estimator = load_estimator(lambda: Estimator(anchors, unheaded), self.get_logger().info)
        give_back_memory()

        frames = self.settings.frames
        self._writer = wire.OdometryWriter(frames.world, frames.imu)
        self._restamp = self.settings.output.clock == "uwb"
        self._state_writer = StateWriter(frames.world, frames.imu)
        self._estimate = self._estimator.estimate()  # as last published
        self._state_stamp = -math.inf
        self._idle = True
        self._imu_count = self._range_count = self._handled = self._odometry_count = 0

        self._steps = ClockSteps(self.get_logger().info)
        self._readiness = ReadinessPublisher(self, self._steps)
        self._feed = self._readiness.feed
        self._heading = HeadingInputs(self, self._estimator, lambda: self._feed.gate.ready)
        follow_mounting(self, self._on_mounting)
        follow_vehicle(self, self._feed.gate)

        lossless = self.settings.playback.lossless
        inputs, outputs = (topics.LOSSLESS, topics.LOSSLESS) if lossless else (topics.SENSOR, topics.OUTPUT)
        self._odometry = Outlet(self, Odometry, topics.ODOMETRY, outputs)
        self._digest = DigestSender(self)
        self._send_state = Outlet(self, FilterState, topics.FILTER_STATE, outputs).send
        self._progress = self.create_publisher(UInt64MultiArray, topics.PROGRESS, topics.LATCHED) if lossless else None
        self._backlog = Backlog(self, self._answer, self._on_samples)
        if lossless:  # the player waits, so there is nothing to shed
            imu = self.create_subscription(Imu, topics.IMU, self._answer, inputs, raw=True)
        else:
            imu = self._backlog.subscribe()
        self._ranges = self.create_subscription(RangeArray, topics.RANGES, self._on_ranges, inputs, raw=True)
        self._differences = self.create_subscription(
            TimeDifferenceArray, topics.TDOA, self._on_differences, inputs, raw=True
        )
        self._aids = [
            self.create_subscription(AID_TYPES[aid], topic, partial(self._on_aid, aid), inputs, raw=True)
            for aid, topic in topics.AIDS.items()
            if lossless or getattr(self.settings, aid).enabled  # a player waits for an answer to every message
        ]
        self._imu_watchdog = Watchdog(imu, self.settings)
        self._range_watchdog = Watchdog(
            self._differences if self.settings.uwb_driver.tdoa_topic else self._ranges, self.settings
        )
        self._anchors = dict(anchors)
        self._anchor_problems: dict[str, str] = {}
        if not anchors:
            self.create_subscription(MarkerArray, topics.RADIO_ANCHORS, self._on_anchors, topics.LATCHED)
        self.create_service(Trigger, "~/reset", self._reset)
        self.create_service(Trigger, "~/save_calibration", self._save_calibration)
        self.every(IDLE_PERIOD, self._publish_state_if_idle)
        self._report_progress(0)

    def _on_mounting(self, mounting: Pose) -> None:
        self._feed.mount(mounting)
        self._heading.mount(body_axis(mounting))

    def _on_samples(self, shed: list[bytes], answered: list[bytes]) -> None:
        if len(shed) + len(answered) > 1:  # or the IMU would run ahead of the ranges, which would then come too late
            for subscription in (self._ranges, self._differences, *self._aids):
                for data, _ in waiting(subscription):
                    subscription.callback(data)
        for sample in map(wire.read_imu, shed):
            self._estimator.add_imu(self._steps.imu(sample))
            self._digest.add_shed(sample)
        self._imu_count += len(shed)
        for data in answered:
            self._answer(data)

    def _answer(self, data: bytes) -> None:
        sample = wire.read_imu(data)
        self._imu_count += 1
        motion, stamp = self._estimator.add_imu(self._steps.imu(sample)), sample.stamp
        if motion is not None:
            if self._feed.is_due(sample.stamp):  # first, since an autopilot flies on it
                self._readiness.judge(np.frombuffer(np.void.tobytes(motion), MOTION)[0])  # a record is slow to read
            if self._restamp:
                stamp -= float(motion["time_offset"])
            if self._odometry.is_heard():
                self._odometry.send(self._writer.write(stamp, motion))
            self._odometry_count += 1
        self._digest.add(sample, stamp, motion)
        if abs(sample.stamp - self._state_stamp) >= STATE_PERIOD:
            self._state_stamp, self._idle = sample.stamp, False
            self._publish_state()
            self._heading.follow(self._estimate, sample.orientation)
        if self._progress:
            self._report_progress(1)

    def _on_ranges(self, data: bytes) -> None:
        for sample in wire.read_ranges(data):
            self._estimator.add_range(self._steps.other(sample))
            self._range_count += 1
        if self._progress:
            self._report_progress(1)

    def _on_differences(self, data: bytes) -> None:
        for sample in read_differences(data):
            self._estimator.add_difference(self._steps.other(sample))
            self._range_count += 1
        self._range_watchdog.topic = self._differences.topic_name
        if self._progress:
            self._report_progress(1)

    def _on_aid(self, aid: str, data: bytes) -> None:
        self._estimator.add_aid(self._steps.other(read_aid(aid, data)))
        if self._progress:
            self._report_progress(1)

    def _on_anchors(self, message: MarkerArray) -> None:
        self._anchor_problems = {}
        for anchor, position in radio_anchors.from_markers(message).items():
            try:
                self._estimator.add_anchor(anchor, position)
            except InputError as error:
                self._anchor_problems["bad anchor"] = str(error)
                continue
            if anchor not in self._anchors:
                self._anchors[anchor] = position
                self.get_logger().info(f"the radio puts anchor {anchor} at {position}")
            elif position != self._anchors[anchor]:
                self._anchor_problems["moved anchor"] = (
                    f"the radio now puts anchor {anchor} at {position}, but {self._anchors[anchor]} is in use; "
                    "land, and start the nodes again"
                )

    def _report_progress(self, handled: int) -> None:
        self._handled += handled
        if self._progress is not None:
            self._progress.publish(UInt64MultiArray(data=[self._handled, self._odometry_count]))

    def _publish_state(self) -> None:
        estimate = self._estimate = self._estimator.estimate()
        if self._steps.shift:
            estimate = replace(estimate, stamp=estimate.stamp + self._steps.shift)
        self._readiness.note(estimate)
        self._send_state(self._state_writer.write(estimate, (self._imu_count, self._range_count)))

    def _publish_state_if_idle(self) -> None:
        if self._idle:
            self._publish_state()
        self._idle = True

    def _reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._estimator.reset()
        self._heading.compass.restart()
        self.get_logger().info("reset on request")
        response.success, response.message = True, "the filter starts afresh"
        return response

    def _save_calibration(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        from uwb_imu_fusion.results import write_calibration  # it brings the report's libraries

        estimate = self._estimator.estimate()
        path = Path(self.settings.output.calibration).absolute()
        try:
            if estimate.phase == Phase.WAITING:
                raise InputError("the filter has not started, so there is no calibration to save; fly first")
            write_calibration(path, estimate)
        except (InputError, OSError) as error:
            response.success, response.message = False, str(error)
        else:
            response.success, response.message = True, str(path)
        return response

    def close(self) -> None:
        self._readiness.close()

    def health(self) -> Health:
        estimate = self._estimate
        phase = phase_label(estimate.phase)
        problems = self._imu_watchdog.problems(self._imu_count) | self._range_watchdog.problems(self._range_count)
        if self._range_count and not self._anchors:
            problems["no anchors"] = (
                "no anchor positions yet, which suits a walk for `uwb-imu survey`; "
                "to fly, set anchors.file, or enter them in a radio that reports them"
            )
        failed = bool(problems)
        problems |= self._anchor_problems | self._backlog.problems()
        if estimate.phase == Phase.COASTING:
            problems["coasting"] = "no usable ranges: the IMU alone carries the estimate"
        if self._heading.compass.wanted and self._heading.compass.problem:
            problems["compass"] = self._heading.compass.problem
        values = {
            "phase": phase,
            "ready": self._feed.gate.ready,
            "imu received": self._imu_count,
            "ranges received": self._range_count,
            "odometry shed": self._backlog.shed,
            "position sigma (m)": f"{math.hypot(*estimate.position.sigma):.3f}",
            "resets": estimate.resets,
            "suspect anchors": ", ".join(name for name, anchor in estimate.anchors.items() if anchor.suspect),
            **{
                f"aid: {name}": f"{aid.state}; {aid.used} used, {aid.rejected} rejected"
                for name, aid in estimate.aids.items()
            },
            **{f"dropped: {reason}": count for reason, count in estimate.drops.items()},
        }
        return Health(phase, problems | estimate.warnings | self._readiness.problems(), values, failed)
