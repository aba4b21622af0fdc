"""What a range says, and the update of one hypothesis by it."""

import math
from typing import NamedTuple

from uwb_imu_fusion.estimation import geometry as geo
from uwb_imu_fusion.estimation import kalman
from uwb_imu_fusion.estimation.compiled import Record, kernel
from uwb_imu_fusion.estimation.imu_signal import gate
from uwb_imu_fusion.estimation.state import (
    ANTENNA,
    ATTITUDE,
    LEVER_ARM,
    LINK_BIAS,
    LINK_DRIFT,
    RANGE_BIAS,
    TIME_OFFSET,
    VELOCITY,
)
from uwb_imu_fusion.samples import Array, Vector

# Odds that a range which fits perfectly is an outlier all the same. Obstacles only ever lengthen the path.
ODDS = 0.003
LONG_ODDS, LEARNT_ODDS = 0.02, 2.0  # added for a long range; the second times the link's recent share of long outliers
STATELESS_NOISE = 10.0  # ranges that share one slow error, which counts as white on a link without states


class Outcome(NamedTuple):
    residual: float  # m, less the common bias
    innovation: float  # m, less the link's own errors too
    surprise: float  # the innovation's chi-square
    weight: float  # the chance that the range is no outlier


@kernel
def predict(nominal: Record, anchor: Vector, lever_index: int, ahead: float, row: Array) -> float:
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
def update(h: Record, books: Record, link: Record, believe: bool, model: Record, scratch: Record) -> Outcome:
    """Apply the link's newest range, weighted by the chance that it is no outlier."""
    x, row = h.nominal.x, scratch.row
    kalman.clear_row(h, scratch)
    ahead = link.stamp - books.stamp + x[TIME_OFFSET]
    distance = predict(h.nominal, geo.vector(model.anchors[link.anchor]), books.lever_arms[link.tag], ahead, row)
    innovation = residual = link.distance - distance - x[RANGE_BIAS]
    row[RANGE_BIAS] = 1.0
    # The sphere's curvature matters when the position is vague or the anchor near.
    noise = model.range_variance + 0.5 * (kalman.trace(h, ANTENNA) / max(distance, 0.5)) ** 2
    if link.state:
        row[link.state + LINK_BIAS] = row[link.state + LINK_DRIFT] = 1.0
        innovation -= x[link.state + LINK_BIAS] + x[link.state + LINK_DRIFT]
    else:
        noise += STATELESS_NOISE * (model.drift_variance + model.anchor_bias_variance)
    odds = ODDS
    if model.drift_variance > 0.0 and innovation > 0.0:  # where multipath is expected
        odds += LONG_ODDS + LEARNT_ODDS * link.outlier_share
    variance = kalman.project(h, scratch) + noise
    surprise = innovation * innovation / variance
    fit = math.exp(-0.5 * surprise)
    weight = fit / (fit + odds)
    if believe and books.hypotheses > 1:
        h.nominal.log_weight += math.log((fit + odds) / math.sqrt(variance))
    if believe and weight > 1e-6:
        kalman.correct(h, scratch, weight * innovation / variance, weight / variance)
    return Outcome(residual, innovation, surprise, weight)
