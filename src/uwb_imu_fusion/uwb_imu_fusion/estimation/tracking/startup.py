"""Starts, stops and restarts the filter. Each jump of the estimate is announced as a reset."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from uwb_imu_fusion.estimation.checks import cross_check, swaps
from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core import kalman
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.model import Model
from uwb_imu_fusion.estimation.core.run import Reset, announce
from uwb_imu_fusion.estimation.core.state import (
    ACCEL_BIAS,
    ANTENNA,
    ATTITUDE,
    CLOCK_DRIFT,
    FIXED,
    GYRO_BIAS,
    GYRO_SCALE,
    HEADING,
    LINK_BIAS,
    RANGE_BIAS,
    TIME_OFFSET,
    VELOCITY,
    Hypothesis,
    best_of,
)
from uwb_imu_fusion.estimation.inertial.imu_signal import ImuStep
from uwb_imu_fusion.estimation.sources import aid, links, space
from uwb_imu_fusion.estimation.tracking import heading
from uwb_imu_fusion.samples import Vector

if TYPE_CHECKING:
    from uwb_imu_fusion.estimation.filter import Filter

VELOCITY_SIGMA, TILT_SIGMA, ACCEL_BIAS_SIGMA, GYRO_BIAS_SIGMA = 1.0, 0.2, 0.3, 0.01  # m/s, rad, m/s^2, rad/s
GYRO_SCALE_SIGMA, CLOCK_DRIFT_SIGMA = 3e-4, 2e-6  # a free state would cost the calibration its accuracy, so
WRONG_SCALE_SIGMA, WRONG_DRIFT_SIGMA = 0.1, 2e-4  # these take over only once the data speak against those
MISLED_SIGMA = 0.05  # rad by which wrong ranges may have turned the attitude
JUMP = 0.4  # m
RELAPSE = 5.0  # s; being wrong again so soon after a jump restarts the attitude too
RETRACTED_SIGMA, HOPELESS_SIGMA = 2.0, 1e4  # m; the first counts as lost
RUINED = 1.0  # s of time offset or rad/s of gyro bias


@kernel
def stop(state: Filter, cause: Reset) -> None:
    """Go back to waiting, and keep the calibration."""
    announce(state.run, cause)
    heading.keep_best(state)
    state.run.started = state.heading.known = state.heading.claimed = state.heading.tested = False
    state.fixes.first_heard, state.fixes.last_attempt = math.inf, -math.inf


@kernel
def clear(state: Filter, model: Model, cause: Reset) -> None:
    """Forget all but the counts."""
    h = state.bank.members[0]
    stop(state, cause)
    cross_check.forget(state.check)
    swaps.forget(state.swaps)
    state.strain.offset = model.time_offset
    state.strain.settled = state.strain.rescaled = state.strain.drifting = False
    if cause != Reset.DIVERGED and cause != Reset.MENDED:
        state.swaps.mends = 0
        state.fixes.bias = state.fixes.prior = model.range_bias
        state.shadow.placed = state.run.leaning = False
        state.shadow.doubts = state.smoothing.open.count = state.smoothing.confirmed.count = 0.0
        state.smoothing.open.products = state.smoothing.open.squares = state.smoothing.open.time = 0.0
        state.rest.airborne, state.rest.untouched, state.rest.was_quiet = False, True, False
    links.forget(state.links, model)
    state.arrivals.count, state.arrivals.scatter = 0, 0.0
    space.forget(state.space)
    for sensor in (state.height.aid, state.pressure, state.magnetic.aid):
        aid.forget(sensor)
    for tag in range(len(state.bank.lever_arms)):
        state.bank.lever_arms[tag] = 0
    h.states = FIXED
    for index in range(FIXED):
        kalman.reset_state(h, index, 0.0, 0.0)
    geo.write_quaternion(h.nominal.orientation, (0.0, 0.0, 0.0, 1.0))
    kalman.reset_state(h, TIME_OFFSET, model.time_offset, model.time_offset_variance)
    kalman.reset_state(h, CLOCK_DRIFT, 0.0, CLOCK_DRIFT_SIGMA**2 * (model.time_offset_variance > 0.0))
    kalman.reset_state(h, RANGE_BIAS, state.fixes.prior, model.range_bias_variance)


@kernel
def begin_again(state: Filter, model: Model) -> None:
    """Start from the priors, as the ranges were wrong all along. A drone that has not moved keeps its heading."""
    state.shadow.placed = state.run.leaning = False
    state.fixes.bias, state.shadow.doubts = state.fixes.prior, 0.0
    if state.rest.untouched:
        state.arrivals.count = 0
        for i in range(state.links.count):
            state.links.pairs[i].stamp, state.links.pairs[i].ranges = -math.inf, 0
        retract(state, model)
    else:
        clear(state, model, Reset.MENDED)
    state.run.unrest = 0.0


@kernel
def give_up_if_hopeless(state: Filter, model: Model) -> None:
    """End a coast that has grown meaningless; and start from the priors if nonsense has ruined the calibration."""
    best = best_of(state.bank)
    x = best.nominal.x
    drifted = abs(x[TIME_OFFSET] - model.time_offset) + geo.norm(geo.read(x, GYRO_BIAS))
    if not (drifted < RUINED and kalman.trace(best, ANTENNA) + kalman.trace(best, VELOCITY) >= 0.0):
        clear(state, model, Reset.DIVERGED)
    elif state.run.started and kalman.trace(best, ANTENNA) > HOPELESS_SIGMA**2:
        stop(state, Reset.DIVERGED)


@kernel
def retract_if_blocked(state: Filter, model: Model) -> None:
    """Find the position anew if the drone has yet to move, and its first ranges turn out to have been blocked.

    Someone often stands by it as it is switched on. Height and biases would keep that error long into the flight.
    """
    if not state.rest.untouched or not links.have_cleared(state.links):
        return
    retract(state, model)


@kernel
def retract(state: Filter, model: Model) -> None:
    """Forget the position and the ranges' biases."""
    heading.keep_best(state)
    h = state.bank.members[0]
    state.space.grounded = state.space.refuted = state.rest.airborne = False
    kalman.reset_vector(h, ANTENNA, geo.read(h.nominal.x, ANTENNA), RETRACTED_SIGMA**2)
    kalman.reset_state(h, RANGE_BIAS, state.fixes.prior, model.range_bias_variance)
    state.fixes.bias = state.fixes.prior
    for i in range(state.links.count):
        link = state.links.pairs[i]
        link.first = min(link.first, link.recent)
        if link.state:
            kalman.reset_state(h, link.state + LINK_BIAS, model.anchor_biases[link.anchor], model.anchor_bias_variance)


