"""Collects what the fusion node publishes, and writes it as the same results as `uwb-imu fuse`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from uwb_imu_msgs.msg import AidStatusArray, FilterState, ReadinessParts

from uwb_imu_fusion.autopilot.verdict import Verdict
from uwb_imu_fusion.estimate import MOTION, AidStatus, Estimate, Phase
from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.framework.base import BaseNode
from uwb_imu_fusion.nodes.messages import wire
from uwb_imu_fusion.nodes.messages.aid_status import from_aid_statuses
from uwb_imu_fusion.nodes.messages.filter_state import StateReader
from uwb_imu_fusion.nodes.messages.readiness import STOPPED, from_readiness_parts
from uwb_imu_fusion.observability import Observer
from uwb_imu_fusion.recordings.anchor_parameters import anchor_settings
from uwb_imu_fusion.results import RunLog, write_results
from uwb_imu_fusion.results.terminal import calibration_lines, flight_lines
from uwb_imu_fusion.samples import Anchors, Array, DifferenceTable, Range, RangeTable, TimeDifference
from uwb_imu_fusion.settings.nodes import PlaybackSettings

ASSESSMENT_PERIOD = 0.95  # s of flight


class Recorder:
    """It judges observability itself, on the flight's clock: the monitor may skip samples of a fast playback."""

    def __init__(self, node: BaseNode, on_estimate: Callable[[Estimate], None]) -> None:
        self.odometry_count = 0
        self.received = (0, 0)  # IMU samples and ranges that the newest estimate takes in
        self.estimate: Estimate | None = None
        self.verdict: Verdict | None = None  # of readiness
        self._aids: dict[str, AidStatus] = {}
        self.truth: Array | None = None  # as a Recording's
        self.ranges: list[Range] = []  # sent, and not yet passed to the observer
        self.differences: list[TimeDifference] = []
        self._node, self._settings = node, node.declared
        self._observer = Observer(node.settings)
        self.assessment = self._observer.assess()
        self._samples: list[bytes] = []
        self._on_estimate = on_estimate
        self._reader, self._log = StateReader(), RunLog()
        self._pending: list[bytes] = []  # odometry that waits for the next filter state to complete it
        quality = topics.LOSSLESS if node.settings.playback.lossless else topics.OUTPUT
        node.create_subscription(Odometry, topics.ODOMETRY, self._on_odometry, quality, raw=True)
        node.create_subscription(FilterState, topics.FILTER_STATE, self._on_state, quality, raw=True)
        node.create_subscription(ReadinessParts, topics.READINESS_PARTS, self._on_readiness, quality)
        node.create_subscription(AidStatusArray, topics.AID_STATUS, self._on_aids, quality)

    def begin(self, anchors: Anchors, warnings: list[str]) -> None:
        """Note what the recording itself adds to the results."""
        self._settings = replace(self._settings, anchors=anchor_settings(anchors))
        self._log = RunLog(warnings)
        # Not before, or a player that waits for a subscriber would take this one for its audience.
        self._node.create_subscription(Imu, topics.IMU, self._on_imu, topics.LOSSLESS, raw=True)

    def _on_imu(self, data: bytes) -> None:
        self._samples.append(data)
        if len(self._samples) >= topics.DEPTH:  # memory stays bounded even while no filter answers
            self._pass_samples()

    def _pass_samples(self) -> None:
        self._observer.add_imu(wire.read_imu_table(self._samples))
        self._observer.add_radio(RangeTable.of(self.ranges), DifferenceTable.of(self.differences))
        self._samples, self.ranges, self.differences = [], [], []

    def _assess(self) -> None:
        self._pass_samples()
        self.assessment = self._observer.assess()
        self._log.add_assessment(self.assessment)

    def _on_odometry(self, data: bytes) -> None:
        self.odometry_count += 1
        if self._settings.output.directory:
            self._pending.append(data)

    def _on_readiness(self, message: ReadinessParts) -> None:
        verdict = from_readiness_parts(message)
        if STOPPED not in verdict.reasons:  # the end of playback is no part of the flight
            self.verdict = verdict
            self._log.add_verdict(verdict)

    def _on_aids(self, message: AidStatusArray) -> None:
        self._aids = from_aid_statuses(message)

    def _on_state(self, data: bytes) -> None:
        estimate, received = self._reader.read(data)
        if received == self.received:
            return
        self.received, self.estimate = received, replace(estimate, aids=self._aids)
        self._flush(self.estimate)
        self._log.add_estimate(self.estimate)
        self._observer.add_estimate(self.estimate)
        if abs(self.estimate.stamp - self.assessment.stamp) >= ASSESSMENT_PERIOD:
            self._assess()
        self._on_estimate(self.estimate)

    def _flush(self, estimate: Estimate) -> None:
        if not self._pending:
            return
        track = np.zeros(len(self._pending), MOTION)
        for data, motion in zip(self._pending, track, strict=True):
            wire.read_odometry(data, motion)
        self._pending.clear()
        track["time_offset"] = estimate.time_offset.value
        # Odometry shows that there was a position, even if the filter has lost it since.
        track["phase"] = max(estimate.phase, Phase.HEADING_UNKNOWN)
        if self._settings.output.clock == "uwb":
            track["stamp"] += track["time_offset"]
        self._log.add_motion(track)

    def write(self) -> Path | None:
        """Print how the run went. Write the results, if any were asked for and there are some; return their folder."""
        output = self._settings.output
        if self.estimate is None:
            return None
        if self._aids is not self.estimate.aids:  # the two topics keep no common order
            self._log.add_estimate(replace(self.estimate, aids=self._aids))
        if self.odometry_count:
            # The simulator has shown the calibration already, beside the truth.
            recorded = self._settings.playback.recording
            calibration = calibration_lines(self.estimate, self._log.assessments) if recorded else ()
            print(*calibration, *flight_lines(self._log), sep="\n", flush=True)
        if not output.directory:
            return None
        self._flush(self.estimate)
        self._assess()
        self._log.truth = self.truth
        # The saved settings must be fit for a real flight, where lossless playback would shut out the drivers, and
        # for any drone of a fleet.
        settings = replace(
            self._settings,
            playback=PlaybackSettings(),
            bag=replace(self._settings.bag, record=""),  # a bag is never written over
            output=replace(output, directory="", headless=False),
            frames=replace(self._settings.frames, prefix=""),
        )
        write_results(Path(output.directory), self._log, settings)
        return Path(output.directory)
