"""What a range says, and the update of one hypothesis by it."""

import math

import numpy as np

from uwb_imu_fusion.estimation import geometry as geo
from uwb_imu_fusion.estimation import kalman
from uwb_imu_fusion.estimation.compiled import kernel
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


@kernel
def predict(mean: np.record, anchor: Vector, lever_index: int, ahead: float, row: Array) -> float:
    """The distance from an antenna to an anchor, `ahead` seconds after the mean's stamp. Fills a zeroed Jacobian row."""
    x, rotation = mean.x, geo.matrix(geo.quaternion(mean.orientation))
    first_arm, arm = geo.rotate(rotation, geo.read(x, LEVER_ARM)), geo.rotate(rotation, geo.read(x, lever_index))
    turn = geo.scale(geo.vector(mean.turn_rate), ahead * gate(mean.turn_power))
    offset = geo.add(geo.subtract(arm, first_arm), geo.cross(turn, arm))
    velocity = geo.add_scaled(geo.read(x, VELOCITY), geo.vector(mean.acceleration), ahead / 2)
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
def update(
    h: np.record, books: np.record, link: np.record, believe: bool, model: np.record, scratch: np.record
) -> tuple[float, float, float]:
    """Apply the link's newest range. Returns the chance that it was no outlier, the innovation and the residual.

    The range is either good or an outlier, which is far more often long than short. The update is the mean and
    covariance of both cases together, so a doubtful range widens the covariance where a gate would lock it out.
    """
    x, row = h.mean.x, scratch.row
    kalman.clear_row(h, scratch)
    ahead = link.stamp - books.stamp + x[TIME_OFFSET]
    distance = predict(h.mean, geo.vector(model.anchors[link.anchor]), books.lever_arms[link.tag], ahead, row)
    residual = link.distance - distance - x[RANGE_BIAS]
    row[RANGE_BIAS] = 1.0
    # The sphere's curvature matters when the position is vague or the anchor near.
    noise = model.range_variance + 0.5 * (kalman.trace(h, ANTENNA) / max(distance, 0.5)) ** 2
    innovation = residual
    if link.state:
        row[link.state + LINK_BIAS] = row[link.state + LINK_DRIFT] = 1.0
        innovation -= x[link.state + LINK_BIAS] + x[link.state + LINK_DRIFT]
        if model.drift_variance > 0.0:
            noise += model.k[10] * link.roughness
    else:
        noise += 10.0 * (model.drift_variance + model.anchor_bias_variance)
    variance = kalman.project(h, scratch) + noise
    surprise = innovation * innovation / variance
    good = math.exp(-0.5 * surprise) / math.sqrt(2.0 * math.pi * variance)
    likelihood = good + (model.k[8] if innovation > 0.0 else model.k[9])
    chance = good / likelihood
    if believe:
        h.mean.log_weight += math.log(likelihood) if books.hypotheses > 1 else 0.0
        if chance > 1e-6:
            shrink = chance * (1.0 - model.k[11] * (1.0 - chance) * surprise) / variance
            kalman.correct(h, scratch, chance * innovation / variance, shrink)
    return chance, innovation, residual
