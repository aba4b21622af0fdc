"""The feed through real nodes: replayed to a pymavlink peer, on the IMU's own link, and for mavros."""

import math
import os
import signal
import time
from collections import deque
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import FluidPressure, Imu, MagneticField, Range
from tf2_msgs.msg import TFMessage
from uwb_imu_msgs.msg import RangeArray, Readiness, ReadinessParts
from uwb_imu_msgs.srv import SetHeading

from support import device_bytes as send
from support import firmwares
from support.autopilots import Peer, errors, mavlink
from support.cables import Cable
from support.ros import LATCHED
from uwb_imu_fusion.nodes.messages import wire
from uwb_imu_fusion.nodes.messages.objects import get_time, get_vector, set_quaternion, to_range_array
from uwb_imu_fusion.nodes.playback.schedule import Schedule
from uwb_imu_fusion.recordings import load_anchors, load_recording, write_recording
from uwb_imu_fusion.samples import AidSample, ImuSample
from uwb_imu_fusion.settings.files import dump_parameters
from uwb_imu_fusion.simulation import Scenario, simulate

ANCHORS = Path(__file__).parents[2] / "config/anchors.csv"
PATIENT = {"readiness.max_delay": 2.0}  # a loaded machine must not end the feed
REQUESTS = {mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, mavlink.MAV_CMD_REQUEST_MESSAGE}  # which change nothing on a vehicle
AT_REST = Scenario(flight="hover", duration=400.0, imu_rate=50.0, time_offset=0.0, lever_arms={"0": (0.0, 0.0, 0.0)})


def configured(folder, values):
    (folder / "config.yaml").write_text(dump_parameters(PATIENT | values))
    return "--config", folder / "config.yaml"


def keys(flags):
    return {reason.key for reason in flags[-1].reasons} if flags else set()


def test_a_replayed_flight_reaches_a_pymavlink_peer_until_the_ranges_end(network, tmp_path):
    rpy, place = (math.pi, 0.2, -1.0), (0.3, -0.1, 0.05)
    scenario = Scenario(duration=19.0, rest=2.0, heading=0.7, mounting=tuple(Rotation.from_euler("xyz", rpy).as_quat()))
    recording = simulate(scenario)
    write_recording(tmp_path / "flight", replace(recording, ranges=recording.ranges[: 14 * 50]))
    values = {"mounting.rpy": rpy, "mounting.position": place, "lever_arm.initial": scenario.lever_arms["0"]}
    values |= {"lever_arm.sigma": 0.02, "initial_heading.yaw": 0.7, "initial_heading.sigma": 0.05}
    flags = network.listen(Readiness, "/readiness")
    with Peer() as peer:
        config = configured(tmp_path, values | {"autopilot.connection": peer.address})
        replay = network.command("replay", tmp_path / "flight", "--rate", "3", *config, *network.attend())
        network.until(peer.poses)
        peer.write(send.packed(mavlink.MAVLink_timesync_message(0, 42)))
        network.until(lambda: peer.poses() and replay.popen.poll() == 0)
        poses, failures, odometry = peer.poses(), peer.failures(), peer.heard("ODOMETRY")
        [answer] = peer.heard("TIMESYNC")

    seconds = np.array([m.time_usec / 1e6 for m in poses]) - scenario.start_stamp
    assert 1 / np.diff(seconds).mean() == pytest.approx(30, abs=1) and np.diff(seconds).min() > 0
    assert seconds[0] < 5 and 15.2 < seconds[-1] < 18  # it coasts until a sigma is over its limit
    position, attitude, velocity, angles = (
        each[(seconds > 7) & (seconds < 14)] for each in errors(poses, scenario, place)
    )
    print(f"worst from 7 to 14 s: {position.max():.3f} m, {attitude.max():.3f} rad, {velocity.max():.3f} m/s")
    assert position.max() < 0.2 and attitude.max() < 0.06 and velocity.max() < 0.25
    assert (np.abs(angles).min(axis=1) > 0.15).any()  # roll, pitch and yaw at once
    assert max(abs(np.linalg.norm(m.q) - 1) for m in poses) < 1e-5 and {m.reset_counter for m in poses} == {0}
    assert [m.quality for m in failures] == [-1] * 3 and odometry[-3:] == failures
    assert answer.ts1 == 42 and 0 < answer.tc1 / 1e9 - scenario.start_stamp < 60  # the recording's clock
    assert {m.get_type() for m in peer.messages} == {"HEARTBEAT", "ODOMETRY", "TIMESYNC"}
    assert any(flag.ready for flag in flags) and all(flag.ready != bool(flag.reasons) for flag in flags)
    assert "no longer ready: ranges" in replay.output


