"""The tags and anchors in view: their states, and how well each anchor agrees with the others."""

import math

from uwb_imu_fusion.estimation import geometry as geo
from uwb_imu_fusion.estimation import kalman
from uwb_imu_fusion.estimation.compiled import Record, kernel
from uwb_imu_fusion.estimation.imu_signal import share
from uwb_imu_fusion.estimation.ranging import Outcome
from uwb_imu_fusion.estimation.state import LEVER_ARM, LINK_BIAS, LINK_DRIFT, LINK_STATES, MAX_LINKS, VELOCITY
from uwb_imu_fusion.samples import DRIFT_DISTANCE, DRIFT_TIME, DRIFT_TURN, Vector

OUT_OF_VIEW = 5.0  # s of silence after which a link's states may go to another
DRIFT_PER_SCATTER = 2.0  # variance of the slow error, for each unit of the innovations' variance
FIRST_SCATTER, MAX_SCATTER = 0.1, 0.3  # m
SCATTER_MEMORY, OUTLIER_MEMORY, SUSPECT_MEMORY = 2.0, 3.0, 2.0  # s
OUTLIER = 9.0  # chi-square above which a range is counted as an outlier
SUSPECT_RESIDUAL, ACCUSING_RESIDUAL = 0.3, 0.8  # m
PROBATION, MAX_PROBATION = 10.0, 60.0  # s for each second of short ranges, and at most
SUSPECTED, CLEARED = 0.7, 0.15  # recent shares of ranges beyond the first


@kernel
def _grow(state: Record, count: int) -> int:
    """Make room for more states in every hypothesis; returns the index of the first."""
    start = state.bank[0].states
    for k in range(state.books.hypotheses):
        state.bank[k].states = start + count
    return int(start)


@kernel
def admit_tag(state: Record, tag: int, model: Record) -> None:
    """Give a tag its lever arm when it is first heard. The first tag's is in the core."""
    books = state.books
    if books.lever_arms[tag]:
        return
    start = _grow(state, 3) if books.link_count else LEVER_ARM
    books.lever_arms[tag] = start
    for k in range(books.hypotheses):
        for axis in range(3):
            value, variance = model.lever_arms[tag, axis], model.lever_arm_variances[tag, axis]
            kalman.reset_state(state.bank[k], start + axis, value, variance)
            state.bank[k].nominal.carried_arms[tag, axis] = value


@kernel
def find_link(state: Record, sample: Record, model: Record) -> Record:
    """The link of a range. When all are taken, the last one serves every further pair, without error states."""
    books, oldest = state.books, 0
    for i in range(books.link_count):
        link = books.links[i]
        if link.anchor == sample.anchor and link.tag == sample.tag:
            return link
        if link.stamp < books.links[oldest].stamp:
            oldest = i
    link = books.links[oldest]
    if books.link_count and sample.stamp - link.stamp > OUT_OF_VIEW:
        remember_bias(state, link)
    else:
        books.link_count = min(books.link_count + 1, MAX_LINKS)
        link = books.links[books.link_count - 1]
        link.state = _grow(state, LINK_STATES) if books.link_count < MAX_LINKS else 0
    link.tag, link.anchor, link.odometer = sample.tag, sample.anchor, books.odometer
    link.stamp, link.distance, link.outlier_share, link.roughness = sample.stamp, 0.0, 0.0, FIRST_SCATTER**2
    if link.state:
        health = books.anchors[link.anchor]
        for k in range(books.hypotheses):
            kalman.reset_state(state.bank[k], link.state + LINK_BIAS, health.bias, health.bias_variance)
            kalman.reset_state(state.bank[k], link.state + LINK_DRIFT, 0.0, model.drift_variance)
    return link


@kernel
def remember_bias(state: Record, link: Record) -> None:
    if link.state:
        best, health, index = state.bank[state.books.best], state.books.anchors[link.anchor], link.state + LINK_BIAS
        health.bias, health.bias_variance = best.nominal.x[index], best.covariance[index, index]


@kernel
def count_travel(books: Record, nominal: Record, dt: float) -> None:
    """Multipath changes with time, with the antenna's place and with its attitude."""
    speed, turn_rate = geo.norm(geo.read(nominal.x, VELOCITY)), geo.norm(geo.vector(nominal.turn_rate))
    books.odometer += dt * (1.0 / DRIFT_TIME + speed / DRIFT_DISTANCE + turn_rate / DRIFT_TURN)


@kernel
def age_drift(state: Record, link: Record, model: Record) -> None:
    """Let the link's slowly varying error forget as much as the travel since its last range asks."""
    books = state.books
    if link.state and model.drift_variance > 0.0:
        factor = math.exp(link.odometer - books.odometer)
        variance = model.drift_variance + DRIFT_PER_SCATTER * link.roughness
        for k in range(books.hypotheses):
            kalman.decay_state(state.bank[k], link.state + LINK_DRIFT, factor, variance)
    link.odometer = books.odometer


@kernel
def judge(books: Record, link: Record, outcome: Outcome, spread: float, dt: float) -> None:
    """Learn from one range how rough its link is, and whether its anchor is wrong.

    `spread` is the position's standard deviation, and `dt` the time since the link's previous range.
    """
    health, dt = books.anchors[link.anchor], min(dt, 0.2)
    if outcome.innovation < MAX_SCATTER:  # a wild range says nothing about the tame ones
        link.roughness += share(dt, SCATTER_MEMORY) * (min(outcome.innovation**2, MAX_SCATTER**2) - link.roughness)
        long = 1.0 - outcome.weight if outcome.innovation > 0.0 else 0.0
        link.outlier_share += share(dt, OUTLIER_MEMORY) * (long - link.outlier_share)

    outlier = outcome.surprise > OUTLIER
    if outlier or health.suspect:
        health.outliers += 1
    else:
        health.used += 1
        books.last_used = books.stamp
    health.residual = outcome.residual
    miss, limit = outcome.residual - health.bias, SUSPECT_RESIDUAL + spread
    health.disagreement += share(dt, SUSPECT_MEMORY) * ((abs(miss) > limit) - health.disagreement)
    # No obstacle shortens a range. That anchor is misplaced, and agrees only where the drone happens to be.
    if health.suspect and miss < -limit and not books.outvoted:
        health.probation = min(health.probation + PROBATION * dt, MAX_PROBATION)
    elif abs(miss) < limit:
        health.probation = max(health.probation - dt, 0.0)
    health.suspect = health.probation > 0.0 or health.disagreement > (CLEARED if health.suspect else SUSPECTED)


@kernel
def judge_afresh(state: Record, position: Vector, accuse: bool, model: Record) -> bool:
    """Forget the links' record. If asked to `accuse`, suspect those that miss `position`; returns whether any do."""
    books, accused = state.books, False
    for anchor in range(model.anchor_count):
        health = books.anchors[anchor]
        health.disagreement, health.probation, health.suspect = 0.0, 0.0, False
    for i in range(books.link_count):
        link, health = books.links[i], books.anchors[books.links[i].anchor]
        link.outlier_share, link.roughness, health.residual = 0.0, FIRST_SCATTER**2, 0.0
        miss = link.distance - geo.norm(geo.subtract(position, geo.vector(model.anchors[link.anchor])))
        if accuse and abs(miss) > ACCUSING_RESIDUAL:
            health.disagreement, health.suspect, accused = SUSPECTED, True, True
        if link.state:
            for k in range(books.hypotheses):
                kalman.reset_state(state.bank[k], link.state + LINK_DRIFT, 0.0, model.drift_variance)
    return accused
