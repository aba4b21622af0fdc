"""The tags and anchors in view: their states, and how well each anchor agrees with the others."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

from uwb_imu_fusion.estimation.checks import arrivals, smoothing, swaps
from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core import kalman
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.model import Model
from uwb_imu_fusion.estimation.core.reading import DIFFERENCE, Reading
from uwb_imu_fusion.estimation.core.records import Record
from uwb_imu_fusion.estimation.core.state import (
    LEVER_ARM,
    LINK_BIAS,
    LINK_DRIFT,
    LINK_STATES,
    MAX_ANCHORS,
    MAX_LINKS,
    VELOCITY,
    Nominal,
    best_of,
    grow,
)
from uwb_imu_fusion.estimation.core.tuning import Tuning
from uwb_imu_fusion.estimation.inertial.imu_signal import share
from uwb_imu_fusion.estimation.sources import update
from uwb_imu_fusion.estimation.sources.update import Outcome, Status
from uwb_imu_fusion.samples import DRIFT_DISTANCE, DRIFT_TIME, DRIFT_TURN, Vector

if TYPE_CHECKING:
    from uwb_imu_fusion.estimation.filter import Filter

OUT_OF_VIEW = 5.0  # s of silence after which a link's states may go to another
DRIFT_PER_SCATTER = 2.0  # variance of the slow error, for each unit of the innovations' variance
FIRST_SCATTER, MAX_SCATTER = 0.1, 0.3  # m
SUSPECT_MEMORY = 2.0  # s
DETOUR = 0.5  # m; what a timed link reads longer than this is an obstacle's work, and does not fade
BLOCKED, BLOCKAGE_MEMORY = 0.25, 0.3  # m and s
FIRST_RANGES, RECENT_RANGES = 8, 5
CLEARED_PATH, UNCHANGED = 0.2, 0.2  # m
SUSPECT_RESIDUAL, ACCUSING_RESIDUAL = 0.3, 0.8  # m
PROBATION, MAX_PROBATION = 10.0, 60.0  # s for each second of short ranges, and at most
SUSPECTED, CLEARED = 0.7, 0.15  # recent shares of ranges beyond the first


class Link(Record):
    """A tag-anchor pair that is in view."""

    tag: int
    anchor: int
    timed: bool  # it serves time differences, whose errors are not those of the pair's ranges
    state: int  # index of its error states
    stamp: float  # UWB clock, of the newest range
    interval: float  # s since the range before
    distance: float
    odometer: float  # Links.odometer when its drift was last carried forward
    roughness: float  # m^2: how much its ranges scatter
    excess: float  # m^2: how far a timed link has lately missed the others
    outlier_share: float
    blockage: float  # the share of its last few ranges that were far too long
    ranges: int  # so far
    change: float  # m, of the newest range; these two only while the drone is untouched
    creep: float  # the mean change
    first: float  # m: the shortest of the first few of those,
    recent: float  # and the mean of the last few


class AnchorHealth(Record):
    status: Status
    ranged: float  # UWB clock, of its newest range
    probation: float  # s for which it must agree before it is believed again
    bias: float  # kept here while it is out of view
    bias_variance: float


class Links(Record):
    count: int
    last_used: float  # IMU clock, of the newest range that was believed
    misfit: float  # m s: the innovations' sizes so far, summed over the links
    odometer: float  # rises by 1 for each correlation length of the links' drift
    pairs: Annotated[Sequence[Link], MAX_LINKS]
    anchors: Annotated[Sequence[AnchorHealth], MAX_ANCHORS]


@kernel
def _admit_tag(state: Filter, tag: int, model: Model) -> None:
    """Give a tag its lever arm when it is first heard. The first tag's is in the core."""
    if state.bank.lever_arms[tag]:
        return
    start = grow(state.bank, 3) if state.links.count else LEVER_ARM
    state.bank.lever_arms[tag] = start
    state.bank.sole_tag = tag if start == LEVER_ARM else -1
    for k in range(state.bank.count):
        for axis in range(3):
            value, variance = model.lever_arms[tag, axis], model.lever_arm_variances[tag, axis]
            kalman.reset_state(state.bank.members[k], start + axis, value, variance)
            state.bank.members[k].nominal.carried_arms[tag, axis] = value


