"""What the player and the simulator share: they publish a recording as the drivers would, and end when it ends."""

from __future__ import annotations

import time

from sensor_msgs.msg import Imu
from std_msgs.msg import UInt64MultiArray
from uwb_imu_msgs.msg import RangeArray, TimeDifferenceArray

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.framework.aids import aid_publishers
from uwb_imu_fusion.nodes.framework.base import BaseNode, Health
from uwb_imu_fusion.nodes.messages import wire
from uwb_imu_fusion.nodes.messages.differences import write_differences
from uwb_imu_fusion.nodes.messages.objects import to_range_array
from uwb_imu_fusion.nodes.playback.recorder import Recorder
from uwb_imu_fusion.nodes.playback.schedule import MAX_IN_FLIGHT, Cue, Schedule, Window
from uwb_imu_fusion.recordings import Recording
from uwb_imu_fusion.samples import AIDS, AidSample, ImuSample, Range

TICK = 0.005  # s
BURST = 200  # messages at most in one callback, so that the others get their turn
# Messages. A lost packet can be sent again only while it is in its publisher's history.
MAX_UNRECORDED = topics.DEPTH - 2 * MAX_IN_FLIGHT


class PlaybackNode(BaseNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._playback = self.settings.playback
        self._recorder = Recorder(self, self.show)
        self._writer = wire.ImuWriter(self.settings.frames.imu)
        self._imu = self.create_publisher(Imu, topics.IMU, topics.LOSSLESS)
        self._ranges = self.create_publisher(RangeArray, topics.RANGES, topics.LOSSLESS)
        self._differences = self.create_publisher(TimeDifferenceArray, topics.TDOA, topics.LOSSLESS)
        self._aid_writer = wire.AidWriter(self.settings.frames.imu)
        self._aids = aid_publishers(self, AIDS, topics.LOSSLESS)
        self._window = Window()
        self._audience = {name, "fusion", *self._playback.wait_for}
        self._sent = 0  # messages
        self._progress = self._recorded = (0, 0)  # input messages and odometry: the fusion node's, and the bag's
        if self._playback.lossless:
            self.create_subscription(UInt64MultiArray, topics.PROGRESS, self._on_progress, topics.LATCHED)
            self.create_subscription(UInt64MultiArray, topics.RECORDED, self._on_recorded, topics.LATCHED)
        self._start: float | None = None  # s, monotonic
        self._cue: Cue | None = None  # the next to be sent
        self._finished = False
        self._played = 0.0  # s of the recording
        self.every(TICK, self._advance)

    def recording(self) -> Recording:
        """What to play. It is asked for once, as playback starts."""
        raise NotImplementedError

    def show(self, estimate: Estimate) -> None:
        """Called with each new estimate."""

    def publish(self, cue: Cue) -> None:
        if isinstance(cue.samples, ImuSample):
            self._imu.publish(self._writer.write(cue.samples))
        elif isinstance(cue.samples, AidSample):
            self._aids[cue.samples.aid].publish(self._aid_writer.write(cue.samples))
        elif isinstance(cue.samples[0], Range):
            self._ranges.publish(to_range_array(cue.samples))
            self._recorder.ranges += cue.samples
        else:
            self._differences.publish(write_differences(cue.samples))
            self._recorder.differences += cue.samples

    def _on_progress(self, message: UInt64MultiArray) -> None:
        self._progress = (message.data[0], message.data[1])
        if self._start is not None:
            self._advance()

    def _on_recorded(self, message: UInt64MultiArray) -> None:
        self._recorded = (message.data[0], message.data[1])

    def _unrecorded(self) -> int:
        """How many messages the bag recorder is behind, if there is one to wait for."""
        if not self._playback.lossless or "bag_recorder" not in self._audience:
            return 0
        return max(self._sent - self._recorded[0], self._progress[1] - self._recorded[1], 0)

    def _advance(self) -> None:
        if self._start is None:
            if self._awaited():
                return
            self._start = self._begin()
        # Waiting for the odometry too keeps the recorder's queue as short as the fusion node's.
        if self._recorder.odometry_count >= self._progress[1]:
            self._window.confirm(self._progress[0])
        now = (time.monotonic() - self._start) * self._playback.rate
        for _ in range(min(BURST, MAX_UNRECORDED - self._unrecorded())):
            if self._cue is None or self._cue.due > now or not self._window.admits(self._cue.due):
                break
            self.publish(self._cue)
            self._sent, self._played = self._sent + 1, self._cue.due
            if self._playback.lossless:
                self._window.add(self._cue.due)
            self._cue = next(self._cues, None)
        if self._cue is None and self._all_is_answered():
            self._finished = True
            self.stop()

    def _awaited(self) -> list[str]:
        """Who keeps playback from starting."""
        if self._playback.lossless:
            return self.roll_call.missing(self._audience)
        sensors = (self._imu, self._ranges, self._differences)
        return [] if any(publisher.get_subscription_count() for publisher in sensors) else ["a subscriber"]

    def _begin(self) -> float:
        inputs = [
            publisher.topic_name for publisher in (self._imu, self._ranges, self._differences, *self._aids.values())
        ]
        for topic in inputs if self._playback.lossless else ():
            if self.count_publishers(topic) > 1:
                raise InputError(
                    f"{topic} already has a publisher, whose samples would mix with these; "
                    "stop it, or give this run a namespace or another ROS_DOMAIN_ID"
                )
        recording = self.recording()
        self._schedule = Schedule(recording, self.settings.time_offset.initial)
        warnings = list(recording.warnings)
        if self._schedule.skipped:
            warnings.append(f"{self._schedule.skipped} samples were left out, because ROS cannot carry their stamps")
        for warning in warnings:
            self.get_logger().warning(warning)
        self._recorder.truth = recording.truth
        self._recorder.begin(recording.anchors, warnings)
        self._cues = iter(self._schedule)
        self._cue = next(self._cues, None)
        return time.monotonic()

    def _all_is_answered(self) -> bool:
        if not self._playback.lossless:
            return True
        imu, ranges = self._recorder.received
        counted = imu >= self._schedule.imu_count and ranges >= self._schedule.range_count
        return counted and not self._window and not self._unrecorded()

    def conclude(self, estimate: Estimate) -> None:
        """Called with the last estimate, however playback ended."""

    def close(self) -> None:
        if self._recorder.estimate is not None:
            self.conclude(self._recorder.estimate)
        folder = self._recorder.write()
        if folder is not None:
            part = "" if self._finished else f" of the first {self._played:.1f} s only"
            print(f"Results{part}: {folder}", flush=True)
        if self._finished and self._playback.lossless and not self._recorder.odometry_count:
            raise InputError("the filter never found a position; it needs the IMU and several anchors at the same time")

    def health(self) -> Health:
        summary = f"waiting for {', '.join(self._awaited())}" if self._start is None else "playing"
        return Health(summary, {}, {"played (s)": f"{self._played:.1f}"})