@kernel
def start_at(
    state: Filter, position: Vector, sigma: float, height_sigma: float, misled: bool, step: ImuStep, model: Model
) -> None:
    """Put the antenna at a fix. A filter that was `misled`, not just unsure, has learnt from wrong ranges."""
    accused = links.judge_afresh(state, position, misled, model)
    relapse = misled and state.run.stamp - state.run.last_jump < RELAPSE
    if misled:
        _doubt_attitude(state)
        state.space.grounded = False
    if accused or relapse:
        doubt_calibration(state, model)
    # Ranges can hardly have spoilt the attitude of a drone that has not moved, and its stated heading is precious.
    if (relapse and not state.rest.untouched) or best_of(state.bank).covariance[ATTITUDE, ATTITUDE] > TILT_SIGMA**2:
        stop(state, Reset.HEADING if state.run.leaning else Reset.POSITION)
    announce(state.run, Reset.POSITION)
    if not state.run.started:
        _level(state.bank.members[0], step)
        kalman.reset_vector(state.bank.members[0], GYRO_SCALE, geo.ZERO, _scale_variance(state))
        state.heading.turns += 1
        heading.adopt_statement(state, state.bank.members[0])
    for k in range(state.bank.count):
        kalman.reset_vector(state.bank.members[k], ANTENNA, position, sigma * sigma)
        kalman.reset_state(state.bank.members[k], ANTENNA + 2, position[2], height_sigma * height_sigma)
        kalman.reset_vector(state.bank.members[k], VELOCITY, geo.ZERO, VELOCITY_SIGMA**2)
    state.run.started, state.fixes.outvoted = True, 0
    state.shadow.placed = state.run.leaning
    state.height.aid.anchored = state.pressure.anchored = state.rest.standing = False
    state.space.outside, state.rest.carried = 0, position[2]
    if not state.rest.airborne:
        geo.write(state.rest.position, 0, position)
    state.links.last_used = state.run.last_jump = state.run.stamp
    mark_position(state)


