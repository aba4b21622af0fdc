"""What is made of the autopilot's own messages."""

import math
import socket
import time
from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np
import pytest

from support.cables import TIMEOUT
from support.firmwares import ARDUPILOT, PX4, Firmware, mavlink
from support.judging import Story
from uwb_imu_fusion.autopilot import odometry
from uwb_imu_fusion.autopilot.connection import autopilot_address
from uwb_imu_fusion.autopilot.vehicle.announcer import Announcer
from uwb_imu_fusion.autopilot.vehicle.origin import ORIGIN, OriginKeeper, origin_hazard
from uwb_imu_fusion.autopilot.vehicle.sensors import Sensors
from uwb_imu_fusion.autopilot.vehicle.state import Vehicle
from uwb_imu_fusion.autopilot.vehicle.turned_frame import TurnedFrame
from uwb_imu_fusion.devices.link.mavlink_link import MavlinkLink
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimate import MOTION, Phase
from uwb_imu_fusion.rotations import from_angles
from uwb_imu_fusion.settings.files import settings_from_flat

pytestmark = pytest.mark.real_time


@contextmanager
def linked(firmware):
    address = autopilot_address(settings_from_flat({"autopilot.connection": firmware.address}))
    with firmware, closing(MavlinkLink(address)) as link:
        vehicle = Vehicle(link)
        until(vehicle, lambda: vehicle.firmware)
        yield vehicle


def until(vehicle, condition):
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        assert time.monotonic() < deadline
        vehicle.link.step()


@pytest.mark.parametrize(
    ("setting", "firmware", "frame"),
    [("auto", PX4, 1), ("auto", ARDUPILOT, 20), ("auto", None, 20), ("frd", PX4, 20), ("ned", None, 1)],
)
def test_the_frame_follows_the_firmware_unless_it_is_set(setting, firmware, frame):
    assert odometry.frame_for(setting, firmware) == frame


@pytest.mark.parametrize(
    ("firmware", "phase", "variance"),
    [(ARDUPILOT, Phase.COASTING, 9.25), (ARDUPILOT, Phase.TRACKING, 0.25), (PX4, Phase.COASTING, 0.25)],
)
def test_ardupilot_is_told_not_to_follow_a_coasting_position(firmware, phase, variance):
    body = np.zeros(1, MOTION)[0]
    body["phase"], body["orientation"], body["pose_covariance"] = phase, (0, 0, 0, 1), 0.25 * np.eye(6)
    sent = odometry.odometry(odometry.as_weighed_by(firmware, body), 0, 50).pose_covariance
    assert [sent[at] for at in (0, 6, 11, 15, 18, 20)] == [variance] * 3 + [0.25] * 3
    assert body["pose_covariance"][0, 0] == 0.25


@pytest.mark.parametrize(
    ("altitude", "version", "reference", "needs", "hazard"),
    [
        (489, (1, 16, 0), 3, "height", True),
        (-2, (1, 17, 0), 3, "height", True),
        (0, (1, 16, 0), 3, "height", False),
        (489, (1, 15, 4), 3, "height", False),
        (489, (1, 16, 0), 0, "height", False),
        (489, (1, 16, 0), 3, "horizontal", False),
    ],
)
def test_px4_s_origin_counts_only_where_its_height_would_jump(altitude, version, reference, needs, hazard):
    px4, settings = Firmware(PX4), settings_from_flat({"readiness.needs": (needs,)})
    px4.origin, px4.version, px4.parameters["EKF2_HGT_REF"] = (1, 1, 1000 * altitude), version, reference
    with linked(px4) as vehicle:
        OriginKeeper(vehicle, settings).keep_up()
        until(vehicle, lambda: vehicle.version)
        assert bool(origin_hazard(vehicle, settings)) == hazard


@pytest.mark.parametrize(("armed", "values"), [(True, {"autopilot.origin": (47.4, 8.5)}), (False, {})])
def test_no_origin_is_set_while_armed_or_unasked(armed, values):
    px4 = Firmware(PX4)
    px4.origin, px4.armed = (1, 1, 489_000), armed
    with linked(px4) as vehicle:
        keeper = OriginKeeper(vehicle, settings_from_flat(values))
        until(vehicle, lambda: keeper.keep_up() or vehicle.counts[ORIGIN] == 3)
    assert not px4.heard("SET_GPS_GLOBAL_ORIGIN")


def test_ardupilot_s_origin_is_not_set_at_altitude_0_where_its_height_would_creep():
    settings = settings_from_flat({"autopilot.origin": (47.4, 8.5)})
    with linked(copter := Firmware(ARDUPILOT)) as vehicle:
        keeper = OriginKeeper(vehicle, settings)
        until(vehicle, lambda: keeper.keep_up() or vehicle.said(ORIGIN))
        assert copter.origin == (474_000_000, 85_000_000, 1000) and not origin_hazard(vehicle, settings)


def pose_for(frame, position, yaw, resets):
    body = np.zeros(1, MOTION)[0]
    body["position"], body["orientation"], body["resets"] = position, from_angles(0, 0, yaw), resets
    body["pose_covariance"] = np.diag([1.0, 4.0, 1.0, 1.0, 1.0, 1.0])
    frame.apply(body)
    return odometry.odometry(body, resets, 50)


