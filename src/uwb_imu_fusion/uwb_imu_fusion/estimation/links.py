"""The tags and anchors in view: their states, and how well each anchor agrees with the others."""

import math

import numpy as np

from uwb_imu_fusion.estimation import geometry as geo
from uwb_imu_fusion.estimation import kalman
from uwb_imu_fusion.estimation.compiled import kernel
from uwb_imu_fusion.estimation.imu_signal import share
from uwb_imu_fusion.estimation.state import LEVER_ARM, LINK_BIAS, LINK_DRIFT, LINK_STATES, MAX_LINKS, VELOCITY

OUT_OF_VIEW = 5.0  # s of silence after which a link's states may go to another
SUSPECT_RESIDUAL = 0.6  # m


@kernel
def _grow(state: np.record, count: int) -> int:
    """Make room for more states in every hypothesis; returns the index of the first."""
    start = state.bank[0].size
    for k in range(state.books.hypotheses):
        state.bank[k].size = start + count
    return int(start)


@kernel
def admit_tag(state: np.record, tag: int, model: np.record) -> None:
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


@kernel
def find_link(state: np.record, sample: np.record, model: np.record) -> np.record:
    """The link of a range. When all are taken, the last one serves every further pair, without error states."""
    books, oldest = state.books, 0
    for i in range(books.link_count):
        link = books.links[i]
        if link.anchor == sample.anchor and link.tag == sample.tag:
            return link  # type: ignore[no-any-return]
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
    link.stamp, link.distance, link.innovation, link.roughness = sample.stamp, 0.0, 0.0, model.k[12] ** 2
    if link.state:
        health = books.anchors[link.anchor]
        for k in range(books.hypotheses):
            kalman.reset_state(state.bank[k], link.state + LINK_BIAS, health.bias, health.bias_variance)
            kalman.reset_state(state.bank[k], link.state + LINK_DRIFT, 0.0, model.drift_variance)
    return link  # type: ignore[no-any-return]


@kernel
def remember_bias(state: np.record, link: np.record) -> None:
    if link.state:
        best, health, index = state.bank[state.books.best], state.books.anchors[link.anchor], link.state + LINK_BIAS
        health.bias, health.bias_variance = best.mean.x[index], best.covariance[index, index]


@kernel
def count_travel(books: np.record, mean: np.record, dt: float, model: np.record) -> None:
    """Multipath changes with time, with the antenna's place and with its attitude."""
    speed, turn_rate = geo.norm(geo.read(mean.x, VELOCITY)), geo.norm(geo.vector(mean.turn_rate))
    books.odometer += dt * (1.0 / model.k[13] + speed / model.k[14] + turn_rate / model.k[15])


@kernel
def age_drift(state: np.record, link: np.record, model: np.record) -> None:
    """Let the link's slowly varying error forget as much as the travel since its last range asks."""
    books = state.books
    if link.state and model.drift_variance > 0.0:
        factor = math.exp(link.odometer - books.odometer)
        variance = model.drift_variance * (1.0 - model.k[16] + model.k[16] * link.roughness / model.k[12] ** 2)
        for k in range(books.hypotheses):
            kalman.decay_state(state.bank[k], link.state + LINK_DRIFT, factor, variance)
    link.odometer = books.odometer


@kernel
def judge(
    books: np.record, link: np.record, outcome: tuple[float, float, float], spread: float, dt: float, model: np.record
) -> None:
    """Keep the accounts of one range. `spread` is the position's standard deviation; `dt` the time since the last."""
    chance, innovation, residual = outcome
    health = books.anchors[link.anchor]
    health.residual = residual
    link.roughness += share(min(dt, 0.2), model.k[17]) * (min(innovation**2, model.k[18] ** 2) - link.roughness)
    if chance > 0.5 and not health.suspect:
        health.used += 1
        books.last_used = books.stamp
    else:
        health.outliers += 1
    far = abs(residual - health.bias) > SUSPECT_RESIDUAL + 3.0 * spread
    health.disagreement += share(min(dt, 0.2), model.k[19]) * (far - health.disagreement)
    health.suspect = health.disagreement > (0.3 if health.suspect else 0.7)
    books.disagreement += share(min(dt, 0.2) / books.link_count, 0.3) * ((chance < 0.5) - books.disagreement)
