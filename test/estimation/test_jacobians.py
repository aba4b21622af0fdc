"""Every Jacobian against central differences of the function that it belongs to."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.estimate import MOTION
from uwb_imu_fusion.estimation.core import kalman
from uwb_imu_fusion.estimation.core import state as s
from uwb_imu_fusion.estimation.core.model import Model
from uwb_imu_fusion.estimation.filter import Filter
from uwb_imu_fusion.estimation.inertial import propagation
from uwb_imu_fusion.estimation.inertial.imu_signal import ImuStep
from uwb_imu_fusion.estimation.reporting import output
from uwb_imu_fusion.estimation.sources import differences, ranging

pytestmark = pytest.mark.parametrize("seed", range(3))
SECOND_ARM = s.FIXED
EPSILON = 1e-5


def new(dtype):
    return np.zeros(1, np.dtype((np.record, dtype)))[0]


def generic_hypothesis(seed):
    rng = np.random.default_rng(seed)
    h = new(s.Hypothesis.dtype)
    h.states = SECOND_ARM + 3
    h.nominal.x[: h.states] = rng.normal(0, 0.5, h.states)
    h.nominal.x[s.ATTITUDE : s.ATTITUDE + 3] = 0
    h.nominal.x[s.GYRO_SCALE : s.GYRO_SCALE + 3] *= 0.002
    h.nominal.orientation = Rotation.from_rotvec(rng.normal(size=3)).as_quat()
    h.nominal.acceleration, h.nominal.turn_rate = rng.normal(size=(2, 3))
    h.nominal.acceleration_power = h.nominal.turn_power = 100  # clear motion, so no coupling is held back
    return h


def perturbed(seed, index, amount):
    h = generic_hypothesis(seed)
    if s.ATTITUDE <= index < s.ATTITUDE + 3:
        turn = Rotation.from_rotvec(amount * np.eye(3)[index - s.ATTITUDE])
        h.nominal.orientation = (turn * Rotation.from_quat(h.nominal.orientation)).as_quat()
        h.nominal.turn_rate = turn.apply(h.nominal.turn_rate)
    else:
        h.nominal.x[index] += amount
    return h


def turn_between(a, b):
    return (Rotation.from_quat(a) * Rotation.from_quat(b).inv()).as_rotvec()


def test_transition(seed):
    rng, dt = np.random.default_rng(seed + 10), 0.0005
    accel, gyro, jerk, spin_up = rng.normal(0, [[5], [1], [5], [2]], (4, 3))
    model, jacobian = new(Model.dtype), np.zeros((s.MOVING, s.CORE))
    model.gravity = 9.8

    def advance(index, amount):
        """A larger time offset means that the same moment is read from later samples."""
        h, before, step = perturbed(seed, index, amount), new(ImuStep.dtype), new(ImuStep.dtype)
        shift = amount * (index == s.TIME_OFFSET)
        before.accel, before.gyro = accel + jerk * shift, gyro + spin_up * shift
        step.accel, step.gyro = before.accel + jerk * dt, before.gyro + spin_up * dt
        step.smooth_gyro = step.gyro
        step.dt, step.accel_change, step.gyro_change = dt, jerk * dt, spin_up * dt
        propagation.integrate(h.nominal, before, step, model, jacobian)
        return h.nominal

    columns = []
    for index in range(s.CORE):
        high, low = advance(index, EPSILON), advance(index, -EPSILON)
        columns.append([*(high.x - low.x)[: s.ATTITUDE], *turn_between(high.orientation, low.orientation)])
    advance(0, 0.0)
    identity = np.eye(s.MOVING, s.CORE)
    # As rates, since the identity would hide them. What is left is of the order of one step's change.
    numerical = (np.transpose(columns) / (2 * EPSILON) - identity) / dt
    np.testing.assert_allclose((jacobian - identity) / dt, numerical, atol=0.012)


@pytest.mark.parametrize("lever_index", [s.LEVER_ARM, SECOND_ARM])
@pytest.mark.parametrize("ahead", [0.0, -0.05])
def test_range(seed, lever_index, ahead):
    def distance(index, amount, row):
        return ranging.predict(perturbed(seed, index, amount).nominal, (3.0, -2.0, 2.5), lever_index, ahead, row)

    row, unused = np.zeros(s.MAX_STATES), np.zeros(s.MAX_STATES)
    distance(0, 0.0, row)
    count = SECOND_ARM + 3
    numerical = [(distance(i, EPSILON, unused) - distance(i, -EPSILON, unused)) / (2 * EPSILON) for i in range(count)]
    np.testing.assert_allclose(row[:count], numerical, atol=1e-7)


@pytest.mark.parametrize("lever_index", [s.LEVER_ARM, SECOND_ARM])
def test_time_difference(seed, lever_index):
    scratch, count = new(s.Scratch.dtype), SECOND_ARM + 3
    scratch.row = scratch.gain = 7.0  # left by the reading before

    def difference(index, amount):
        h = perturbed(seed, index, amount)
        to_a, to_b = differences.predict(h, (3.0, -2.0, 2.5), (-4.0, 1.0, 0.2), lever_index, -0.05, scratch)
        return to_b - to_a

    numerical = [(difference(i, EPSILON) - difference(i, -EPSILON)) / (2 * EPSILON) for i in range(count)]
    difference(0, 0.0)
    np.testing.assert_allclose(scratch.row[:count], numerical, atol=1e-7)


def test_output(seed):
    step = new(ImuStep.dtype)
    step.dt = 0.01

    def motion(index, amount):
        h, result = perturbed(seed, index, amount), new(MOTION)
        kalman.settle(h.nominal, amount * (index == s.TIME_OFFSET))
        output.write_motion(h, new(Filter.dtype), step, new(s.Scratch.dtype), result)
        return result

    columns = []
    for index in range(s.CORE):
        high, low = motion(index, EPSILON), motion(index, -EPSILON)
        turn = turn_between(high.orientation, low.orientation)
        columns.append([*(high.position - low.position), *turn, *(high.body_velocity - low.body_velocity)])
    jacobian = np.zeros((s.MOVING, s.CORE))
    output.write_jacobian(generic_hypothesis(seed).nominal, jacobian)
    np.testing.assert_allclose(jacobian, np.transpose(columns) / (2 * EPSILON), atol=1e-6)


def test_covariance_operations_match_dense_algebra(seed):
    rng, h, scratch = np.random.default_rng(seed), generic_hypothesis(seed), new(s.Scratch.dtype)
    size = h.states
    root = rng.normal(size=(size, size))
    h.covariance[:size, :size] = expected = root @ root.T
    transition, turn, shear = np.eye(size), np.eye(size), np.eye(size)
    scratch.jacobian[:, : s.CORE] = transition[: s.MOVING, : s.CORE] = rng.normal(size=(s.MOVING, s.CORE))
    turn[s.ATTITUDE : s.ATTITUDE + 3, s.ATTITUDE : s.ATTITUDE + 3] = Rotation.from_euler("z", 0.7).as_matrix()
    shear[s.LEVER_ARM, s.HEADING] = 0.3
    kalman.transform(h, scratch)
    kalman.turn_tilt(h, 0.7)
    kalman.shear(h, s.LEVER_ARM, s.HEADING, 0.3)
    total = shear @ turn @ transition
    np.testing.assert_allclose(h.covariance[:size, :size], total @ expected @ total.T, atol=1e-9)
