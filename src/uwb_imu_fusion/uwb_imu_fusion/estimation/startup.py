"""Starts the filter, and finds the position anew when it is lost."""

import math

from uwb_imu_fusion.estimation import geometry as geo
from uwb_imu_fusion.estimation import kalman
from uwb_imu_fusion.estimation.compiled import Record, kernel
from uwb_imu_fusion.estimation.heading import UNKNOWN_VARIANCE
from uwb_imu_fusion.estimation.multilateration import locate, misfit
from uwb_imu_fusion.estimation.state import (
    ACCEL_BIAS,
    ANTENNA,
    ATTITUDE,
    FIXED,
    GYRO_BIAS,
    HEADING,
    LINK_DRIFT,
    RANGE_BIAS,
    TIME_OFFSET,
    VELOCITY,
)
from uwb_imu_fusion.samples import Vector

LISTEN = 0.3  # s of both sensors before the first fix
PATIENCE = 1.5  # s of waiting for a fourth anchor, or for the ranges to agree
FRESH, STALE = 0.5, 5.0  # s; older ranges serve a fix only when there are too few fresh ones
RETRY = 0.2  # s between attempts
RELAPSE = 5.0  # s; being wrong again so soon after a jump restarts the attitude too
LOST_SIGMA = 3.0  # m; beyond this a range cannot be linearised
LOCKED_OUT = 0.45  # share of outliers from which the filter doubts itself
POSITION_SIGMA, VELOCITY_SIGMA, TILT_SIGMA = 0.5, 1.0, 0.2
ACCEL_BIAS_SIGMA, GYRO_BIAS_SIGMA = 0.3, 0.01


@kernel
def clear(state: Record, model: Record) -> None:
    """Forget all but the counts."""
    books, h = state.books, state.bank[0]
    stop(state)
    books.ever_started = False
    books.link_count = 0
    for tag in range(len(books.lever_arms)):
        books.lever_arms[tag] = 0
    for anchor in range(model.anchor_count):
        health = books.anchors[anchor]
        health.bias, health.bias_variance = model.anchor_biases[anchor], model.anchor_bias_variance
        health.stamp = -math.inf
    h.states = FIXED
    for index in range(FIXED):
        kalman.reset_state(h, index, 0.0, 0.0)
    geo.write_quaternion(h.nominal.orientation, (0.0, 0.0, 0.0, 1.0))
    kalman.reset_state(h, TIME_OFFSET, model.time_offset, model.time_offset_variance)
    kalman.reset_state(h, RANGE_BIAS, model.range_bias, model.range_bias_variance)


@kernel
def stop(state: Record) -> None:
    """Go back to waiting, and keep the calibration."""
    books = state.books
    if books.best:
        kalman.copy_hypothesis(state.bank[0], state.bank[books.best], state.bank[0].states)
    books.resets += books.started
    books.started = books.heading_known = books.heading_tested = False
    books.hypotheses, books.best = 1, 0
    books.first_heard, books.last_fix_attempt = math.inf, -math.inf


@kernel
def is_lost(state: Record) -> bool:
    return not state.books.started or kalman.trace(state.bank[state.books.best], ANTENNA) > LOST_SIGMA**2


@kernel
def _gather(state: Record, now: float, max_age: float, model: Record, spheres: Record) -> float:
    """Collect each anchor's newest range, if young enough; returns the age of the oldest."""
    books, oldest = state.books, 0.0
    spheres.count = 0
    for i in range(books.link_count):
        link = books.links[i]
        if now - link.stamp <= max_age and link.stamp == books.anchors[link.anchor].stamp:
            geo.write(spheres.centres[spheres.count], 0, geo.vector(model.anchors[link.anchor]))
            spheres.radii[spheres.count] = link.distance - state.bank[books.best].nominal.x[RANGE_BIAS]
            spheres.count += 1
            oldest = max(oldest, now - link.stamp)
    return oldest


@kernel
def find_position(state: Record, now: float, step: Record, model: Record, spheres: Record) -> None:
    """Start, or jump to a fresh fix, if the filter is lost or most ranges agree with each other and not with it."""
    books, lost = state.books, is_lost(state)
    if not lost and books.disagreement < LOCKED_OUT:
        books.first_heard = math.inf
        return
    books.first_heard = min(books.first_heard, now)
    waited = now - books.first_heard
    if min(waited, step.age) < LISTEN or now - books.last_fix_attempt < RETRY:
        return
    books.last_fix_attempt = now
    impatient = lost and waited > PATIENCE
    age = _gather(state, now, FRESH, model, spheres)
    if spheres.count < 4 and impatient:
        age = _gather(state, now, STALE, model, spheres)
    antenna = geo.read(state.bank[books.best].nominal.x, ANTENNA)
    position, cost = locate(spheres, antenna if books.ever_started and not lost else (0.0, 0.0, 1.0))
    support = spheres.count - cost
    if not (support > max(3.3, 0.55 * spheres.count) or (impatient and support > max(2.3, 0.45 * spheres.count))):
        return
    if not lost and misfit(spheres, antenna) < cost + 0.25 * spheres.count:
        return
    tilted = state.bank[books.best].covariance[ATTITUDE, ATTITUDE] > TILT_SIGMA**2
    if books.started and (tilted or (not lost and books.stamp - books.last_jump < RELAPSE)):
        stop(state)  # more than the position is wrong
    books.resets += books.started
    if not books.started:
        _level(state.bank[0], step)
    _move(state, position, POSITION_SIGMA + 0.2 * age, model)


@kernel
def _level(h: Record, step: Record) -> None:
    """Take roll and pitch from the accelerometer, and leave the heading open."""
    nominal = h.nominal
    geo.write_quaternion(nominal.orientation, geo.levelled(geo.vector(step.mean_accel)))
    kalman.reset_vector(h, ATTITUDE, geo.ZERO, TILT_SIGMA**2)
    kalman.reset_state(h, HEADING, 0.0, UNKNOWN_VARIANCE)
    kalman.reset_vector(h, ACCEL_BIAS, geo.ZERO, ACCEL_BIAS_SIGMA**2)
    kalman.reset_vector(h, GYRO_BIAS, geo.ZERO, GYRO_BIAS_SIGMA**2)
    for values in (nominal.acceleration, nominal.turn_rate, nominal.slow_acceleration, nominal.slow_turn_rate):
        geo.write(values, 0, geo.ZERO)
    nominal.acceleration_power = nominal.turn_power = nominal.pending_turn = 0.0


@kernel
def _move(state: Record, position: Vector, sigma: float, model: Record) -> None:
    books = state.books
    for k in range(books.hypotheses):
        h = state.bank[k]
        kalman.reset_vector(h, ANTENNA, position, sigma * sigma)
        kalman.reset_vector(h, VELOCITY, geo.ZERO, VELOCITY_SIGMA**2)
        for i in range(books.link_count):
            if books.links[i].state:
                kalman.reset_state(h, books.links[i].state + LINK_DRIFT, 0.0, model.drift_variance)
    for anchor in range(model.anchor_count):
        books.anchors[anchor].disagreement, books.anchors[anchor].suspect = 0.0, False
    books.started = books.ever_started = True
    books.disagreement, books.first_heard = 0.0, math.inf
    books.last_used = books.last_jump = books.stamp
