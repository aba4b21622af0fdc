"""The monitor node: observability, tf and the rviz scene. It needs only topics, so it can run on another machine."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from nav_msgs.msg import Path
from uwb_imu_msgs.msg import FilterState, ObservabilityStatus
from visualization_msgs.msg import MarkerArray

from uwb_imu_fusion.estimate import Estimate, Phase
from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.framework.base import BaseNode, Health, Watchdog
from uwb_imu_fusion.nodes.framework.digest import MotionListener
from uwb_imu_fusion.nodes.framework.frames import FrameBroadcaster
from uwb_imu_fusion.nodes.framework.inbox import waiting
from uwb_imu_fusion.nodes.framework.radio import RadioListener
from uwb_imu_fusion.nodes.messages import cdr, wire
from uwb_imu_fusion.nodes.messages.filter_state import StateReader
from uwb_imu_fusion.nodes.messages.objects import to_observability_status
from uwb_imu_fusion.nodes.messages.scene import Scene
from uwb_imu_fusion.observability import Observer
from uwb_imu_fusion.observability.assessment import KINDS, measurement_name

STATUS_PERIOD = 0.4  # s
UNHEARD_EVERY = 3  # periods between two assessments that only the log and the diagnostics read
STATE_PERIOD = 0.35  # s of IMU time between the filter states that are read, beside the newest
PATH_PERIOD = 0.1  # s
PATH_POSES = 600


class MonitorNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("monitor")
        self._world = self.settings.frames.world
        self._frames = FrameBroadcaster(self) if self.settings.tf.mode != "none" else None
        self._scene = Scene(self._world)
        self._observer = Observer(self.settings)
        self._assessment = self._observer.assess()
        self._track = wire.PathWriter(self._world, PATH_POSES)
        self._reader = StateReader()
        self._estimate: Estimate | None = None
        self._imu_count = self._state_count = self._periods = 0

        self._status = self.create_publisher(ObservabilityStatus, topics.OBSERVABILITY, topics.OUTPUT)
        self._markers = self.create_publisher(MarkerArray, topics.MARKERS, topics.PICTURE)
        self._path = self.create_publisher(Path, topics.PATH, topics.PICTURE)
        self._motion = MotionListener(self, self._on_pose)
        self._states = self.poll(FilterState, topics.FILTER_STATE)
        self._radio = RadioListener(self)
        self._imu_watchdog = Watchdog(self._motion.imu_topic, self.settings)
        self._state_watchdog = Watchdog(self._states, self.settings)
        self.every(STATUS_PERIOD, self._publish_status)

    def _on_pose(self, stamp: float, pose: Sequence[float]) -> None:
        if self._estimate is None or self._estimate.phase is Phase.WAITING:
            self._read_inputs()  # so that the first poses go out with their antennas and anchors
        if self._frames:
            self._frames.send(stamp, pose)
        if abs(stamp - self._track.stamp) >= PATH_PERIOD:
            self._track.add(stamp, pose)

    def _read_inputs(self) -> None:
        samples, states = self._motion.take_imu(), [data for data, _ in waiting(self._states)]
        self._imu_count += len(samples)
        self._state_count += len(states)
        for data in states:
            last = self._estimate.stamp if self._estimate else -math.inf
            if data is states[-1] or abs(cdr.read_stamp(data) - last) >= STATE_PERIOD:
                self._estimate, _ = self._reader.read(data)
                self._observer.add_estimate(self._estimate)
        self._observer.add_imu(samples)  # last, since a jump of the clock clears them
        if states and self._estimate and self._frames:
            self._frames.set_estimate(self._estimate)

    def _silence(self) -> dict[str, str]:
        return self._state_watchdog.problems(self._state_count) | self._imu_watchdog.problems(self._imu_count)

    def _publish_status(self) -> None:
        self._read_inputs()
        self._observer.add_radio(*self._radio.take())
        self._periods += 1
        is_heard = any(each.get_subscription_count() for each in (self._status, self._markers, self._path))
        if self._periods % UNHEARD_EVERY and not is_heard:
            return
        if silence := self._silence():  # an old verdict must not pass for a current one
            nothing = Observer(self.settings).assess()
            self._assessment = replace(
                nothing, stamp=self._assessment.stamp, advice=next(iter(silence.values())), healthy=False
            )
        else:
            self._assessment = self._observer.assess()
        self._status.publish(to_observability_status(self._assessment, self._world))
        if self._estimate and self._markers.get_subscription_count():
            self._markers.publish(self._scene.markers(self._estimate, self._assessment))
        if self._track and self._path.get_subscription_count():
            self._path.publish(self._track.write())

    def health(self) -> Health:
        assessment, problems = self._assessment, self._silence()
        if not problems and not assessment.healthy:
            problems["observability"] = assessment.advice
        values: dict[str, object] = {
            KINDS[name].label: f"{quantity.state}; attainable {KINDS[name].text(quantity.attainable)}"
            for name, quantity in assessment.quantities.items()
        }
        values |= {name: condition.met for name, condition in assessment.conditions.items()}
        values["rank"] = assessment.rank
        values["measurements"] = measurement_name(assessment.difference_share)
        if self._frames:
            problems |= self._frames.problems()
            values["poses sent"] = self._frames.sent
        return Health(assessment.advice, problems, values)
