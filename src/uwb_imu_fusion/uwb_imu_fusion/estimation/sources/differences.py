"""What a time difference of arrival says, and the update by it.

    difference = (distance + link bias + link drift) to anchor b - the same to anchor a + white noise

Differences that share an anchor share its link's states, which is their correlation. One difference cannot say which of
its anchors is at fault, so `review` judges the anchors from all the recent ones. It frees the drift of one that is
blocked or wrong; the differences to either side of that anchor then still tie its neighbours together.
"""

import math

from uwb_imu_fusion.estimation.checks import arrivals, swaps
from uwb_imu_fusion.estimation.checks.arrivals import KEPT, MEASURED, RESIDUAL, Arrival, Arrivals
from uwb_imu_fusion.estimation.checks.multilateration import Spheres, level, remoteness
from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core import kalman
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.model import Model
from uwb_imu_fusion.estimation.core.reading import Reading
from uwb_imu_fusion.estimation.core.state import (
    ANTENNA,
    LINK_BIAS,
    LINK_DRIFT,
    TIME_OFFSET,
    VELOCITY,
    Hypothesis,
    Scratch,
    best_of,
)
from uwb_imu_fusion.estimation.filter import Filter
from uwb_imu_fusion.estimation.inertial.imu_signal import ImuStep, share
from uwb_imu_fusion.estimation.sources import links, ranging, update
from uwb_imu_fusion.estimation.sources.links import Link
from uwb_imu_fusion.samples import Vector

IMPOSSIBLE = 5.0  # m by which a difference exceeds the distance between its anchors; an obstacle explains less
ODDS = 0.03  # that one which fits is an outlier all the same; either of two signals may have come late
INDEPENDENT, RECENT = 0.015, 8  # s, within which differences share their white error; how many show the rate

# A link's roughness, which sets the variance of its drift, follows the squares of the misses.
OWN_SHARE, SITE_SHARE = 1.0, 0.8  # of its own anchor's, and of the mean over all anchors
RISE, FALL, SITE_MEMORY = 0.25, 0.6, 2.0  # s
EARLY_SHARE, MAX_MISS = 0.2, 2.5  # of a short miss, which is more likely the filter's; m
SUSPECT_ROUGHNESS = 0.3  # m^2
OUTSIDE = 1.0  # m of error for each diagonal outside the anchors' box, where wrong positions leave no miss
BLOCKED, BLOCKED_SHARE = 0.8, 0.5  # m; from this miss on the drift may step at once, by this share of the square

# Vibration also shifts an accelerometer's mean for seconds at a time. Ranges would pull the filter back, but these
# links' drifts would give way. So the velocity gets so many times the noise that was measured beyond the stated one.
RECTIFIED = (20.0, 20.0, 3.0)


@kernel
def _is_repeat(own: Arrivals, tag: int, a: int, b: int, value: float) -> bool:
    for back in range(min(own.count, KEPT)):
        last = arrivals.before(own, back)
        if last.anchors[0] == a and last.anchors[1] == b and last.tag == tag:
            return bool(last.values[MEASURED] == value)
    return False


@kernel
def hear(state: Filter, reading: Reading, model: Model) -> int:
    """Note a difference as the newest of the arrivals. Returns its link to b, or -1 if it has measured nothing."""
    own, value = state.arrivals, reading.values[0]
    a, b = swaps.true_anchor(state.swaps, reading.other), swaps.true_anchor(state.swaps, reading.anchor)
    wild = abs(value) > geo.norm(geo.subtract(geo.vector(model.anchors[a]), geo.vector(model.anchors[b]))) + IMPOSSIBLE
    repeat = not wild and _is_repeat(own, reading.tag, a, b, value)
    own.outliers += wild
    own.repeats += repeat
    for anchor in (a, b):
        state.links.anchors[anchor].status.outliers += wild
        state.links.anchors[anchor].status.repeats += repeat
    if wild or repeat:
        return -1
    own.count += 1
    new = arrivals.before(own, 0)
    new.stamp, new.tag, new.values[MEASURED], new.values[RESIDUAL] = reading.stamp, reading.tag, value, 0.0
    new.anchors[0], new.anchors[1] = a, b
    for end in range(2):
        new.links[end] = links.find(state, reading, new.anchors[end], model)
        link = state.links.pairs[new.links[end]]
        link.interval = reading.stamp - link.stamp
        link.stamp = state.links.anchors[link.anchor].status.stamp = reading.stamp
    return int(new.links[1])


@kernel
def predict(
    h: Hypothesis, a: Vector, b: Vector, lever_index: int, ahead: float, scratch: Scratch
) -> tuple[float, float]:
    """The distances from an antenna to two anchors. Starts a fresh row: that of the second less the first."""
    kalman.clear_row(h, scratch)
    for j in range(h.states):
        scratch.gain[j] = 0.0
    to_a = ranging.predict(h.nominal, a, lever_index, ahead, scratch.gain)
    to_b = ranging.predict(h.nominal, b, lever_index, ahead, scratch.row)
    for j in range(h.states):
        scratch.row[j] -= scratch.gain[j]
    return to_a, to_b


