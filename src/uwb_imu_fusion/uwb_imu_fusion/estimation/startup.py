"""Starts, stops and restarts the filter. Each jump of the estimate is announced as a reset."""

import math

from uwb_imu_fusion.estimation import cross_check, heading, kalman, links, swaps
from uwb_imu_fusion.estimation import geometry as geo
from uwb_imu_fusion.estimation.compiled import Record, kernel
from uwb_imu_fusion.estimation.state import (
    ACCEL_BIAS,
    ANTENNA,
    ATTITUDE,
    FIXED,
    GYRO_BIAS,
    HEADING,
    LINK_BIAS,
    RANGE_BIAS,
    TIME_OFFSET,
    VELOCITY,
    Reset,
    announce,
)
from uwb_imu_fusion.samples import Vector

VELOCITY_SIGMA, TILT_SIGMA, ACCEL_BIAS_SIGMA, GYRO_BIAS_SIGMA = 1.0, 0.2, 0.3, 0.01  # m/s, rad, m/s^2, rad/s
MISLED_SIGMA = 0.05  # rad by which wrong ranges may have turned the attitude
JUMP = 0.4  # m
RELAPSE = 5.0  # s; being wrong again so soon after a jump restarts the attitude too
HOPELESS_SIGMA = 1e4  # m
RUINED = 1.0  # s of time offset or rad/s of gyro bias


@kernel
def stop(state: Record, cause: Reset) -> None:
    """Go back to waiting, and keep the calibration."""
    books = state.books
    announce(books, cause)
    heading.keep_best(state)
    books.started = books.heading_known = books.heading_claimed = books.heading_tested = False
    books.first_heard, books.last_fix_attempt = math.inf, -math.inf


@kernel
def clear(state: Record, model: Record, cause: Reset) -> None:
    """Forget all but the counts."""
    books, h = state.books, state.bank[0]
    stop(state, cause)
    cross_check.forget(books.check)
    swaps.forget(books.swaps)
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
def give_up_if_hopeless(state: Record, model: Record) -> None:
    """End a coast that has grown meaningless; and start from the priors if nonsense has ruined the calibration."""
    best = state.bank[state.books.best]
    x = best.nominal.x
    drifted = abs(x[TIME_OFFSET] - model.time_offset) + geo.norm(geo.read(x, GYRO_BIAS))
    if not (drifted < RUINED and kalman.trace(best, ANTENNA) + kalman.trace(best, VELOCITY) >= 0.0):
        clear(state, model, Reset.DIVERGED)
    elif state.books.started and kalman.trace(best, ANTENNA) > HOPELESS_SIGMA**2:
        stop(state, Reset.DIVERGED)


@kernel
def start_at(state: Record, position: Vector, sigma: float, misled: bool, step: Record, model: Record) -> None:
    """Put the antenna at a fix. A filter that was `misled`, not just unsure, has learnt from wrong ranges."""
    books = state.books
    accused = links.judge_afresh(state, position, misled, model)
    relapse = misled and books.stamp - books.last_jump < RELAPSE
    if misled:
        _doubt_attitude(state)
    if accused or relapse:
        _doubt_calibration(state, model)
    if relapse or state.bank[books.best].covariance[ATTITUDE, ATTITUDE] > TILT_SIGMA**2:
        stop(state, Reset.POSITION)
    announce(books, Reset.POSITION)
    if not books.started:
        _level(state.bank[0], step)
        heading.adopt_statement(state, state.bank[0])
    for k in range(books.hypotheses):
        kalman.reset_vector(state.bank[k], ANTENNA, position, sigma * sigma)
        kalman.reset_vector(state.bank[k], VELOCITY, geo.ZERO, VELOCITY_SIGMA**2)
    books.started, books.outvoted = True, 0
    books.last_used = books.last_jump = books.stamp
    mark_position(state)


@kernel
def _doubt_attitude(state: Record) -> None:
    heading.keep_best(state)
    state.books.heading_tested, p = False, state.bank[0].covariance
    for axis in range(3):
        p[ATTITUDE + axis, ATTITUDE + axis] += MISLED_SIGMA**2
        p[ACCEL_BIAS + axis, ACCEL_BIAS + axis] += ACCEL_BIAS_SIGMA**2
        p[GYRO_BIAS + axis, GYRO_BIAS + axis] += GYRO_BIAS_SIGMA**2


@kernel
def _reopen(h: Record, index: int, prior: float, variance: float) -> None:
    """Make a state as uncertain as its prior, and keep its value only if the prior allows it."""
    value = h.nominal.x[index]
    kalman.reset_state(h, index, value if (value - prior) ** 2 < 4.0 * variance else prior, variance)


@kernel
def _doubt_calibration(state: Record, model: Record) -> None:
    books, h = state.books, state.bank[0]
    _reopen(h, TIME_OFFSET, model.time_offset, model.time_offset_variance)
    _reopen(h, RANGE_BIAS, model.range_bias, model.range_bias_variance)
    for tag in range(len(books.lever_arms)):
        for axis in range(3 if books.lever_arms[tag] else 0):
            index = books.lever_arms[tag] + axis
            _reopen(h, index, model.lever_arms[tag, axis], model.lever_arm_variances[tag, axis])
            h.nominal.carried_arms[tag, axis] = h.nominal.x[index]
    for i in range(books.link_count):
        link = books.links[i]
        if link.state:
            _reopen(h, link.state + LINK_BIAS, model.anchor_biases[link.anchor], model.anchor_bias_variance)


@kernel
def _level(h: Record, step: Record) -> None:
    """Take roll and pitch from the accelerometer, and leave the heading open."""
    nominal = h.nominal
    geo.write_quaternion(nominal.orientation, geo.levelled(geo.vector(step.mean_accel)))
    kalman.reset_vector(h, ATTITUDE, geo.ZERO, TILT_SIGMA**2)
    kalman.reset_state(h, HEADING, 0.0, heading.UNKNOWN_VARIANCE)
    kalman.reset_vector(h, ACCEL_BIAS, geo.ZERO, ACCEL_BIAS_SIGMA**2)
    kalman.reset_vector(h, GYRO_BIAS, geo.ZERO, GYRO_BIAS_SIGMA**2)
    for values in (nominal.acceleration, nominal.turn_rate, nominal.slow_acceleration, nominal.slow_turn_rate):
        geo.write(values, 0, geo.ZERO)
    nominal.acceleration_power = nominal.turn_power = nominal.pending_turn = 0.0


@kernel
def mark_position(state: Record) -> None:
    geo.write(state.books.marked_position, 0, heading.imu_position(state.bank[state.books.best].nominal))


@kernel
def notice_jump(state: Record) -> None:
    """Ordinary updates can make a jump too, as when ranges return. It is a reset once someone may be flying on it."""
    books, best = state.books, state.bank[state.books.best].nominal
    if not books.heading_claimed or books.reset_age == 0.0:
        return
    if abs(best.pending_turn) > heading.JUMP:
        announce(books, Reset.HEADING)
    elif geo.norm(geo.subtract(heading.imu_position(best), geo.vector(books.marked_position))) > JUMP:
        announce(books, Reset.POSITION)
