"""The hand-written CDR against ROS's own."""

import struct

import numpy as np
import pytest
from nav_msgs.msg import Odometry, Path
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import FluidPressure, Imu, MagneticField, Range

from uwb_imu_fusion.estimate import MOTION
from uwb_imu_fusion.nodes.messages import cdr, wire
from uwb_imu_fusion.nodes.messages.objects import get_vector, set_quaternion, set_vector
from uwb_imu_fusion.recordings.aid_messages import read_aid
from uwb_imu_fusion.samples import AidSample, ImuSample

FRAMES = ["x" * length for length in range(9)] + ["drône/imu"]  # every padding
SAMPLE = ImuSample(1_700_000_000.25, (1.0, 2.0, 3.0), (4.0, 5.0, 6.0))


def imu_message(frame):
    message = Imu()
    message.header.frame_id = frame
    message.header.stamp.sec, message.header.stamp.nanosec = 1_700_000_000, 250_000_000
    set_vector(message.linear_acceleration, SAMPLE.accel)
    set_vector(message.angular_velocity, SAMPLE.gyro)
    message.orientation_covariance[0] = -1.0
    return message


@pytest.mark.parametrize("frame", FRAMES)
def test_imu_is_read_and_written_as_ros_does(frame):
    assert wire.read_imu(serialize_message(imu_message(frame))) == SAMPLE
    assert deserialize_message(wire.ImuWriter(frame).write(SAMPLE), Imu) == imu_message(frame)


@pytest.mark.parametrize("frame", FRAMES)
def test_aids_are_read_and_written_as_ros_does(frame):
    field = MagneticField()
    set_vector(field.magnetic_field, (1e-5, 2e-5, -4e-5))
    for aid, values, message in [
        ("height", (1.25,), Range(radiation_type=Range.INFRARED, max_range=1000.0, range=1.25)),
        ("height", (np.inf,), Range(radiation_type=Range.INFRARED, max_range=1000.0, range=np.inf)),
        ("pressure", (99_000.5,), FluidPressure(fluid_pressure=99_000.5)),
        ("magnetic", (1e-5, 2e-5, -4e-5), field),
    ]:
        message.header, sample = imu_message(frame).header, AidSample(SAMPLE.stamp, aid, values)
        assert read_aid(aid, serialize_message(message)) == sample
        assert deserialize_message(wire.AidWriter(frame).write(sample), type(message)) == message


def test_a_height_from_a_big_endian_machine_and_one_too_large_for_its_message():
    data = bytes(4) + struct.pack(">iII4sB3x5f", 7, 0, 4, b"imu", 1, 0.0, 0.0, 4.0, 1.25, 0.0)
    assert deserialize_message(data, Range).range == 1.25
    assert read_aid("height", data) == (7.0, "height", (1.25,))
    assert read_aid("height", wire.AidWriter("").write(AidSample(7.0, "height", (1e300,)))).values == (np.inf,)


def test_imu_from_a_big_endian_machine():
    numbers = [0, 0, 0, 1, -1, *[0] * 8, *SAMPLE.gyro, *[0] * 9, *SAMPLE.accel, *[0] * 9]
    data = bytes(4) + struct.pack(">iII4s37d", 1_700_000_000, 250_000_000, 4, b"imu", *numbers)
    assert deserialize_message(data, Imu) == imu_message("imu")
    assert wire.read_imu(data) == SAMPLE


@pytest.mark.parametrize(
    ("orientation", "variance", "known"),
    [
        ((0.6, 0.0, 0.0, 0.8), 0.0, True),
        ((0.0, 0.0, 0.0, 1.0), 0.01, True),
        ((0.6, 0.0, 0.0, 0.8), -1.0, False),
        ((0.0, 0.0, 0.0, 1.0), 0.0, False),
    ],
)
def test_orientation_is_taken_only_where_the_driver_gives_one(orientation, variance, known):
    message = imu_message("imu")
    set_quaternion(message.orientation, orientation)
    message.orientation_covariance[0] = variance
    assert wire.read_imu(serialize_message(message)).orientation == (orientation if known else None)


@pytest.mark.parametrize("world", ["", "map", "world"])
@pytest.mark.parametrize("body", FRAMES)
def test_odometry_is_read_and_written_as_ros_does(world, body):
    motion, read = np.zeros(2, MOTION)
    random = np.random.default_rng(0)
    for name in wire.ODOMETRY_FIELDS:
        motion[name] = random.normal(size=motion[name].shape)
    motion["stamp"] = 12.5

    message = deserialize_message(wire.OdometryWriter(world, body).write(12.5, motion), Odometry)
    pose, twist = message.pose, message.twist
    assert (message.header.frame_id, message.child_frame_id) == (world, body)
    assert (message.header.stamp.sec, message.header.stamp.nanosec) == (12, 500_000_000)
    assert get_vector(pose.pose.position) == tuple(motion["position"])
    assert (*get_vector(pose.pose.orientation), pose.pose.orientation.w) == tuple(motion["orientation"])
    assert get_vector(twist.twist.linear) == tuple(motion["body_velocity"])
    assert get_vector(twist.twist.angular) == tuple(motion["angular_velocity"])
    assert list(pose.covariance) == list(motion["pose_covariance"].flat)
    assert list(twist.covariance) == list(motion["twist_covariance"].flat)

    wire.read_odometry(serialize_message(message), read)
    assert read == motion


@pytest.mark.parametrize("frame", FRAMES)
def test_a_path_holds_its_newest_poses(frame):
    writer = wire.PathWriter(frame, 3)
    for step in range(5):
        writer.add(step + 0.5, (step, 1.0, 2.0, 0.0, 0.6, 0.0, 0.8))
    path = deserialize_message(writer.write(), Path)
    assert {item.header.frame_id for item in (path, *path.poses)} == {frame} and path.header == path.poses[-1].header
    poses = [(p.header.stamp.sec, *get_vector(p.pose.position), p.pose.orientation.w) for p in path.poses]
    assert poses == [(step, step, 1.0, 2.0, 0.8) for step in (2, 3, 4)]


@pytest.mark.parametrize(
    ("stamp", "parts"), [(0.9999999999, (1, 0)), (-0.25, (-1, 750_000_000)), (1e300, (2**31 - 1, 0))]
)
def test_stamps_split_into_a_valid_ros_time(stamp, parts):
    assert cdr.split_stamp(stamp) == parts