class Sensors:
    """A drone at rest, in real time. `on_imu` takes each IMU sample."""

    def __init__(self, network, scenario, on_imu):
        self._network, self._on_imu = network, on_imu
        self._ranges = network.node.create_publisher(RangeArray, "/uwb/ranges", 100)
        self._cues = deque(Schedule(simulate(replace(scenario, start_stamp=time.time()))))

    def until(self, condition):
        def play():
            while self._cues[0].clock < time.time():
                cue = self._cues.popleft()
                if isinstance(cue.samples, ImuSample):
                    self._on_imu(cue.samples)
                else:
                    self._ranges.publish(to_range_array(cue.samples))
            return condition()

        self._network.until(play)

    def set_heading(self, yaw, sigma=0.1):
        client = self._network.node.create_client(SetHeading, "/fusion/set_heading")
        self.until(client.service_is_ready)
        response = client.call_async(SetHeading.Request(yaw=yaw, sigma=sigma))
        self.until(response.done)
        return response.result()


def test_one_link_carries_the_imu_and_its_compass_in_and_the_feed_out(network, tmp_path):
    cable, booted = Cable(tmp_path / "port").plug(), time.time()
    values = {"imu_driver.device": "mavlink", "imu_driver.port": str(cable.path), "imu_driver.rate": 50.0}
    values |= {"autopilot.connection": str(cable.path), "compass.bearing": 0.5, "compass.sigma": 0.1}
    drone = network.command("drone", "--part", "onboard", "--anchors", ANCHORS, *configured(tmp_path, values))
    armed = mavlink.MAVLink_heartbeat_message(mavlink.MAV_TYPE_QUADROTOR, mavlink.MAV_AUTOPILOT_PX4, 128, 0, 0, 3)

    def autopilot(sample):  # its nose is 1.5 rad clockwise from north, and so 1 rad from the world's y axis
        uptime = sample.stamp - booted
        attitude = mavlink.MAVLink_attitude_message(round(1e3 * uptime), 0, 0, 1.5, 0, 0, 0)
        cable.write(send.packed(armed) + send.packed(attitude) + send.mavlink_imu(uptime, sample.accel, sample.gyro))

    with Peer(cable) as peer:
        sensors = Sensors(network, AT_REST, autopilot)
        sensors.until(lambda: len(peer.poses()) > 15)
        nodes, pose = drone.nodes(), peer.poses()[-1]
        assert set(nodes) == {"imu_driver", "fusion"} and pose.get_srcSystem() == 7
        assert math.dist((pose.x, pose.y, pose.z), (0, 0, -1.5)) < 0.4 and abs(pose.arrival - pose.time_usec / 1e6) < 9
        assert 2 * math.atan2(pose.q[3], pose.q[0]) == pytest.approx(1.0, abs=0.1)
        refusal = sensors.set_heading(2.0)
        assert not refusal.success and "armed" in refusal.message

        os.kill(nodes["fusion"], signal.SIGSTOP)
        try:
            stopped = time.time()
            sensors.until(lambda: peer.failures() and time.time() > stopped + 2.5)
        finally:
            os.kill(nodes["fusion"], signal.SIGCONT)
        before, resumed = len(peer.poses()), time.time()
        flags = network.listen(Readiness, "/readiness")
        sensors.until(lambda: len(peer.poses()) > before or "heading" in keys(flags))
        if "heading" in keys(flags):  # DDS lost so many samples meanwhile that the filter has started again
            assert sensors.set_heading(math.pi / 2 - 1.0).success
            sensors.until(lambda: len(peer.poses()) > before)
        first = peer.poses()[before]
        assert first.time_usec / 1e6 > resumed - 2.0 and first.reset_counter > pose.reset_counter  # no backlog

        drone.interrupt()
        while drone.popen.poll() is None:  # a terminal that nobody reads would lose the last word
            peer.poses()
            time.sleep(0.02)
        assert drone.wait() == 130 and "Traceback" not in drone.output and peer.heard("ODOMETRY")[-1].quality == -1
        assert {m.command for m in peer.heard("COMMAND_LONG")} <= REQUESTS and pose.frame_id == 1


