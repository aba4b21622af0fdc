"""What a range says, and the update by it."""

import math

from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core import kalman
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.model import Model
from uwb_imu_fusion.estimation.core.state import (
    ANTENNA,
    ATTITUDE,
    LEVER_ARM,
    LINK_BIAS,
    LINK_DRIFT,
    RANGE_BIAS,
    TIME_OFFSET,
    VELOCITY,
    Hypothesis,
    Nominal,
    Scratch,
    best_of,
)
from uwb_imu_fusion.estimation.filter import Filter
from uwb_imu_fusion.estimation.inertial.imu_signal import gate
from uwb_imu_fusion.estimation.sources import links, update
from uwb_imu_fusion.estimation.sources.links import Link
from uwb_imu_fusion.estimation.sources.update import Outcome
from uwb_imu_fusion.samples import Array, Vector

# Few anchors cannot outweigh a blocked one. So a range that is over EXCESS m long, as the last ones were, gets more.
BLOCKED_ODDS, EXCESS, FEW_ANCHORS = 10.0, 0.15, 5
STATELESS_NOISE = 10.0  # ranges that share one slow error, which counts as white on a link without states


@kernel
def predict(nominal: Nominal, anchor: Vector, lever_index: int, ahead: float, row: Array) -> float:
    """The distance from an antenna to an anchor, `ahead` seconds after the state's stamp. Fills a zeroed row."""
    x, rotation = nominal.x, geo.matrix(geo.quaternion(nominal.orientation))
    first_arm, arm = geo.rotate(rotation, geo.read(x, LEVER_ARM)), geo.rotate(rotation, geo.read(x, lever_index))
    turn = geo.scale(geo.vector(nominal.turn_rate), ahead * gate(nominal.turn_power))
    offset = geo.add(geo.subtract(arm, first_arm), geo.cross(turn, arm))
    velocity = geo.add_scaled(geo.read(x, VELOCITY), geo.vector(nominal.acceleration), ahead / 2)
    line = geo.subtract(geo.add_scaled(geo.add(geo.read(x, ANTENNA), offset), velocity, ahead), anchor)
    distance = max(geo.norm(line), 1e-6)
    sight = geo.scale(line, 1.0 / distance)

    geo.write(row, ANTENNA, sight)
    geo.write(row, VELOCITY, geo.scale(sight, ahead))
    geo.write(row, ATTITUDE, geo.cross(offset, sight))
    by_arm = geo.unrotate(rotation, geo.cross(sight, turn))
    if lever_index != LEVER_ARM:
        body_sight = geo.unrotate(rotation, sight)
        geo.write(row, LEVER_ARM, geo.scale(body_sight, -1.0))
        by_arm = geo.add(by_arm, body_sight)
    geo.write(row, lever_index, by_arm)
    return distance


@kernel
def curvature(h: Hypothesis, distance: float) -> float:
    """The variance that a sphere's curvature adds. It matters when the position is vague or the anchor near."""
    return 0.5 * (kalman.trace(h, ANTENNA) / max(distance, 0.5)) ** 2


@kernel
def _update(
    h: Hypothesis, state: Filter, link: Link, believe: bool, model: Model, scratch: Scratch
) -> tuple[Outcome, float]:
    """Apply the link's newest range to one hypothesis. Also returns its residual, without the link's errors."""
    x, row = h.nominal.x, scratch.row
    kalman.clear_row(h, scratch)
    ahead = link.stamp - state.run.stamp + x[TIME_OFFSET]
    distance = predict(h.nominal, geo.vector(model.anchors[link.anchor]), state.bank.lever_arms[link.tag], ahead, row)
    innovation = residual = link.distance - distance - x[RANGE_BIAS]
    row[RANGE_BIAS] = 1.0
    noise = model.range_variance + curvature(h, distance)
    if link.state:
        row[link.state + LINK_BIAS] = row[link.state + LINK_DRIFT] = 1.0
        innovation -= x[link.state + LINK_BIAS] + x[link.state + LINK_DRIFT]
    else:
        noise += STATELESS_NOISE * (model.drift_variance + model.anchor_bias_variance)
    odds = update.ODDS
    if model.drift_variance > 0.0 and innovation > 0.0:  # where multipath is expected
        odds += model.tuning.long_odds + model.tuning.learnt_odds * link.outlier_share
        if state.fixes.heard <= FEW_ANCHORS:
            odds += BLOCKED_ODDS * link.blockage**2 * min(max(innovation / EXCESS - 1.0, 0.0), 1.0)
    outcome = update.apply(h, scratch, innovation, noise, odds, believe)
    if believe and state.bank.count > 1:
        h.nominal.log_weight += state.heading.shown * math.log(outcome.likelihood)
    return outcome, residual


@kernel
def take(state: Filter, link: Link, model: Model, scratch: Scratch) -> None:
    """Update, and learn from the best hypothesis how far this link can be believed."""
    links.age_drift(state, link, model)
    spread = math.sqrt(kalman.trace(best_of(state.bank), ANTENNA))
    believe = not state.links.anchors[link.anchor].status.suspect
    for k in range(state.bank.count):
        outcome, residual = _update(state.bank.members[k], state, link, believe, model, scratch)
        if k == state.bank.best:
            links.judge(state, link, outcome, residual, spread, model.tuning)
