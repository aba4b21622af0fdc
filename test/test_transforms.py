import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from uwb_imu_fusion import rotations
from uwb_imu_fusion.settings.nodes import MountingSettings
from uwb_imu_fusion.transforms import IDENTITY, MAX_FRAMES, FrameTree, stated_mounting

LEFT = (0.0, 0.0, math.sqrt(0.5), math.sqrt(0.5))  # a quarter turn about z


def test_a_mounting_rolls_first_and_yaws_last_about_fixed_axes():
    mounting = stated_mounting(MountingSettings(position=(1.0, 2.0, 3.0), rpy=(math.pi / 2, 0.0, math.pi / 2)))
    np.testing.assert_allclose(mounting.matrix(), [[0, 0, 1], [1, 0, 0], [0, 1, 0]], atol=1e-12)
    np.testing.assert_allclose(mounting.inverse().position, [-2, -3, -1])


@pytest.fixture
def tree():
    tree = FrameTree()
    tree.add("odom", "base", (0, 0, 0, *LEFT), 10.0)
    tree.add("odom", "base", (2, 0, 0, *np.negative(LEFT)), 12.0)
    tree.add("base", "plate", (1, 0, 0, *LEFT))
    tree.add("plate", "imu", (1, 0, 0, 0, 0, 0, 1))
    tree.add("base", "camera", (0, 0, 1, 0, 0, 0, 1))
    return tree


def test_chains_run_up_and_down_and_between_stamps(tree):
    np.testing.assert_allclose(tree.lookup("camera", "imu").numbers(), (1, 1, -1, *LEFT), atol=1e-12)
    np.testing.assert_allclose(tree.lookup("odom", "imu", 11.0).position, (0, 1, 0), atol=1e-12)
    assert tree.newest("imu", "odom") == 12.0 and tree.newest("imu", "base") is None


def test_nothing_is_extrapolated_or_invented(tree):
    assert [tree.lookup("odom", "imu", stamp) for stamp in (None, 9.9, 12.1)] == [None] * 3
    assert tree.lookup("elsewhere", "imu") is None


def test_a_clock_that_jumps_back_starts_a_new_history(tree):
    tree.add("odom", "base", IDENTITY, 1.0)
    assert tree.newest("base", "odom") == 1.0


def test_bad_transforms_loops_and_endless_frames_do_no_harm(tree):
    tree.add("base", "camera", (0, 0, 0, 0, 0, 0, 0))
    tree.add("base", "camera", (math.nan, 0, 0, 0, 0, 0, 1))
    assert tree.lookup("base", "camera").position.tolist() == [0, 0, 1]
    tree.add("imu", "odom", IDENTITY)
    assert tree.lookup("elsewhere", "imu") is None
    for number in range(MAX_FRAMES):
        tree.add("base", str(number), IDENTITY)
    assert tree.lookup("base", "0") and tree.lookup("base", str(MAX_FRAMES - 1)) is None


def test_the_rotations_agree_with_scipy_s():
    half_turns = Rotation.from_rotvec(math.pi * np.eye(3))
    for turn in (*Rotation.random(20, random_state=0), *half_turns):
        quaternion = rotations.from_matrix(turn.as_matrix())
        assert abs(turn.as_quat() @ quaternion) == pytest.approx(1)
        assert rotations.rotated(quaternion, (1, 2, 3)) == pytest.approx(turn.apply((1, 2, 3)))
