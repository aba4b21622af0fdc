"""The player node: a recording with its own stamps, and its time on /clock."""

from __future__ import annotations

import math

from rich.console import Console
from rich.progress import Progress
from rosgraph_msgs.msg import Clock

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.messages.objects import set_time
from uwb_imu_fusion.nodes.playback.schedule import Cue, counted_samples
from uwb_imu_fusion.nodes.playback.source import PlaybackNode
from uwb_imu_fusion.recordings import Recording, load_recording
from uwb_imu_fusion.recordings.anchor_parameters import anchors_from

CLOCK_PERIOD = 0.02  # s of the recording; every node on simulated time pays for each tick


class PlayerNode(PlaybackNode):
    def __init__(self) -> None:
        super().__init__("player")
        path, anchors = self.settings.playback.recording, self.settings.anchors
        if not path:
            raise InputError("there is nothing to play; set playback.recording")
        self._recording = load_recording(
            path, anchors.file or None, configured_anchors=anchors_from(anchors), settings=self.settings
        )
        self._clock_publisher = self.create_publisher(Clock, topics.CLOCK, 10)
        self._tick = Clock()
        self._tick_stamp = -math.inf
        console = Console(stderr=True)
        self._bar = Progress(console=console, transient=True, refresh_per_second=2, disable=not console.is_terminal)
        self._task = self._bar.add_task("Replaying", total=counted_samples(self._recording))

    def recording(self) -> Recording:
        self._bar.start()
        return self._recording

    def publish(self, cue: Cue) -> None:
        if abs(cue.clock - self._tick_stamp) >= CLOCK_PERIOD and cue.clock >= 0:  # ROS time cannot be negative
            self._tick_stamp = cue.clock
            set_time(self._tick.clock, cue.clock)
            self._clock_publisher.publish(self._tick)
        super().publish(cue)

    def show(self, estimate: Estimate) -> None:
        self._bar.update(self._task, completed=sum(self._recorder.received))

    def close(self) -> None:
        if not self._bar.disable:
            self._bar.stop()
        super().close()