@kernel
def find(state: Filter, sample: Reading, anchor: int, model: Model) -> int:
    """A reading's link, by number. When all are taken, the last serves every further pair, without error states."""
    _admit_tag(state, sample.tag, model)
    oldest, timed = 0, sample.kind == DIFFERENCE
    for i in range(state.links.count):
        link = state.links.pairs[i]
        if link.anchor == anchor and link.tag == sample.tag and link.timed == timed:
            return i
        if link.stamp < state.links.pairs[oldest].stamp:
            oldest = i
    link = state.links.pairs[oldest]
    if state.links.count and sample.stamp - link.stamp > OUT_OF_VIEW:
        remember_bias(state, link)
    else:
        state.links.count = min(state.links.count + 1, MAX_LINKS)
        oldest = state.links.count - 1
        link = state.links.pairs[oldest]
        link.state = grow(state.bank, LINK_STATES) if state.links.count < MAX_LINKS else 0
    link.tag, link.anchor, link.odometer = sample.tag, anchor, state.links.odometer
    link.timed, link.excess, link.blockage, link.creep, link.ranges = timed, 0.0, 0.0, 0.0, 0
    link.stamp, link.distance, link.outlier_share, link.roughness = sample.stamp, 0.0, 0.0, FIRST_SCATTER**2
    if link.state:
        health = state.links.anchors[link.anchor]
        for k in range(state.bank.count):
            kalman.reset_state(state.bank.members[k], link.state + LINK_BIAS, health.bias, health.bias_variance)
            kalman.reset_state(state.bank.members[k], link.state + LINK_DRIFT, 0.0, model.drift_variance)
    return oldest


@kernel
def hear(state: Filter, reading: Reading, model: Model) -> int:
    """Note a range on its link. Returns the link's number, or -1 for a repeat, which has measured nothing."""
    anchor = swaps.true_anchor(state.swaps, reading.anchor)
    number = find(state, reading, anchor, model)
    link, status = state.links.pairs[number], state.links.anchors[anchor].status
    if reading.values[0] == link.distance:
        status.repeats += 1
        return -1
    link.interval = reading.stamp - link.stamp
    if state.rest.untouched:
        smoothing.take(state.smoothing, link, reading.values[0])
    link.distance = reading.values[0]
    link.ranges += 1
    if link.ranges == 1:
        link.first = link.recent = link.distance
    link.recent += min(link.distance - link.recent, MAX_SCATTER) / RECENT_RANGES
    if link.ranges <= FIRST_RANGES:
        link.first = min(link.first, link.distance)
    link.stamp = status.stamp = state.links.anchors[anchor].ranged = reading.stamp
    return number


@kernel
def forget(links: Links, model: Model) -> None:
    links.count = 0
    for anchor in range(model.anchor_count):
        health = links.anchors[anchor]
        health.bias, health.bias_variance = model.anchor_biases[anchor], model.anchor_bias_variance
        health.status.stamp = -math.inf


@kernel
def remember_bias(state: Filter, link: Link) -> None:
    if link.state:
        best, health, index = best_of(state.bank), state.links.anchors[link.anchor], link.state + LINK_BIAS
        health.bias, health.bias_variance = best.nominal.x[index], best.covariance[index, index]


@kernel
def count_travel(links: Links, nominal: Nominal, dt: float) -> None:
    """Multipath changes with time, with the antenna's place and with its attitude."""
    speed, turn_rate = geo.norm(geo.read(nominal.x, VELOCITY)), geo.norm(geo.vector(nominal.turn_rate))
    links.odometer += dt * (1.0 / DRIFT_TIME + speed / DRIFT_DISTANCE + turn_rate / DRIFT_TURN)


@kernel
def age_drift(state: Filter, link: Link, model: Model) -> None:
    """Let the link's slowly varying error forget as much as the travel since its last range asks."""
    if link.state and (model.drift_variance > 0.0 or link.timed):
        factor = math.exp(link.odometer - state.links.odometer)
        variance = model.drift_variance + DRIFT_PER_SCATTER * link.roughness
        for k in range(state.bank.count):
            h, index = state.bank.members[k], link.state + LINK_DRIFT
            detour = max(h.nominal.x[index] - DETOUR, 0.0) if link.timed else 0.0
            kalman.decay_state(h, index, factor, variance)
            h.nominal.x[index] += (1.0 - factor) * detour
    link.odometer = state.links.odometer