@pytest.mark.parametrize(("kind", "frame"), [(firmwares.PX4, 1), (firmwares.ARDUPILOT, 20)])
def test_each_firmware_gets_its_origin_then_its_frame_and_lends_its_sensors(network, tmp_path, kind, frame):
    autopilot, bag = firmwares.Firmware(kind), tmp_path / "onboard.mcap"
    autopilot.parameters["EKF2_HGT_REF"], autopilot.origin = 3, (1, 1, 489_000) if kind == firmwares.PX4 else None
    autopilot.lose = lambda message: message.get_type() == "SET_GPS_GLOBAL_ORIGIN"
    values = {"autopilot.connection": autopilot.address, "autopilot.origin": (47.4, 8.5)}
    values |= {"initial_heading.sigma": 0.05, "mounting.rpy": (0.0, 0.0, math.pi / 2)}
    verdicts, fields = network.listen(ReadinessParts, "/readiness/parts"), network.listen(MagneticField, "/imu/mag")
    heights, pressures = network.listen(Range, "/height/range"), network.listen(FluidPressure, "/pressure")
    imu, writer = network.node.create_publisher(Imu, "/imu/data_raw", 100), wire.ImuWriter("imu_link")
    barometer = network.node.create_publisher(FluidPressure, "/pressure", 1)

    def on_imu(sample):
        imu.publish(writer.write(sample))
        if kind == firmwares.ARDUPILOT:  # here the IMU has a barometer of its own
            barometer.publish(wire.AidWriter("imu_link").write(AidSample(sample.stamp, "pressure", (1e5,))))

    with autopilot:
        config = configured(tmp_path, values)
        drone = network.command("drone", "--part", "onboard", "--anchors", ANCHORS, "--record", bag, *config)
        sensors = Sensors(network, replace(AT_REST, duration=200.0), on_imu)
        sensors.until(lambda: "UWB not ready: origin" in autopilot.texts() and verdicts and verdicts[-1].height.vouched)
        assert not autopilot.poses()
        autopilot.lose = lambda _: False
        sensors.until(lambda: autopilot.poses() and autopilot.texts()[-1] == "UWB ready")
        assert (
            autopilot.origin == (474_000_000, 85_000_000, 0 if kind == firmwares.PX4 else 1000)
            and not verdicts[-1].airborne
        )

        autopilot.armed = autopilot.in_air = True
        sensors.until(lambda: verdicts[-1].airborne)
        fed = len(autopilot.poses())
        sensors.until(lambda: len(autopilot.poses()) > fed + 30)  # a yaw that is wrong at arming would turn the frame
        autopilot.error = (1.0, 1.5)
        sensors.until(lambda: "UWB and EKF differ: horizontal, heading" in autopilot.texts())
        sensors.until(
            lambda: verdicts[-1].airborne and fields and heights and pressures and "from ours" in drone.output
        )
        drone.interrupt()
        assert drone.wait() == 130 and "Traceback" not in drone.output

    assert {m.frame_id for m in autopilot.heard("ODOMETRY")} == {frame}
    assert {m.command for m in autopilot.heard("COMMAND_LONG")} == REQUESTS and not autopilot.heard("PARAM_SET")
    assert get_vector(fields[-1].magnetic_field) == pytest.approx((1e-5, -2e-5, -4e-5))  # the IMU faces left
    assert heights[-1].range == 1.5
    assert {m.fluid_pressure for m in pressures[-10:]} == {98_050 if kind == firmwares.PX4 else 1e5}
    assert load_recording(bag).anchors == load_anchors(ANCHORS)


def test_mavros_is_fed_once_mounting_and_heading_are_given_and_only_while_all_is_well(network, tmp_path):
    config = configured(tmp_path, {"frames.body": "drone", "mounting.source": "tf"})
    network.command("drone", "--part", "onboard", "--mavros", "--anchors", ANCHORS, *config)
    fed, flags = network.listen(Odometry, "/mavros/odometry/out"), network.listen(Readiness, "/readiness")
    imu, writer = network.node.create_publisher(Imu, "/imu/data_raw", 100), wire.ImuWriter("imu_link")
    rviz = network.node.create_publisher(PoseWithCovarianceStamped, "/initialpose", 1)
    upside_down = (1.0, 0.0, 0.0, 0.0)
    sensors = Sensors(network, replace(AT_REST, mounting=upside_down), lambda sample: imu.publish(writer.write(sample)))

    def nose():
        turn = fed[-1].pose.pose.orientation
        return Rotation.from_quat((*get_vector(turn), turn.w)).as_rotvec()

    sensors.until(lambda: keys(flags) == {"heading", "mounting"})
    assert "mounting" in sensors.set_heading(0.0).message
    static = network.node.create_publisher(TFMessage, "/tf_static", LATCHED)
    static.publish(wire.write_tf(0.0, [wire.Transform("drone", "imu_link", (0.0, 0.0, 1.0, *upside_down))]))
    sensors.until(lambda: keys(flags) == {"heading"})
    assert not sensors.set_heading(math.nan).success and "too vague" in sensors.set_heading(0.0, 0.3).message
    assert not fed and sensors.set_heading(0.0).success
    sensors.until(lambda: fed and flags[-1].ready and rviz.get_subscription_count())
    assert (fed[-1].header.frame_id, fed[-1].child_frame_id) == ("odom", "base_link")
    assert math.dist(get_vector(fed[-1].pose.pose.position), (0, 0, 0.5)) < 0.4
    assert nose() == pytest.approx((0, 0, 0), abs=0.1)

    arrow = PoseWithCovarianceStamped()
    arrow.header.frame_id, arrow.pose.covariance[35] = "map", 0.06853891945200942  # rviz's default
    set_quaternion(arrow.pose.pose.orientation, (0, 0, math.sqrt(0.5), math.sqrt(0.5)))
    rviz.publish(arrow)
    sensors.until(lambda: nose() == pytest.approx((0, 0, math.pi / 2), abs=0.1))
    stamps = [get_time(message.header.stamp) for message in fed]
    north = next(k for k, message in enumerate(fed) if abs(message.pose.pose.orientation.z) > 0.5)
    assert stamps[north] - stamps[north - 1] > 0.4  # the pause that stands in for a reset counter

    twin = network.node.create_publisher(Readiness, "/readiness", 1)
    sensors.until(lambda: keys(flags) == {"namespace"})
    network.node.destroy_publisher(twin)
    sensors.until(lambda: flags[-1].ready)
    network.until(lambda: keys(flags) == {"imu"})
