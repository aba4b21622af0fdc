"""Puts the feed on a MAVLink link: nothing late, no more than the wire carries, and word when it ends."""

from __future__ import annotations

import math
import time

import numpy as np

from uwb_imu_fusion.autopilot import odometry
from uwb_imu_fusion.autopilot.feed import FAILED
from uwb_imu_fusion.autopilot.timing import Timing
from uwb_imu_fusion.devices.decoder import BITS_PER_BYTE
from uwb_imu_fusion.devices.driver import Status
from uwb_imu_fusion.devices.link.mavlink_frames import Message, dialect
from uwb_imu_fusion.devices.link.mavlink_link import MavlinkLink
from uwb_imu_fusion.settings import Settings

WIRE_SHARE = 0.9  # of a serial link; the rest is for heartbeats and time synchronisation
NOTICES = 3  # of one failure, in case some are lost. Not for ever: to ArduPilot any ODOMETRY is a sign of health
SILENCE = 3.0  # s without a frame from the autopilot
ENOUGH = 0.7  # of the rate asked for


def wire_time(baud: int) -> float:
    """The seconds of a link that one pose takes."""
    return odometry.SIZE * BITS_PER_BYTE / (baud * WIRE_SHARE) if baud else 0.0


class Sender:
    """One thread makes all calls; another steps the link."""

    def __init__(self, link: MavlinkLink, settings: Settings) -> None:
        self._link, self._rate = link, settings.autopilot.rate
        self._max_delay, self._patience = settings.readiness.max_delay, Timing.of(settings).patience
        self._live = not settings.playback.lossless
        self._frame_setting = settings.autopilot.frame
        self._wire_time = wire_time(link.address.baud)
        self._wire_free = self._sent_at = -math.inf  # s, monotonic
        self._flowing = False
        self._sent = self._late = self._pauses = self._counter = self._notices = 0
        self._before = (time.monotonic(), 0, -1)  # time, poses and pauses at the last status
        link.state = dialect.MAV_STATE_STANDBY

    def take(self, report: np.void, *, withhold: bool = False) -> Message:
        """Send a REPORT, if it is fit to be sent. Returns the pose that was sent, or None."""
        if math.isfinite(report["clock_shift"]):
            self._link.clock_shift = float(report["clock_shift"])
        self.watch(repeat=False)
        now = time.monotonic()
        if report["quality"] == FAILED or withhold:
            self._fail()
        elif not abs(time.time() - report["taken"]) <= self._max_delay:
            self._late += 1
        # What the wire cannot carry would wait in the port's buffer, and arrive stale.
        elif self._link.is_usable(now) and self._wire_free - now <= self._wire_time:
            self._counter = int(report["motion"]["resets"]) + self._pauses
            motion = odometry.as_weighed_by(self._link.firmware, report["motion"])
            pose = odometry.odometry(motion, self._counter, int(report["quality"]), self._frame)
            self._link.send(pose)
            self._link.state = dialect.MAV_STATE_ACTIVE
            self._wire_free = max(self._wire_free, now) + self._wire_time
            self._flowing, self._sent_at, self._sent, self._notices = True, now, self._sent + 1, 0
            return pose
        return None

    @property
    def _frame(self) -> int:
        return odometry.frame_for(self._frame_setting, self._link.firmware)

    def watch(self, *, repeat: bool = True) -> None:
        """Call this many times a second. It notices that the poses have stopped, and repeats the word."""
        if self._flowing and time.monotonic() - self._sent_at > self._patience + self._wire_time:
            self._fail()
        elif repeat:
            self._notify()

    def close(self) -> None:
        self._fail()
        while self._notices:
            self._notify()

    def _fail(self) -> None:
        if self._flowing:
            self._flowing, self._pauses, self._notices = False, self._pauses + 1, NOTICES
            self._link.state = dialect.MAV_STATE_CRITICAL
            self._notify()

    def _notify(self) -> None:
        if self._notices:
            self._notices -= 1
            self._link.send(odometry.failure(time.time() + self._link.clock_shift, self._counter, self._frame))

    def status(self) -> Status:
        """The rate is that since the last call."""
        link, now = self._link, time.monotonic()
        (then, sent, pauses), self._before = self._before, (now, self._sent, self._pauses if self._flowing else -1)
        rate, problems = (self._sent - sent) / max(now - then, 1e-3), {}
        if link.fault:
            problems[link.fault] = link.fault
        elif link.openings and now - max(link.last_frame, link.opened) > SILENCE:
            problems["no autopilot"] = (
                f"no autopilot is heard on {link.address}; check the link, its baud rate, and that it is MAVLink 2"
            )
        if self._rate * self._wire_time > 1.0:
            needed = self._rate * self._wire_time * link.address.baud
            problems["baud"] = (
                f"{link.address.baud} baud cannot carry ODOMETRY at {self._rate:g} Hz, so only "
                f"{1.0 / self._wire_time:.0f} Hz are sent; raise the baud rate to {needed:.0f} or more"
            )
        elif self._live and pauses == self._pauses and rate < ENOUGH * self._rate:
            problems["rate"] = f"ODOMETRY goes out at {rate:.0f} Hz, not {self._rate:g}; raise the IMU's rate"
        values: dict[str, object] = {
            "feeding": self._flowing,
            "frame": dialect.enums["MAV_FRAME"][self._frame].name.removeprefix("MAV_FRAME_"),
            "poses sent": self._sent,
            "pose rate (Hz)": f"{rate:.1f}",
            "poses too late to send": self._late,
            "reset counter": self._counter % 256,
        }
        return Status(problems, values, bool(link.fault))
