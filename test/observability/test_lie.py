"""The matrix against one that sympy derives from the equations of motion alone."""

import itertools

import numpy as np
import pytest
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from uwb_imu_fusion.observability.lie import observability_matrix, rank_of
from uwb_imu_fusion.observability.links import Links
from uwb_imu_fusion.rotations import matrix

# Position, velocity, a unit quaternion (x, y, z, w), accelerometer bias, gyro bias and lever arm.
STATE = [sp.Rational(n, 90) for n in (31, -47, 113, 58, -23, 17, 20, 40, 50, 60, 7, -5, 11, 4, -9, 6, 18, -8, 13)]
ANCHORS = [(-4, -3, 0), (5, -4, 1), (1, 4, 3)]
RANKS = [[9, 12, 15, 15], [14, 16, 18, 18], [16, 18, 19, 19], [16, 18, 19, 19]]  # accelerometer axes, then gyro axes


@pytest.fixture(scope="module")
def derived():
    """A function from anchors and the numbers of excited axes to the exact matrix at STATE, and the antenna there."""
    ring, *symbols = sp.ring("x:19, a:3", sp.QQ)
    x, anchor = np.array(symbols[:19], object), np.array(symbols[19:], object)
    p, v, (i, j, k, w), accel_bias, gyro_bias, arm = np.split(x, [3, 6, 10, 13, 16])
    rotation = np.array(
        [
            [w * w + i * i - j * j - k * k, 2 * (i * j - w * k), 2 * (i * k + w * j)],
            [2 * (i * j + w * k), w * w - i * i + j * j - k * k, 2 * (j * k - w * i)],
            [2 * (i * k - w * j), 2 * (j * k + w * i), w * w - i * i - j * j + k * k],
        ],
        object,
    )
    half_xi = np.array([[w, -k, j], [k, w, -i], [-j, i, w], [-i, -j, -k]], object) / 2
    f0 = [*v, *(-rotation @ accel_bias - [0, 0, ring(49) / 5]), *(-half_xi @ gyro_bias)]
    f1 = [[0, 0, 0, *rotation[:, axis]] for axis in range(3)]
    f2 = [[0] * 6 + [*half_xi[:, axis]] for axis in range(3)]

    def along(field, function):
        return sum(function.diff(state) * rate for state, rate in zip(x, field, strict=False))

    def gradient(function):
        return [function.diff(state).evaluate(list(zip(x, STATE, strict=True))) for state in x]

    antenna = p + rotation @ arm
    h = (anchor - antenna) @ (anchor - antenna) / 2
    drift = along(f0, h)
    always = [gradient(function) for function in (h, drift, along(f0, drift))]
    pushed = [gradient(along(field, drift)) for field in f1]
    turned = [gradient(along(field, h)) for field in f2]
    pushed_on = [gradient(along(f0, along(field, drift))) for field in f1]

    def exact(anchors, accel, gyro):
        rows = always + pushed[:accel] + turned[:gyro] + pushed_on[:accel]
        values = [[entry(*at) for entry in row] for row in rows for at in anchors]
        return DomainMatrix(values, (len(values), 19), sp.QQ)

    return exact, [axis(*STATE, 0, 0, 0) for axis in antenna]


def check(exact, anchors, accel, gyro, rank):
    expected = exact(anchors, accel, gyro)
    ours = observability_matrix(
        np.array(STATE, float), np.array(anchors, float), np.eye(3)[:accel], np.eye(3)[:gyro], 9.8
    )
    numbers = np.array(expected.to_list(), float)
    np.testing.assert_allclose(ours, numbers, atol=1e-11)
    assert expected.rank() == rank
    smallest = np.linalg.svd(numbers, compute_uv=False)[-1] if rank == 19 else 0.0
    assert rank_of(ours) == (rank, pytest.approx(smallest))


@pytest.mark.parametrize(("accel", "gyro"), list(itertools.product(range(4), repeat=2)))
def test_the_rank_table(derived, accel, gyro):
    check(derived[0], ANCHORS, accel, gyro, RANKS[accel][gyro])


def test_collinear_anchors(derived):
    check(derived[0], [(-4, -3, 0), (-1, -2, 1), (5, 0, 3)], 3, 3, 16)


def test_the_antenna_in_the_anchors_plane(derived):
    exact, antenna = derived
    check(exact, [(x, y, antenna[2]) for x, y, _ in ANCHORS], 3, 3, 18)


def test_a_time_difference_against_finite_differences_along_the_fields():
    a, b, state, step = *np.array(ANCHORS[:2], float), np.array(STATE, float), 3e-3

    def turning(x, rate):
        return np.append(x[9] * rate + np.cross(x[6:9], rate), -x[6:9] @ rate) / 2

    def f0(x):
        return np.concatenate([x[3:6], -matrix(x[6:10]) @ x[10:13] - (0, 0, 9.8), turning(x, -x[13:16]), np.zeros(9)])

    def f1(x):
        return np.concatenate([np.zeros(3), matrix(x[6:10])[:, 0], np.zeros(13)])

    def f2(x):
        return np.concatenate([np.zeros(6), turning(x, np.eye(3)[0]), np.zeros(9)])

    def along(field, function):
        return lambda x: (function(x + step * field(x)) - function(x - step * field(x))) / (2 * step)

    def h(x):
        antenna = x[:3] + matrix(x[6:10]) @ x[16:]
        return np.linalg.norm(b - antenna) - np.linalg.norm(a - antenna)

    drift = along(f0, h)
    functions = h, drift, along(f0, drift), along(f1, drift), along(f2, h), along(f0, along(f1, drift))
    expected = [[along(lambda _, axis=axis: axis, each)(state) for axis in np.eye(19)] for each in functions]
    links = Links(np.zeros(2), [np.arange(2)])
    ours = observability_matrix(state, np.array([a, b]), np.eye(3)[:1], np.eye(3)[:1], 9.8, links)
    np.testing.assert_allclose(ours, expected, atol=2e-4)
