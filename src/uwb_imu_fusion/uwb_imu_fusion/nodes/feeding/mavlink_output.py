"""All that passes between the nodes and an autopilot, for whichever node holds the MAVLink link."""

from __future__ import annotations

import math
import time

import numpy as np
from std_msgs.msg import Bool, UInt8MultiArray
from uwb_imu_msgs.msg import ReadinessParts

from uwb_imu_fusion.autopilot.feed import FAILED, REPORT
from uwb_imu_fusion.autopilot.sender import Sender
from uwb_imu_fusion.autopilot.vehicle import agreement
from uwb_imu_fusion.autopilot.vehicle.announcer import Announcer
from uwb_imu_fusion.autopilot.vehicle.origin import OriginKeeper, origin_hazard
from uwb_imu_fusion.autopilot.vehicle.state import Streams, Vehicle
from uwb_imu_fusion.autopilot.vehicle.turned_frame import TurnedFrame
from uwb_imu_fusion.autopilot.verdict import Verdict
from uwb_imu_fusion.devices.driver import Status
from uwb_imu_fusion.devices.link.mavlink_link import MavlinkLink
from uwb_imu_fusion.nodes.feeding.autopilot_aids import AutopilotAids
from uwb_imu_fusion.nodes.feeding.vehicle_news import VehicleNews
from uwb_imu_fusion.nodes.framework import topics
from uwb_imu_fusion.nodes.framework.base import SILENCE, BaseNode
from uwb_imu_fusion.nodes.messages import wire
from uwb_imu_fusion.nodes.messages.readiness import from_readiness_parts

WATCH_PERIOD, CHORE_PERIOD = 0.05, 0.2  # s
STREAMS = {"EXTENDED_SYS_STATE": 4.0, **agreement.STREAMS}  # Hz


class MavlinkOutput:
    def __init__(self, node: BaseNode, link: MavlinkLink) -> None:
        settings = self._settings = node.settings
        self.knows_clock = not settings.playback.lossless  # a played flight brings its own
        self._link, self._sender, self._vehicle = link, Sender(link, settings), Vehicle(link)
        self._streams, self._origin = Streams(self._vehicle), OriginKeeper(self._vehicle, settings)
        self._agreement = agreement.Agreement(self._vehicle, settings.readiness.needs)
        self._frame = TurnedFrame(self._vehicle, settings.readiness.needs)
        self._announcer = Announcer(self._vehicle, settings.autopilot.ground_station)
        self._aids, self._news = AutopilotAids(node, self._vehicle), VehicleNews(node)
        self._armed = node.create_publisher(Bool, topics.ARMED, topics.LATCHED)
        self._was_armed: bool | None = None
        self._verdict: Verdict | None = None
        self._judged = -math.inf  # s, monotonic
        node.create_subscription(UInt8MultiArray, topics.FEED, self._on_report, topics.feed_quality(settings), raw=True)
        node.create_subscription(ReadinessParts, topics.READINESS_PARTS, self._on_verdict, topics.FRESH)
        node.every(WATCH_PERIOD, self._sender.watch)
        node.every(CHORE_PERIOD, self._do_chores)

    def _on_report(self, data: bytes) -> None:
        if len(octets := wire.read_octets(data)) == REPORT.itemsize:
            report = np.frombuffer(bytearray(octets), REPORT)[0]
            if report["quality"] != FAILED:
                self._frame.apply(report["motion"])
            # The judge closes the feed for this too, but some poses later, and to ArduPilot the first one matters.
            withhold = not self._link.armed and bool(origin_hazard(self._vehicle, self._settings))
            if sent := self._sender.take(report, withhold=withhold):
                self._agreement.note(sent, time.monotonic())
            self.knows_clock |= math.isfinite(report["clock_shift"])

    def _on_verdict(self, message: ReadinessParts) -> None:
        self._verdict, self._judged = from_readiness_parts(message), time.monotonic()

    def _do_chores(self) -> None:
        vehicle, now = self._vehicle, time.monotonic()
        self._streams.keep_up(STREAMS | self._aids.sensors.streams(vehicle.firmware))
        self._origin.keep_up()
        self._aids.watch()
        self._agreement.compare(now)
        hazard = origin_hazard(vehicle, self._settings)
        in_air = None if self._settings.playback.lossless else vehicle.in_air  # a played flight is not this vehicle's
        self._news.tell(in_air, {"origin": hazard} if hazard else {})
        warnings = [*self._agreement.apart, *["origin"] * bool(hazard and in_air)]
        self._announcer.tell(
            self._verdict if now - self._judged < SILENCE else None, warnings, now, turned=bool(self._frame.angle)
        )
        if (armed := self._link.armed) != self._was_armed:
            self._was_armed = armed
            self._armed.publish(Bool(data=armed))

    def status(self) -> Status:
        problems, values, failed = self._sender.status()
        others = {"origin": origin_hazard(self._vehicle, self._settings), "ground station": self._announcer.problem}
        problems |= self._agreement.problems() | self._frame.problems()
        problems |= {key: text for key, text in others.items() if text}
        return Status(problems, values | {"aids from the autopilot": ", ".join(self._aids.in_use)}, failed)

    def close(self) -> None:
        self._sender.close()
        self._announcer.tell(None, (), math.inf)
        self._announcer.close()
