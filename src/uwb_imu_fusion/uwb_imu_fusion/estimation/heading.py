"""Finds the heading with a bank of hypotheses.

One hypothesis serves while nothing depends on the heading. When motion or a second antenna starts to show it, rivals
are spread around the circle, and the ranges' likelihood removes all but one.
"""

import math

import numpy as np

from uwb_imu_fusion.estimation import geometry as geo
from uwb_imu_fusion.estimation import kalman
from uwb_imu_fusion.estimation.compiled import kernel
from uwb_imu_fusion.estimation.imu_signal import gate
from uwb_imu_fusion.estimation.state import HEADING, LEVER_ARM, MAX_HYPOTHESES

UNKNOWN_VARIANCE = math.pi**2 / 3.0  # of an angle that may be anything
RIVAL_SIGMA = math.pi / MAX_HYPOTHESES
SPLIT_SIGMA = 0.8  # rad; one Gaussian cannot describe a vaguer heading
KNOWN_SIGMA, FORGOTTEN_SIGMA = 0.2, 0.35  # rad; the phase changes at these, with hysteresis
DOUBT = 10.0  # log odds against a rival of a heading that was stated
SHORT_ARM = 0.05  # m; a lever arm or baseline below this shows no heading


@kernel
def _heading_shows(state: np.record) -> bool:
    mean = state.bank[0].mean
    arm = geo.read(mean.x, LEVER_ARM)
    for index in state.books.lever_arms:
        if index and geo.norm(geo.subtract(geo.read(mean.x, index), arm)) > SHORT_ARM:
            return True
    return gate(mean.acceleration_power) > 0.0 or (gate(mean.turn_power) > 0.0 and geo.norm(arm) > SHORT_ARM)


@kernel
def turn_heading(h: np.record, angle: float, variance: float) -> None:
    """Turn a hypothesis about its antenna, and give it a fresh heading variance."""
    mean, turn = h.mean, geo.exponential((0.0, 0.0, angle))
    geo.write_quaternion(mean.orientation, geo.multiply(turn, geo.quaternion(mean.orientation)))
    for values in (mean.acceleration, mean.turn_rate, mean.slow_acceleration, mean.slow_turn_rate):
        geo.write(values, 0, geo.rotate(geo.matrix(turn), geo.vector(values)))
    kalman.turn_tilt(h, angle)
    kalman.reset_state(h, HEADING, 0.0, variance)


@kernel
def split(state: np.record) -> None:
    """Spread rivals around a lone hypothesis whose heading is vague or untested, once the heading shows."""
    books, first = state.books, state.bank[0]
    variance = first.covariance[HEADING, HEADING]
    vague = variance > SPLIT_SIGMA**2
    if books.hypotheses > 1 or (books.heading_tested and not vague) or not _heading_shows(state):
        return
    first.mean.log_weight = 0.0
    for k in range(1, MAX_HYPOTHESES):
        rival, angle = state.bank[k], geo.wrap(2.0 * math.pi * k / MAX_HYPOTHESES)
        kalman.copy_hypothesis(rival, first, first.size)
        turn_heading(rival, angle, RIVAL_SIGMA**2)
        if variance < UNKNOWN_VARIANCE:
            rival.mean.log_weight = -min(0.5 * angle * angle / (variance + 1e-12), DOUBT)
    if vague:
        turn_heading(first, 0.0, RIVAL_SIGMA**2)
    books.hypotheses, books.heading_tested = MAX_HYPOTHESES, True


@kernel
def _apart(a: np.record, b: np.record) -> float:
    return geo.yaw_between(geo.quaternion(a.mean.orientation), geo.quaternion(b.mean.orientation))


@kernel
def _is_beaten(state: np.record, k: int, model: np.record) -> bool:
    """Whether a hypothesis has become improbable, or the twin of a better one."""
    h = state.bank[k]
    for j in range(state.books.hypotheses):
        other = state.bank[j]
        lead = other.mean.log_weight - h.mean.log_weight
        if j != k and lead >= 0.0:
            variance = min(h.covariance[HEADING, HEADING], other.covariance[HEADING, HEADING])
            if lead > model.k[20] or _apart(h, other) ** 2 < variance:
                return True
    return False


@kernel
def prune(state: np.record, model: np.record) -> None:
    """Pick the best hypothesis, and remove one that is beaten. A change of mind about a known heading is a reset."""
    books, bank = state.books, state.bank
    for k in range(books.hypotheses):
        if bank[k].mean.log_weight > bank[books.best].mean.log_weight + 1.0:
            if books.heading_known:
                books.resets += 1
            books.best = k
    for k in range(books.hypotheses):
        if k != books.best and _is_beaten(state, k, model):
            last = books.hypotheses - 1
            if k != last:
                kalman.copy_hypothesis(bank[k], bank[last], bank[last].size)
            books.hypotheses = last
            if books.best == last:
                books.best = k
            return


@kernel
def rival_variance(state: np.record, model: np.record) -> float:
    """What the rivals add to the best hypothesis's heading variance."""
    books, best = state.books, state.bank[state.books.best]
    total = spread = 0.0
    if books.hypotheses == 1:
        return 0.0
    for k in range(books.hypotheses):
        weight = math.exp(state.bank[k].mean.log_weight - best.mean.log_weight)
        total += weight
        spread += weight * _apart(state.bank[k], best) ** 2
    return spread / total


@kernel
def note_heading(state: np.record, model: np.record) -> None:
    books = state.books
    variance = state.bank[books.best].covariance[HEADING, HEADING] + rival_variance(state, model)
    books.heading_known = variance < (FORGOTTEN_SIGMA if books.heading_known else KNOWN_SIGMA) ** 2
