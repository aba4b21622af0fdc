"""Cases worked by hand, for MAVLink and for mavros."""

import math

import numpy as np
import pytest
from pymavlink.dialects.v20 import common as mavlink

from uwb_imu_fusion.autopilot import odometry
from uwb_imu_fusion.autopilot.body import Body
from uwb_imu_fusion.estimate import MOTION
from uwb_imu_fusion.settings.nodes import MountingSettings
from uwb_imu_fusion.transforms import stated_mounting

H = math.sqrt(0.5)
EAST, NORTH, WEST = (0, 0, 0, 1), (0, 0, H, H), (0, 0, 1, 0)


def symmetric(diagonal, **entries):
    """`_01=5` sets row 0, column 1 and its mirror image."""
    matrix = np.diag(np.array(diagonal, float))
    for (_, row, column), value in entries.items():
        matrix[int(row), int(column)] = matrix[int(column), int(row)] = value
    return matrix


def imu_motion(orientation):
    motion = np.zeros(1, MOTION)[0]
    motion["stamp"], motion["position"], motion["orientation"] = 12.5, (1, 2, 3), orientation
    motion["body_velocity"], motion["angular_velocity"] = (4, 5, 6), (0.25, 0.5, 1)
    motion["pose_covariance"] = symmetric([1, 2, 3, 4, 5, 6], _01=0.5, _02=0.25, _15=0.125)
    motion["twist_covariance"] = symmetric([7, 8, 9, 10, 11, 12], _01=0.5, _12=0.25, _35=0.125)
    return motion


def on_the_wire(message):
    data = message.pack(mavlink.MAVLink(None))
    assert data[0] == mavlink.PROTOCOL_MARKER_V2 and len(data) == odometry.SIZE
    return mavlink.MAVLink(None).decode(bytearray(data))


@pytest.mark.parametrize(("nose", "q"), [(EAST, (H, 0, 0, H)), (NORTH, (1, 0, 0, 0))])
def test_mavlink_gets_north_east_down_and_forward_right_down(nose, q):
    m = on_the_wire(odometry.odometry(Body(stated_mounting(MountingSettings())).motion(imu_motion(nose)), 259, 40))
    assert (m.frame_id, m.child_frame_id, m.estimator_type) == (20, 12, mavlink.MAV_ESTIMATOR_TYPE_VIO)
    assert (m.time_usec, m.reset_counter, m.quality) == (12_500_000, 3, 40)
    assert (m.x, m.y, m.z) == (2, 1, -3) and m.q == pytest.approx(q, abs=1e-7)
    assert (m.vx, m.vy, m.vz, m.rollspeed, m.pitchspeed, m.yawspeed) == (4, -5, -6, 0.25, -0.5, -1)
    assert m.pose_covariance == [2, 0.5, 0, 0, 0, -0.125, 1, -0.25, 0, 0, 0, 3, 0, 0, 0, 5, 0, 0, 4, 0, 6]
    assert m.velocity_covariance == [7, -0.5, 0, 0, 0, 0, 8, 0.25, 0, 0, 0, 9, 0, 0, 0, 10, 0, -0.125, 11, 0, 12]


# The IMU is 1 m ahead of the body's origin and faces left. So the origin is at +1 on its y axis, and the covariance
# gains the attitude's over that metre: behind a nose to the east, dy = -yaw and dz = +pitch.
@pytest.mark.parametrize(
    ("imu", "nose", "position", "covariance"),
    [
        (NORTH, EAST, (0, 2, 3), symmetric([1, 7.75, 8, 4, 5, 6], _01=0.5, _02=0.25, _15=-5.875, _24=5)),
        (WEST, NORTH, (1, 1, 3), symmetric([7, 2, 7, 4, 5, 6], _01=0.625, _02=0.25, _05=6, _15=0.125, _23=-4)),
    ],
)
def test_mavros_gets_the_body_in_east_north_up_and_forward_left_up(imu, nose, position, covariance):
    pytest.importorskip("rclpy", reason="`make arm` has no ROS")
    from nav_msgs.msg import Odometry
    from rclpy.serialization import deserialize_message

    from uwb_imu_fusion.nodes.messages import wire
    from uwb_imu_fusion.nodes.messages.objects import get_vector

    body = Body(stated_mounting(MountingSettings(position=(1.0, 0.0, 0.0), rpy=(0.0, 0.0, math.pi / 2))))
    data = wire.OdometryWriter("odom", "base_link").write(12.5, body.motion(imu_motion(imu)))
    message = deserialize_message(data, Odometry)
    pose, twist = message.pose.pose, message.twist.twist
    assert get_vector(pose.position) == pytest.approx(position)
    assert abs(np.dot((*get_vector(pose.orientation), pose.orientation.w), nose)) == pytest.approx(1)
    assert get_vector(twist.angular) == pytest.approx((-0.5, 0.25, 1))
    assert get_vector(twist.linear) == pytest.approx((-5, 3, 6.25))  # (-5, 4, 6) + w x (-1, 0, 0)
    np.testing.assert_allclose(message.pose.covariance.reshape(6, 6), covariance, atol=1e-12)
    expected = symmetric(
        [8, 19, 19, 11, 10, 12], _01=-0.5, _02=-0.25, _12=-0.125, _14=-0.125, _15=-12, _24=10, _25=0.125, _45=0.125
    )
    np.testing.assert_allclose(message.twist.covariance.reshape(6, 6), expected, atol=1e-12)


def test_a_failure_holds_no_number_that_could_be_fused():
    m = on_the_wire(odometry.failure(12.5, 3))
    assert (m.quality, m.reset_counter) == (-1, 3)
    assert np.isnan([m.x, m.y, m.z, *m.q, m.vx, m.vy, m.vz, m.pose_covariance[0], m.velocity_covariance[0]]).all()
