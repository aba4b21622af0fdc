"""Covariance algebra on one hypothesis. Every operation keeps the covariance exactly symmetric."""

import math

from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core import rows
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.records import copy_record
from uwb_imu_fusion.estimation.core.state import (
    ANTENNA,
    ATTITUDE,
    CORE,
    CORE_VECTORS,
    LEVER_ARM,
    MOVING,
    TIME_OFFSET,
    VELOCITY,
    Hypothesis,
    Nominal,
    Scratch,
)
from uwb_imu_fusion.samples import Vector


@kernel
def copy_hypothesis(target: Hypothesis, source: Hypothesis, size: int) -> None:
    """Copy the first `size` states."""
    copy_record(target.nominal, source.nominal)
    target.states = size
    for i in range(size):
        rows.combine(target.covariance[i], size, (1.0,), (source.covariance[i],))


@kernel
def reset_state(h: Hypothesis, index: int, value: float, variance: float) -> None:
    """Replace what is known about one state by an independent prior."""
    h.nominal.x[index] = value
    for j in range(h.states):
        h.covariance[index, j] = h.covariance[j, index] = 0.0
    h.covariance[index, index] = variance


@kernel
def reset_vector(h: Hypothesis, start: int, value: Vector, variance: float) -> None:
    for axis in range(3):
        reset_state(h, start + axis, value[axis], variance)


@kernel
def decay_state(h: Hypothesis, index: int, factor: float, variance: float) -> None:
    """One step of a first-order Gauss-Markov state whose steady variance is `variance`."""
    p = h.covariance
    own = p[index, index]
    h.nominal.x[index] *= factor
    for j in range(h.states):
        p[index, j] = p[j, index] = factor * p[index, j]
    p[index, index] = factor * factor * (own - variance) + variance


@kernel
def trace(h: Hypothesis, start: int) -> float:
    """The summed variance of a vector state."""
    p = h.covariance
    return float(p[start, start] + p[start + 1, start + 1] + p[start + 2, start + 2])


@kernel
def turn_tilt(h: Hypothesis, angle: float) -> None:
    """Turn the roll and pitch errors about the vertical, as they turn with the heading."""
    p, x, y = h.covariance, ATTITUDE, ATTITUDE + 1
    c, s = math.cos(angle), math.sin(angle)
    xx, xy, yy = p[x, x], p[x, y], p[y, y]
    for j in range(h.states):
        a, b = p[x, j], p[y, j]
        p[x, j] = p[j, x] = c * a - s * b
        p[y, j] = p[j, y] = s * a + c * b
    p[x, x] = c * c * xx - 2.0 * c * s * xy + s * s * yy
    p[y, y] = s * s * xx + 2.0 * c * s * xy + c * c * yy
    p[x, y] = p[y, x] = c * s * (xx - yy) + (c * c - s * s) * xy


@kernel
def shear(h: Hypothesis, index: int, other: int, factor: float) -> None:
    """Add `factor` times the error of state `other` to that of state `index`."""
    p = h.covariance
    own = p[index, index] + factor * (2.0 * p[index, other] + factor * p[other, other])
    for j in range(h.states):
        p[index, j] = p[j, index] = p[index, j] + factor * p[other, j]
    p[index, index] = own


@kernel
def multiply_covariance(h: Hypothesis, scratch: Scratch) -> None:
    """product = jacobian P, where the Jacobian spans the core states and is mostly zero."""
    size, p = h.states, h.covariance
    for i in range(MOVING):
        row, product = scratch.jacobian[i], scratch.product[i]
        rows.combine(product, size, (row[TIME_OFFSET],), (p[TIME_OFFSET],))
        for k in CORE_VECTORS:  # three columns at a time, which saves most of the stores
            a, b, c = geo.read(row, k)
            if a != 0.0 or b != 0.0 or c != 0.0:
                rows.combine(product, size, (1.0, a, b, c), (product, p[k], p[k + 1], p[k + 2]))


@kernel
def sandwich(scratch: Scratch, i: int, j: int) -> float:
    """One entry of jacobian P jacobian^T, after `multiply_covariance`."""
    return rows.dot(scratch.product[i], scratch.jacobian[j], CORE)


@kernel
def transform(h: Hypothesis, scratch: Scratch) -> None:
    """P = F P F^T, where F is the identity with its first rows replaced by the Jacobian."""
    multiply_covariance(h, scratch)
    p = h.covariance
    for i in range(MOVING):
        for j in range(MOVING, h.states):
            p[i, j] = p[j, i] = scratch.product[i, j]
        for j in range(i + 1):
            p[i, j] = p[j, i] = sandwich(scratch, i, j)


@kernel
def clear_row(h: Hypothesis, scratch: Scratch) -> None:
    for j in range(h.states):
        scratch.row[j] = 0.0


@kernel
def project(h: Hypothesis, scratch: Scratch) -> float:
    """gain = P row^T; returns the variance of the predicted measurement."""
    size, gain, row = h.states, scratch.gain, scratch.row
    for j in range(rows.padded(size)):
        gain[j] = 0.0
    for k in range(size):
        if row[k] != 0.0:
            rows.combine(gain, size, (1.0, row[k]), (gain, h.covariance[k]))
    for j in range(size, rows.padded(size)):
        gain[j] = row[j] = 0.0
    return max(rows.dot(row, gain, size), 0.0)


@kernel
def add_outer(h: Hypothesis, scratch: Scratch, factor: float) -> None:
    """P += factor * gain gain^T. Uses up the gain."""
    size, gain, sign = h.states, scratch.gain, math.copysign(1.0, factor)
    rows.combine(gain, size, (math.sqrt(abs(factor)),), (gain,))
    for i in range(size):
        rows.combine(h.covariance[i], size, (1.0, sign * gain[i]), (h.covariance[i], gain))


@kernel
def correct(h: Hypothesis, scratch: Scratch, step: float, shrink: float) -> None:
    """x += step * gain and P -= shrink * gain gain^T, after `project`."""
    size, gain, nominal = h.states, scratch.gain, h.nominal
    delay = step * gain[TIME_OFFSET]
    for j in range(size):
        nominal.x[j] += step * gain[j]
    add_outer(h, scratch, -shrink)
    settle(nominal, delay)


@kernel
def settle(nominal: Nominal, delay: float) -> None:
    """Fold a correction into the quaternion, and return to the IMU stamp that the mean stands for.

    The correction holds at a fixed moment of the UWB clock. If the time offset has grown by `delay`, that moment's IMU
    stamp is later by as much, so the mean steps back along its own motion.
    """
    x, orientation = nominal.x, geo.quaternion(nominal.orientation)
    turn_rate, acceleration = geo.vector(nominal.turn_rate), geo.vector(nominal.acceleration)
    turn = geo.read(x, ATTITUDE)
    nominal.pending_turn += turn[2]
    geo.write(x, ATTITUDE, geo.ZERO)
    arm = geo.rotate(geo.matrix(orientation), geo.read(x, LEVER_ARM))
    velocity = geo.read(x, VELOCITY)
    antenna_velocity = geo.add_scaled(geo.add(velocity, geo.cross(turn_rate, arm)), acceleration, -0.5 * delay)
    geo.write(x, ANTENNA, geo.add_scaled(geo.read(x, ANTENNA), antenna_velocity, -delay))
    geo.write(x, VELOCITY, geo.add_scaled(velocity, acceleration, -delay))
    turn = geo.add_scaled(turn, turn_rate, -delay)
    geo.write_quaternion(nominal.orientation, geo.multiply(geo.exponential(turn), orientation))