@kernel
def _scale_variance(state: Filter) -> float:
    return (WRONG_SCALE_SIGMA if state.strain.rescaled else GYRO_SCALE_SIGMA) ** 2


@kernel
def _doubt_attitude(state: Filter) -> None:
    heading.keep_best(state)
    state.heading.tested, p = False, state.bank.members[0].covariance
    for axis in range(3):
        p[ATTITUDE + axis, ATTITUDE + axis] += MISLED_SIGMA**2
        p[ACCEL_BIAS + axis, ACCEL_BIAS + axis] += ACCEL_BIAS_SIGMA**2
        p[GYRO_BIAS + axis, GYRO_BIAS + axis] += GYRO_BIAS_SIGMA**2


@kernel
def _reopen(h: Hypothesis, index: int, prior: float, variance: float) -> None:
    """Make a state as uncertain as its prior, and keep its value only if the prior allows it."""
    value = h.nominal.x[index]
    kalman.reset_state(h, index, value if (value - prior) ** 2 < 4.0 * variance else prior, variance)


@kernel
def doubt_calibration(state: Filter, model: Model) -> None:
    h = state.bank.members[0]
    for index in range(GYRO_SCALE, GYRO_SCALE + 3):
        _reopen(h, index, 0.0, _scale_variance(state))
    _reopen(h, TIME_OFFSET, model.time_offset, model.time_offset_variance)
    _reopen(h, RANGE_BIAS, state.fixes.prior, model.range_bias_variance)
    for tag in range(len(state.bank.lever_arms)):
        for axis in range(3 if state.bank.lever_arms[tag] else 0):
            index = state.bank.lever_arms[tag] + axis
            _reopen(h, index, model.lever_arms[tag, axis], model.lever_arm_variances[tag, axis])
            h.nominal.carried_arms[tag, axis] = h.nominal.x[index]
    for i in range(state.links.count):
        link = state.links.pairs[i]
        if link.state:
            _reopen(h, link.state + LINK_BIAS, model.anchor_biases[link.anchor], model.anchor_bias_variance)


@kernel
def _level(h: Hypothesis, step: ImuStep) -> None:
    """Take roll and pitch from the accelerometer, and leave the heading open."""
    nominal = h.nominal
    geo.write_quaternion(nominal.orientation, geo.levelled(geo.vector(step.mean_accel)))
    geo.write(nominal.carried_up, 0, geo.matrix(geo.quaternion(nominal.orientation))[2])
    kalman.reset_vector(h, ATTITUDE, geo.ZERO, TILT_SIGMA**2)
    kalman.reset_state(h, HEADING, 0.0, heading.UNKNOWN_VARIANCE)
    kalman.reset_vector(h, ACCEL_BIAS, geo.ZERO, ACCEL_BIAS_SIGMA**2)
    kalman.reset_vector(h, GYRO_BIAS, geo.ZERO, GYRO_BIAS_SIGMA**2)
    for values in (nominal.acceleration, nominal.turn_rate, nominal.slow_acceleration, nominal.slow_turn_rate):
        geo.write(values, 0, geo.ZERO)
    nominal.acceleration_power = nominal.turn_power = nominal.pending_turn = 0.0


@kernel
def mark_position(state: Filter) -> None:
    geo.write(state.run.marked_position, 0, heading.imu_position(best_of(state.bank).nominal))


@kernel
def notice_jump(state: Filter) -> None:
    """Ordinary updates can make a jump too, as when ranges return. It is a reset once someone may be flying on it."""
    best = best_of(state.bank).nominal
    if not state.heading.claimed or state.run.reset_age == 0.0:
        return
    if abs(best.pending_turn) > heading.JUMP:
        announce(state.run, Reset.HEADING, state.heading.known)
    elif geo.norm(geo.subtract(heading.imu_position(best), geo.vector(state.run.marked_position))) > JUMP:
        announce(state.run, Reset.POSITION)
