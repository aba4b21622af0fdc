"""Finds the heading with a bank of hypotheses.

One hypothesis serves while nothing depends on the heading. When motion or a second antenna starts to show it, rivals
are spread around the circle, and the ranges' likelihood removes all but one.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated

from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core import kalman
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.records import Record, Xyz
from uwb_imu_fusion.estimation.core.run import Reset, announce
from uwb_imu_fusion.estimation.core.state import (
    ANTENNA,
    HEADING,
    LEVER_ARM,
    MAX_HYPOTHESES,
    Bank,
    Hypothesis,
    Nominal,
    Scratch,
    best_of,
)
from uwb_imu_fusion.estimation.inertial.imu_signal import REST_RATE, ImuStep, gate
from uwb_imu_fusion.samples import Array, Vector
from uwb_imu_fusion.settings.estimation import MAX_TAGS

if TYPE_CHECKING:
    from uwb_imu_fusion.estimation.filter import Filter

UNKNOWN_VARIANCE = math.pi**2 / 3.0  # of an angle that may be anything
RIVAL_SIGMA = math.pi / MAX_HYPOTHESES
SPLIT_SIGMA = 0.8  # rad; one Gaussian cannot describe a vaguer heading
KNOWN_SIGMA, FORGOTTEN_SIGMA = 0.2, 0.35  # rad; the phase changes at these, with hysteresis
BEATEN = 20.0  # log odds at which a hypothesis is dropped
LEAD, LEAD_IN_USE = 1.0, 3.0  # log odds by which another takes over
JUMP = 0.15  # rad or m; a smaller change is no more than one range may make
EVIDENCE_MEMORY = 8.0  # s
CAUTION = 0.5  # weight of evidence against a heading in use, since rivals also fit what the model lacks
LONG_ARM = 0.3  # m; the swing of a shorter one is lost in multipath
MIN_LEVEL = 0.3  # a nose that points more steeply than this cosine has no heading
DOUBT = 10.0  # log odds against a rival of a heading that was stated


class Statement(Record):
    """A heading that waits for the filter to start: the bearing in the world of the body vector `forward`."""

    yaw: float  # variance 0: there is none
    variance: float  # variance 0: there is none
    forward: Xyz  # variance 0: there is none


class HeadingSearch(Record):
    tested: bool  # rival headings have had their chance
    known: bool
    claimed: bool  # it has been known since the start, so someone may be flying on it
    refused: bool  # the last statement was
    turns: int  # how often the best heading has been replaced
    known_for: float  # s
    barred: float  # s for which it may not count as known
    shown: float  # from 0 to 1: how far the ranges count as evidence between the hypotheses
    rival_variance: float  # what the rivals add to the best hypothesis's variances
    rival_position: Annotated[Array, 3, 3]
    statement: Statement


@kernel
def carry_corrections(h: Hypothesis, bank: Bank) -> None:
    """Let the covariance follow the corrections since the last IMU step.

    Tilt and what ranges have taught about a lever arm are known in the world's frame, so they turn with the heading.
    Without this, yawing on the spot would seem to show both the heading and the lever arm's direction.
    """
    nominal = h.nominal
    if nominal.pending_turn == 0.0:
        return
    kalman.turn_tilt(h, nominal.pending_turn)
    nominal.pending_turn = 0.0
    up = geo.matrix(geo.quaternion(nominal.orientation))[2]
    for tag in range(MAX_TAGS):
        start = bank.lever_arms[tag]
        if start:
            arm = geo.read(nominal.x, start)
            turned = geo.cross(geo.subtract(arm, geo.vector(nominal.carried_arms[tag])), up)
            geo.write(nominal.carried_arms[tag], 0, arm)
            for axis in range(3):
                kalman.shear(h, start + axis, HEADING, turned[axis])


@kernel
def _showing(state: Filter, swing: float) -> float:
    """From 0 to 1: how clearly motion or a second antenna shows the heading. Turning counts by the share `swing`."""
    nominal = best_of(state.bank).nominal
    for start in state.bank.lever_arms:
        if start > LEVER_ARM:  # a second tag
            return 1.0
    return max(gate(nominal.acceleration_power), swing * gate(nominal.turn_power))


@kernel
def turn_heading(h: Hypothesis, angle: float, variance: float) -> None:
    """Turn a hypothesis about its antenna, and give it a fresh heading variance."""
    nominal, turn = h.nominal, geo.exponential((0.0, 0.0, angle))
    geo.write_quaternion(nominal.orientation, geo.multiply(turn, geo.quaternion(nominal.orientation)))
    for values in (nominal.acceleration, nominal.turn_rate, nominal.slow_acceleration, nominal.slow_turn_rate):
        geo.write(values, 0, geo.rotate(geo.matrix(turn), geo.vector(values)))
    kalman.turn_tilt(h, angle)
    kalman.reset_state(h, HEADING, 0.0, variance)


@kernel
def keep_best(state: Filter) -> None:
    if state.bank.best:
        kalman.copy_hypothesis(state.bank.members[0], best_of(state.bank), state.bank.members[0].states)
    state.bank.count, state.bank.best = 1, 0


@kernel
def replace(state: Filter, angle: float, variance: float) -> None:
    """Turn to a heading that the ranges have not shown. Rivals will test it in flight."""
    keep_best(state)
    state.heading.refused, state.heading.turns = False, state.heading.turns + 1
    turn_heading(state.bank.members[0], angle, variance)
    state.heading.tested = state.heading.known = False
    weigh_rivals(state)


@kernel
def follow_statement(statement: Statement, step: ImuStep) -> None:
    """Keep a stated heading true while the drone is turned and the filter still waits."""
    up = geo.vector(step.mean_accel)
    rate = geo.dot(geo.vector(step.gyro), up) / max(geo.norm(up), 1.0)
    if statement.variance > 0.0 and geo.norm(geo.vector(step.smooth_gyro)) > 2.0 * REST_RATE:
        statement.yaw += rate * step.dt
        statement.variance = (math.sqrt(statement.variance) + REST_RATE / 3.0 * step.dt) ** 2


@kernel
def adopt_statement(state: Filter, present: Hypothesis) -> None:
    """Turn to the stated heading, which holds for the hypothesis `present`."""
    statement = state.heading.statement
    forward = geo.rotate(geo.matrix(geo.quaternion(present.nominal.orientation)), geo.vector(statement.forward))
    if statement.variance > 0.0 and math.hypot(forward[0], forward[1]) > MIN_LEVEL:
        announce(state.run, Reset.STATED_HEADING)
        replace(state, statement.yaw - math.atan2(forward[1], forward[0]), min(statement.variance, UNKNOWN_VARIANCE))
    elif statement.variance > 0.0:
        state.heading.refused = True
    statement.variance = 0.0


@kernel
def split(state: Filter) -> None:
    """Spread rivals around a lone hypothesis whose heading is vague or untested, once the heading shows."""
    first = state.bank.members[0]
    variance = first.covariance[HEADING, HEADING]
    vague = variance > SPLIT_SIGMA**2
    if state.bank.count > 1 or (state.heading.tested and not vague) or _showing(state, 1.0) == 0.0:
        return
    first.nominal.log_weight = first.nominal.log_prior = 0.0
    for k in range(1, MAX_HYPOTHESES):
        rival, angle = state.bank.members[k], geo.wrap(2.0 * math.pi * k / MAX_HYPOTHESES)
        kalman.copy_hypothesis(rival, first, first.states)
        turn_heading(rival, angle, RIVAL_SIGMA**2)
        if variance < UNKNOWN_VARIANCE:
            doubt = min(0.5 * angle * angle / (variance + 1e-12), DOUBT)
            rival.nominal.log_weight = rival.nominal.log_prior = -doubt
    if vague:
        turn_heading(first, 0.0, RIVAL_SIGMA**2)
        state.heading.turns += 1
    state.bank.count, state.heading.tested = MAX_HYPOTHESES, True
    weigh_rivals(state)


@kernel
def forget_noise(state: Filter, dt: float) -> None:
    """Without acceleration the weights wander by IMU noise alone, so they are drawn back to their priors.

    Against a heading that is in use, what the ranges say while nothing shows it is no evidence at all.
    """
    nominal = best_of(state.bank).nominal
    x, y, _ = geo.subtract(geo.read(nominal.x, ANTENNA), imu_position(nominal))
    state.heading.known_for = (state.heading.known_for + dt) * state.heading.known
    state.heading.barred = max(state.heading.barred - dt, 0.0)
    swing = min((x * x + y * y) / LONG_ARM**2, 1.0)
    state.heading.shown = CAUTION * _showing(state, swing) if state.heading.claimed else 1.0
    leak = dt / EVIDENCE_MEMORY * (1.0 - gate(best_of(state.bank).nominal.acceleration_power))
    for k in range(state.bank.count):
        nominal = state.bank.members[k].nominal
        nominal.log_weight += leak * (nominal.log_prior - nominal.log_weight)


@kernel
def _apart(a: Hypothesis, b: Hypothesis) -> float:
    return geo.yaw_between(geo.quaternion(a.nominal.orientation), geo.quaternion(b.nominal.orientation))


@kernel
def _absorb(h: Hypothesis, twin: Hypothesis, scratch: Scratch) -> None:
    """Widen a hypothesis to cover a lesser twin, and take over its weight."""
    odds = math.exp(twin.nominal.log_weight - h.nominal.log_weight)
    h.nominal.log_weight += math.log1p(odds)
    for j in range(h.states):
        scratch.gain[j] = twin.nominal.x[j] - h.nominal.x[j]
    scratch.gain[HEADING] = _apart(twin, h)
    kalman.add_outer(h, scratch, odds / (1.0 + odds))


@kernel
def _is_beaten(state: Filter, k: int, scratch: Scratch) -> bool:
    """Whether a hypothesis has become improbable, or has just been absorbed by a better twin."""
    h = state.bank.members[k]
    for j in range(state.bank.count):
        other = state.bank.members[j]
        lead = other.nominal.log_weight - h.nominal.log_weight
        if lead > BEATEN:
            return True
        variance = min(h.covariance[HEADING, HEADING], other.covariance[HEADING, HEADING])
        if j != k and lead >= 0.0 and _apart(h, other) ** 2 < variance:
            _absorb(other, h, scratch)
            return True
    return False


@kernel
def prune(state: Filter, scratch: Scratch) -> None:
    """Pick the best hypothesis, and remove one that is beaten. A change of mind about a known heading is a reset."""
    bank, lead = state.bank.members, LEAD_IN_USE if state.heading.claimed else LEAD
    for k in range(state.bank.count):
        if bank[k].nominal.log_weight > bank[state.bank.best].nominal.log_weight + lead:
            moved = geo.norm(geo.subtract(imu_position(bank[k].nominal), imu_position(bank[state.bank.best].nominal)))
            if state.heading.claimed and max(abs(_apart(bank[k], bank[state.bank.best])), moved) > JUMP:
                announce(state.run, Reset.HEADING, state.heading.known)
            state.bank.best, state.heading.turns = k, state.heading.turns + 1
    for k in range(state.bank.count):
        if k != state.bank.best and _is_beaten(state, k, scratch):
            last = state.bank.count - 1
            if k != last:
                kalman.copy_hypothesis(bank[k], bank[last], bank[last].states)
            state.bank.count = last
            if state.bank.best == last:
                state.bank.best = k
            return


@kernel
def imu_position(nominal: Nominal) -> Vector:
    arm = geo.rotate(geo.matrix(geo.quaternion(nominal.orientation)), geo.read(nominal.x, LEVER_ARM))
    return geo.subtract(geo.read(nominal.x, ANTENNA), arm)


@kernel
def weigh_rivals(state: Filter) -> None:
    """Note how far the rivals lie from the best hypothesis, and whether the heading counts as known."""
    best = best_of(state.bank)
    total = 0.0
    for k in range(state.bank.count):
        total += math.exp(state.bank.members[k].nominal.log_weight - best.nominal.log_weight)
    state.heading.rival_variance = 0.0
    for i in range(3):
        geo.write(state.heading.rival_position[i], 0, geo.ZERO)
    for k in range(state.bank.count):
        if k != state.bank.best:
            rival = state.bank.members[k]
            weight = math.exp(rival.nominal.log_weight - best.nominal.log_weight) / total
            state.heading.rival_variance += weight * _apart(rival, best) ** 2
            away = geo.subtract(imu_position(rival.nominal), imu_position(best.nominal))
            for i in range(3):
                for j in range(3):
                    state.heading.rival_position[i, j] += weight * (away[i] * away[j])
    variance = best.covariance[HEADING, HEADING] + state.heading.rival_variance
    if state.heading.known:
        state.heading.known = variance < FORGOTTEN_SIGMA**2
    else:
        state.heading.known = variance < KNOWN_SIGMA**2 and state.heading.rival_variance < (JUMP / 3) ** 2
    state.heading.known = state.heading.known and state.heading.barred == 0.0
    state.heading.claimed = state.heading.claimed or state.heading.known