@kernel
def take(state: Filter, model: Model, scratch: Scratch) -> None:
    """Update by the newest difference."""
    new, bank, white = arrivals.before(state.arrivals, 0), state.bank, model.difference_variance
    a, b = geo.vector(model.anchors[new.anchors[0]]), geo.vector(model.anchors[new.anchors[1]])
    if state.arrivals.count > RECENT:
        white *= max(RECENT * INDEPENDENT / max(new.stamp - arrivals.before(state.arrivals, RECENT).stamp, 0.008), 1.0)
    for number in new.links:
        link = state.links.pairs[number]
        links.age_drift(state, link, model)
        if not link.state:
            white += ranging.STATELESS_NOISE * (model.drift_variance + model.anchor_bias_variance + link.roughness)
    for k in range(bank.count):
        h = bank.members[k]
        x, ahead = h.nominal.x, new.stamp - state.run.stamp + h.nominal.x[TIME_OFFSET]
        to_a, to_b = predict(h, a, b, bank.lever_arms[new.tag], ahead, scratch)
        innovation = residual = new.values[MEASURED] - (to_b - to_a)
        for end in range(2):
            start, sign = state.links.pairs[new.links[end]].state, 2.0 * end - 1.0
            if start:
                scratch.row[start + LINK_BIAS] = scratch.row[start + LINK_DRIFT] = sign
                innovation -= sign * (x[start + LINK_BIAS] + x[start + LINK_DRIFT])
        noise = white + ranging.curvature(h, min(to_a, to_b))
        outcome = update.apply(h, scratch, innovation, noise, ODDS, True)
        if bank.count > 1:
            h.nominal.log_weight += state.heading.shown * math.log(outcome.likelihood)
        if k == bank.best:
            new.values[RESIDUAL] = residual
            _count(state, new, outcome)


@kernel
def _count(state: Filter, new: Arrival, outcome: update.Outcome) -> None:
    """A difference is used, or not, for both of its anchors."""
    a, b = state.links.anchors[new.anchors[0]].status, state.links.anchors[new.anchors[1]].status
    used = not (update.is_outlier(outcome) or a.suspect or b.suspect)
    for status in (a, b):
        status.used += used
        status.outliers += not used
    state.arrivals.outliers += not used
    if not (update.is_outlier(outcome) or (a.suspect and b.suspect)):
        state.links.last_used = state.run.stamp
    state.links.misfit += min(abs(outcome.innovation), 1.0) * min(state.links.pairs[new.links[1]].interval, 0.2)


@kernel
def _adapt(state: Filter, link: Link, miss: float, outside: float, dt: float, model: Model) -> None:
    """Let a link's drift be as large as its anchor's misses have been. Without drift, only a suspect's is freed."""
    suspect, drifts = state.links.anchors[link.anchor].status.suspect, model.drift_variance > 0.0
    square = min(miss * miss, MAX_MISS**2) * (1.0 if miss > 0.0 else EARLY_SHARE)
    link.excess += share(dt, RISE if square > link.excess else FALL) * (square - link.excess)
    link.roughness = drifts * (OWN_SHARE * link.excess + SITE_SHARE * state.arrivals.scatter + outside * outside)
    link.roughness += suspect * SUSPECT_ROUGHNESS
    index = link.state + LINK_DRIFT
    drift = best_of(state.bank).nominal.x[index]
    if link.state and (suspect or (drifts and max(miss, drift) > BLOCKED)):
        for k in range(state.bank.count):
            state.bank.members[k].covariance[index, index] += BLOCKED_SHARE * (miss - drift) ** 2


@kernel
def review(state: Filter, step: ImuStep, dt: float, model: Model, spheres: Spheres) -> None:
    """Judge each anchor by the recent differences; called a few times a second."""
    own, best = state.arrivals, best_of(state.bank)
    spheres.count = spheres.groups = 0
    arrivals.gather(own, step.stamp - state.run.offset, arrivals.FRESH, RESIDUAL, model, spheres)
    for i in range(spheres.count):
        spheres.errors[i] = spheres.radii[i]
    own.misfit, spread = level(spheres), math.sqrt(kalman.trace(best, ANTENNA))
    if not state.run.started or not spheres.count:
        return
    outside = OUTSIDE * remoteness(spheres, geo.read(best.nominal.x, ANTENNA))
    for i in range(spheres.count):
        health, miss = state.links.anchors[spheres.anchors[i]], spheres.errors[i]
        health.status.residual = miss
        links.judge_anchor(state, health, miss, spread, dt)
        own.scatter += share(dt / spheres.count, SITE_MEMORY) * (min(miss**2, arrivals.MAX_SCATTER**2) - own.scatter)
        for number in range(state.links.count):
            link = state.links.pairs[number]
            if link.timed and link.anchor == spheres.anchors[i]:
                _adapt(state, link, miss - health.bias, outside, dt, model)
    vibration = (step.accel_noise - model.accel_noise) * dt
    for k in range(state.bank.count):
        for axis in range(3):
            state.bank.members[k].covariance[VELOCITY + axis, VELOCITY + axis] += RECTIFIED[axis] * vibration
