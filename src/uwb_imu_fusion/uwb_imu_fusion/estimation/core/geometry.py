"""Vectors, quaternions (x, y, z, w) and rotation matrices as tuples, which compile to registers."""

import math

from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.samples import Array, Quaternion, Vector

Matrix = tuple[Vector, Vector, Vector]  # rows

ZERO = (0.0, 0.0, 0.0)
UP = (0.0, 0.0, 1.0)
AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), UP)


@kernel
def vector(values: Array) -> Vector:
    return values[0], values[1], values[2]


@kernel
def read(values: Array, start: int) -> Vector:
    return values[start], values[start + 1], values[start + 2]


@kernel
def write(values: Array, start: int, v: Vector) -> None:
    values[start], values[start + 1], values[start + 2] = v


@kernel
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@kernel
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def scale(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@kernel
def add_scaled(a: Vector, b: Vector, factor: float) -> Vector:
    return a[0] + b[0] * factor, a[1] + b[1] * factor, a[2] + b[2] * factor


@kernel
def blend(a: Vector, b: Vector, share: float) -> Vector:
    """The point that lies `share` of the way from a to b."""
    return add_scaled(a, subtract(b, a), share)


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@kernel
def rotate(r: Matrix, v: Vector) -> Vector:
    return dot(r[0], v), dot(r[1], v), dot(r[2], v)


@kernel
def unrotate(r: Matrix, v: Vector) -> Vector:
    return add_scaled(add_scaled(scale(r[0], v[0]), r[1], v[1]), r[2], v[2])


@kernel
def solve(m: Matrix, v: Vector) -> Vector:
    """x with m x = v, for a regular m."""
    adjugate = (cross(m[1], m[2]), cross(m[2], m[0]), cross(m[0], m[1]))
    return scale(unrotate(adjugate, v), 1.0 / dot(m[0], adjugate[0]))


@kernel
def quaternion(values: Array) -> Quaternion:
    return values[0], values[1], values[2], values[3]


@kernel
def write_quaternion(values: Array, q: Quaternion) -> None:
    factor = 1.0 / math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    values[0], values[1], values[2], values[3] = q[0] * factor, q[1] * factor, q[2] * factor, q[3] * factor


@kernel
def multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    u, v = (a[0], a[1], a[2]), (b[0], b[1], b[2])
    x, y, z = add_scaled(add_scaled(cross(u, v), v, a[3]), u, b[3])
    return x, y, z, a[3] * b[3] - dot(u, v)


@kernel
def exponential(turn: Vector) -> Quaternion:
    """The rotation by |turn| radians about turn."""
    square = dot(turn, turn)
    if square < 1e-4:  # the series is exact to 1e-11 here, and much cheaper
        factor, w = 0.5 - square / 48.0, 1.0 - square / 8.0 + square * square / 384.0
    else:
        angle = math.sqrt(square)
        factor, w = math.sin(angle / 2.0) / angle, math.cos(angle / 2.0)
    return turn[0] * factor, turn[1] * factor, turn[2] * factor, w


@kernel
def matrix(q: Quaternion) -> Matrix:
    x, y, z, w = q
    return (
        (1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y - z * w), 2.0 * (x * z + y * w)),
        (2.0 * (x * y + z * w), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z - x * w)),
        (2.0 * (x * z - y * w), 2.0 * (y * z + x * w), 1.0 - 2.0 * (x * x + y * y)),
    )


@kernel
def wrap(angle: float) -> float:
    return (angle + math.pi) % (2.0 * math.pi) - math.pi


@kernel
def yaw_between(a: Quaternion, b: Quaternion) -> float:
    """The turn about the world's z axis that takes attitude b nearest to a."""
    _, _, z, w = multiply(a, (-b[0], -b[1], -b[2], b[3]))
    return wrap(2.0 * math.atan2(z, w))


@kernel
def levelled(up: Vector) -> Quaternion:
    """An attitude that turns the body vector `up` to the world's z axis; not normalised."""
    w = norm(up) + up[2]
    if w <= 1e-6 * norm(up):
        return 1.0, 0.0, 0.0, 0.0
    return up[1], -up[0], 0.0, w