@kernel
def judge(state: Filter, link: Link, outcome: Outcome, residual: float, spread: float, tuning: Tuning) -> None:
    """Learn from one range how rough its link is, and whether its anchor is wrong.

    `spread` is the position's standard deviation.
    """
    health, dt = state.links.anchors[link.anchor], min(link.interval, 0.2)
    status = health.status
    if outcome.innovation < MAX_SCATTER:  # a wild range says nothing about the tame ones
        square = min(outcome.innovation**2, MAX_SCATTER**2)
        link.roughness += share(dt, tuning.scatter_memory) * (square - link.roughness)
        long = 1.0 - outcome.weight if outcome.innovation > 0.0 else 0.0
        link.outlier_share += share(dt, tuning.outlier_memory) * (long - link.outlier_share)

    blocked = 1.0 - outcome.weight if outcome.innovation > BLOCKED else 0.0
    link.blockage += share(dt, BLOCKAGE_MEMORY) * (blocked - link.blockage)
    if update.count(status, outcome, residual):
        state.links.last_used = state.run.stamp
    state.links.misfit += min(abs(outcome.innovation), 1.0) * dt
    judge_anchor(state, health, residual, spread, dt)


@kernel
def judge_anchor(state: Filter, health: AnchorHealth, residual: float, spread: float, dt: float) -> None:
    """Suspect an anchor that keeps missing, and clear one that agrees again. The residual stands for `dt` seconds."""
    status, miss, limit = health.status, residual - health.bias, SUSPECT_RESIDUAL + spread
    status.disagreement += share(dt, SUSPECT_MEMORY) * ((abs(miss) > limit) - status.disagreement)
    # No obstacle shortens a range. That anchor is misplaced, and agrees only where the drone happens to be.
    if status.suspect and miss < -limit and not state.fixes.outvoted:
        health.probation = min(health.probation + PROBATION * dt, MAX_PROBATION)
    elif abs(miss) < limit:
        health.probation = max(health.probation - dt, 0.0)
    status.suspect = health.probation > 0.0 or status.disagreement > (CLEARED if status.suspect else SUSPECTED)


@kernel
def have_cleared(links: Links) -> bool:
    """Whether some ranges have shortened since the start, while the others stood still, as when an obstacle goes."""
    shortened = unchanged = 0
    for i in range(links.count):
        link = links.pairs[i]
        if link.ranges > FIRST_RANGES:
            if link.recent > link.first + UNCHANGED:
                return False
            shortened += link.recent < link.first - CLEARED_PATH
            unchanged += link.recent > link.first - UNCHANGED / 2
    return shortened > 0 and 2 * unchanged >= shortened


@kernel
def judge_afresh(state: Filter, position: Vector, accuse: bool, model: Model) -> bool:
    """Forget the links' record. If asked to `accuse`, suspect those that miss `position`; returns whether any do."""
    accused = False
    for anchor in range(model.anchor_count):
        health = state.links.anchors[anchor]
        health.status.disagreement, health.probation, health.status.suspect = 0.0, 0.0, False
    for i in range(state.links.count):
        link, health = state.links.pairs[i], state.links.anchors[state.links.pairs[i].anchor]
        link.blockage = 0.0
        link.outlier_share, link.roughness, health.status.residual = 0.0, FIRST_SCATTER**2, 0.0
        miss = link.distance - geo.norm(geo.subtract(position, geo.vector(model.anchors[link.anchor])))
        if accuse and link.distance and abs(miss) > ACCUSING_RESIDUAL:
            health.status.disagreement, health.status.suspect, accused = SUSPECTED, True, True
        variance = model.drift_variance
        if link.timed and variance > 0.0:  # its next judgement is a while away
            link.excess = miss * miss if link.distance else 0.0
            link.roughness = arrivals.MAX_SCATTER**2 + link.excess
            variance += DRIFT_PER_SCATTER * link.roughness
        if link.state:
            for k in range(state.bank.count):
                kalman.reset_state(state.bank.members[k], link.state + LINK_DRIFT, 0.0, variance)
    for i in range(len(state.arrivals.recent)):
        state.arrivals.recent[i].values[arrivals.RESIDUAL] = 0.0
    state.arrivals.misfit, state.arrivals.scatter = 0.0, arrivals.MAX_SCATTER**2
    return accused