@pytest.mark.parametrize(
    ("kind", "armed", "needs", "correction", "turned"),
    [
        (ARDUPILOT, True, "heading", math.pi / 2, True),
        (ARDUPILOT, True, "heading", 0.3, False),
        (ARDUPILOT, False, "heading", math.pi / 2, False),
        (ARDUPILOT, True, "horizontal", math.pi / 2, False),
        (PX4, True, "heading", math.pi / 2, False),
    ],
)
def test_a_yaw_that_ardupilot_would_not_follow_turns_the_world_about_the_drone(kind, armed, needs, correction, turned):
    autopilot = Firmware(kind)
    autopilot.armed = armed
    with linked(autopilot) as vehicle:
        frame = TurnedFrame(vehicle, (needs,))
        vehicle.link.send(before := pose_for(frame, (3, 4, 1), 0.0, 0))
        vehicle.request("ATTITUDE", 50)
        until(vehicle, lambda: vehicle.said("ATTITUDE", 0.05))
        here, ahead = (pose_for(frame, (3, y, 1), correction, 1) for y in (4, 5))
        assert (here.x, here.y, here.z) == pytest.approx((4, 3, -1))
        assert (ahead.x, ahead.y) == pytest.approx((4, 4) if turned else (5, 3))  # the nose is where it believes
        assert (here.q == pytest.approx(before.q)) == turned == bool(frame.problems())
        assert here.pose_covariance[0] == pytest.approx(1 if turned else 4)
        autopilot.armed = False
        until(vehicle, lambda: not vehicle.link.armed)
        assert pose_for(frame, (3, 5, 1), correction, 1).x == 5 and not frame.problems()


def test_a_tcp_link_is_made_again():
    with linked(px4 := Firmware(PX4)) as vehicle:
        px4.hang_up()
        until(vehicle, lambda: vehicle.link.openings == 2 and vehicle.link.decoder.autopilot)
        assert not vehicle.link.fault


def test_the_autopilot_s_word_on_flying_overrules_the_filter_s():
    story = Story()
    story.gate.note_vehicle(False, {"origin": "is wrong"})
    assert story.run(5) == 0 and set(story.gate.reasons) == {"origin"}
    story.gate.note_vehicle(False, {})
    story.airborne = True  # carried by hand
    assert story.run(1) > 0 and story.run(1, coasting=True) == 0 and story.run(1) > 0
    story.airborne = False  # a hover that looks like rest
    story.gate.note_vehicle(True, {})
    assert story.run(1) == 1
    story.gate.note_vehicle(True, {"origin": "is wrong"})
    assert story.run(3, coasting=True) == 1 and story.gate.verdict.airborne


def test_only_the_first_downward_rangefinder_counts_and_only_within_its_limits():
    def read(centimetres, number=1, orientation=25, quality=0):
        fields = (0, 10, 800, centimetres, 0, number, orientation, 0)
        sample = sensors.read(mavlink.MAVLink_distance_sensor_message(*fields, signal_quality=quality), PX4, 5.0)
        return sample and sample.values[0]

    sensors = Sensors(settings_from_flat({}))
    assert read(100, number=0, orientation=0) is None and read(123) == 1.23 and read(100, number=2) is None
    assert (read(5), read(800), read(100, quality=1)) == (-math.inf, math.inf, math.inf)
    others = {"aid_topics.height": "/lidar", "pressure.enabled": False, "imu_driver.device": "mavlink"}
    assert not Sensors(settings_from_flat(others)).streams(PX4)


def test_the_pilot_is_told_of_each_change_once_and_of_a_loss_at_once():
    ready = Story.flying().gate.verdict
    lost = replace(ready, reasons=dict.fromkeys(("ranges", "position", "few_anchors", "mirror_ambiguity"), ""))
    with socket.socket(type=socket.SOCK_DGRAM) as ground, linked(px4 := Firmware(PX4)) as vehicle:
        ground.bind(("127.0.0.1", 0))
        ground.settimeout(TIMEOUT)
        with closing(Announcer(vehicle, f"udpout:127.0.0.1:{ground.getsockname()[1]}")) as announcer:
            for now, verdict in ((0, ready), (5, ready), (5.1, lost), (5.2, ready), (5.3, lost), (8, ready)):
                announcer.tell(verdict, (), now)
        until(vehicle, lambda: len(px4.texts()) == 3)
        copy = mavlink.MAVLink(None).decode(bytearray(ground.recv(300)))
    assert px4.texts() == ["UWB ready", "UWB not ready: ranges, position, few_anchors, mirr", "UWB ready"]
    assert [m.severity for m in px4.heard("STATUSTEXT")] == [5, 2, 5]
    assert (copy.text, copy.get_srcSystem()) == ("UWB ready", 7)


@pytest.mark.parametrize(
    "values",
    [
        {"autopilot.origin": (47.4, 8.5, 100.0)},
        {"autopilot.origin": (120.0, 8.5)},
        {"autopilot.origin": (0.0, 0.0)},
        {"autopilot.ground_station": "/dev/ttyUSB0"},
    ],
)
def test_bad_settings_are_named(values):
    with pytest.raises(InputError, match=next(iter(values))):
        settings_from_flat(values)
