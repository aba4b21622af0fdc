"""What the launch_testing tests share. Importing this skips them where ROS's launch system is not installed."""

import os
import unittest
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

# `launch` would not do as a probe: without ROS, the repository's folder of that name imports.
for package in ("launch_testing", "launch_ros", "tf2_ros"):
    pytest.importorskip(package, reason=f"{package} comes with a ROS 2 installation, and is not among the wheels")

import launch  # noqa: E402
import launch_testing.actions  # noqa: E402
import tf2_ros  # noqa: E402
from launch_testing import post_shutdown_test as post_shutdown_test  # noqa: E402
from rclpy.time import Time  # noqa: E402

from support.domains import private_environment  # noqa: E402
from support.ros import Network  # noqa: E402
from uwb_imu_fusion.nodes.messages.objects import get_time, get_vector  # noqa: E402

LAUNCH = Path(__file__).parents[2] / "launch"
_domains = ExitStack()  # held until the run ends


def launch_description(name, **arguments):
    return launch_of(included(name, **arguments))


def launch_of(*actions):
    os.environ.update(_domains.enter_context(private_environment()))
    return launch.LaunchDescription([*actions, launch_testing.actions.ReadyToTest()])


def included(name, **arguments):
    return launch.actions.IncludeLaunchDescription(
        launch.launch_description_sources.PythonLaunchDescriptionSource(str(LAUNCH / name)),
        launch_arguments=[(key, str(value)) for key, value in arguments.items()],
    )


def check_every_frame(test: unittest.TestCase, anchors):
    """Resolve the whole tree with a real tf2 buffer, while the drone hovers at the middle. Returns the pose's stamp."""
    network = Network()
    test.addCleanup(network.close)
    buffer = tf2_ros.Buffer()
    tf2_ros.TransformListener(buffer, network.node)
    frames = ["imu_link", "uwb_link", *(f"anchor_{name}" for name in anchors)]
    network.until(lambda: all(buffer.can_transform("map", frame, Time()) for frame in frames))

    for name, position in anchors.items():
        assert get_vector(buffer.lookup_transform("map", f"anchor_{name}", Time()).transform.translation) == position
        # An anchor as the antenna sees it goes through every link of the tree.
        seen = buffer.lookup_transform("uwb_link", f"anchor_{name}", Time())
        assert abs(np.linalg.norm(get_vector(seen.transform.translation)) - np.linalg.norm([4.0, 4.0, 1.5])) < 1.0
    return get_time(buffer.lookup_transform("map", "imu_link", Time()).header.stamp)
