"""The downward rangefinder: distance * cos(tilt) * (1 + scale) = height(t - delay) - ground - relief.

The relief is the level, over the ground, of whatever is below: the floor's unevenness, or a table.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core import kalman
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.model import Model
from uwb_imu_fusion.estimation.core.reading import Reading
from uwb_imu_fusion.estimation.core.records import Record, Xyz
from uwb_imu_fusion.estimation.core.state import (
    ACCEL_BIAS,
    ANTENNA,
    TIME_OFFSET,
    VELOCITY,
    Hypothesis,
    Scratch,
    best_of,
    grow,
)
from uwb_imu_fusion.estimation.inertial.imu_signal import ImuStep, gate, share
from uwb_imu_fusion.estimation.sources import aid, space, update
from uwb_imu_fusion.estimation.sources.aid import Aid
from uwb_imu_fusion.samples import Vector

if TYPE_CHECKING:
    from uwb_imu_fusion.estimation.filter import Filter

RELIEF, SCALE, DELAY, STATES = 0, 1, 2, 3  # m, 1 and s
SCALE_SIGMA, DELAY_SIGMA = 0.015, 0.06  # about zero, since a backward pass meets the opposite delay
NOISE, NOISE_PER_METRE = 0.02, 0.005  # m; at least
TILT_SIGMA = 0.02  # rad; also of the beam in the IMU frame
MIN_COSINE = 0.7  # of the beam's tilt
SQUARE = 0.94  # cosine; a beam this near to an axis of the IMU is taken to lie along it
UNEVENNESS, UNEVEN_LENGTH = 0.03, 5.0  # m: the floor's sigma, and the travel over which that changes
RELIEF_WALK = 0.02  # m per root of the metres travelled over something else
USUAL_MEMORY = 1.0  # s
REFEREE, REFEREE_SIGMAS, REFEREE_SHARE = 0.15, 2.5, 0.15  # m and sigmas by which fixes may differ; each one's weight
MISLED, MISLED_CLIMB, MISLED_BIAS = 0.3, 0.3, 0.1  # m, m/s and m/s^2 that a bad sensor may have done
SAME_LEVEL = 3.0  # sigmas


class Rangefinder(Record):
    aid: Aid
    beam: Xyz
    over_ground: bool
    usual: float
    doubt: float


@kernel
def _usual_beam(step: ImuStep) -> Vector:
    """Against the specific force, which is gravity at rest and the rotors' thrust in flight."""
    down = geo.scale(geo.vector(step.mean_accel), -1.0 / max(geo.norm(geo.vector(step.mean_accel)), 1e-6))
    for axis in geo.AXES:
        if abs(geo.dot(axis, down)) > SQUARE:
            return geo.scale(axis, math.copysign(1.0, geo.dot(axis, down)))
    return down


@kernel
def predict(
    h: Hypothesis, start: int, ground: int, usual: float, ahead: float, model: Model, scratch: Scratch
) -> float:
    """The vertical distance that the sensor should report. Starts a fresh row.

    `usual` is that distance over the last second. Scale and delay would seem to show in noise, so the first acts on
    that, and the second only in a clear climb.
    """
    x, row = h.nominal.x, scratch.row
    z = space.height_of(h, geo.vector(model.rangefinder), ahead - x[start + DELAY], scratch)
    row[TIME_OFFSET] *= gate(row[TIME_OFFSET] ** 2 / h.covariance[VELOCITY + 2, VELOCITY + 2])
    row[ground], row[start + RELIEF], row[start + SCALE], row[start + DELAY] = -1.0, -1.0, -usual, row[TIME_OFFSET]
    return float(z - x[ground] - x[start + RELIEF] - usual * x[start + SCALE])


@kernel
def _anchor(
    state: Filter, drop: float, ahead: float, noise: float, trusted: bool, model: Model, scratch: Scratch
) -> None:
    """Decide what is below: the ground, something on it, or a lower surface, which then becomes the ground."""
    sensor, bank, best = state.height, state.bank, best_of(state.bank)
    new = not state.space.grounded
    if new:
        space.open_ground(state, space.height_of(best, geo.ZERO, 0.0, scratch) - drop)
    start, ground = sensor.aid.state, state.space.ground
    for k in range(bank.count):
        kalman.reset_state(bank.members[k], start + RELIEF, 0.0, UNEVENNESS**2)
    relief = predict(best, start, ground, drop, ahead, model, scratch) - drop
    sensor.over_ground = relief * relief < SAME_LEVEL**2 * (kalman.project(best, scratch) + noise)
    if sensor.over_ground:
        return
    if relief < 0.0 and trusted:
        space.replace_factor(state, 0.0, 0.0, scratch)
        level = best.nominal.x[ground] + relief
        if level > model.floor - SAME_LEVEL * math.sqrt(best.covariance[ground, ground] + space.EDGE_SIGMA**2):
            space.open_ground(state, level)
            sensor.over_ground = True
            return
    for k in range(bank.count):
        kalman.reset_state(bank.members[k], start + RELIEF, relief, aid.VAGUE)


@kernel
def _wander(h: Hypothesis, sensor: Rangefinder, travel: float) -> None:
    index = sensor.aid.state + RELIEF
    if sensor.over_ground:
        kalman.decay_state(h, index, math.exp(-travel / UNEVEN_LENGTH), UNEVENNESS**2)
    else:
        h.covariance[index, index] += RELIEF_WALK**2 * travel


@kernel
def _disown(state: Filter) -> None:
    """Give the height back to the ranges."""
    for k in range(state.bank.count):
        p = state.bank.members[k].covariance
        p[ANTENNA + 2, ANTENNA + 2] += MISLED**2
        p[VELOCITY + 2, VELOCITY + 2] += MISLED_CLIMB**2
        for index in range(ACCEL_BIAS, ACCEL_BIAS + 3):
            p[index, index] += MISLED_BIAS**2


@kernel
def referee(state: Filter, miss: float, sigma: float) -> None:
    """Take how far a fix from the ranges lies above the filter. A sensor can lead both it and the IMU slowly astray."""
    sensor, limit = state.height, REFEREE + REFEREE_SIGMAS * sigma
    if sensor.aid.anchored and not sensor.aid.status.suspect:
        sensor.doubt += REFEREE_SHARE * (min(max(miss / limit, -1.5), 1.5) - sensor.doubt)
        if abs(sensor.doubt) > 1.0:
            aid.set_aside(sensor.aid)
            _disown(state)
            sensor.doubt, sensor.aid.anchored = 0.0, False


@kernel
def take(state: Filter, reading: Reading, step: ImuStep, model: Model, scratch: Scratch) -> None:
    sensor, bank, own = state.height, state.bank, state.height.aid
    if not own.state:
        own.state, stated = grow(bank, STATES), geo.vector(model.beam)
        geo.write(sensor.beam, 0, stated if geo.norm(stated) > 0.0 else _usual_beam(step))
        for k in range(bank.count):
            kalman.reset_state(bank.members[k], own.state + RELIEF, 0.0, 0.0)
            kalman.reset_state(bank.members[k], own.state + SCALE, 0.0, SCALE_SIGMA**2)
            kalman.reset_state(bank.members[k], own.state + DELAY, 0.0, DELAY_SIGMA**2)
    cosine = -geo.dot(geo.matrix(geo.quaternion(best_of(bank).nominal.orientation))[2], geo.vector(sensor.beam))
    if cosine < MIN_COSINE:
        own.status.outliers += 1
        return
    distance, ahead = reading.values[0], aid.lead(state, reading, model)
    drop = distance * cosine
    # A wide beam reports something between the slant distance and the nearest one.
    slant = distance * distance * (TILT_SIGMA**2 * (1.0 - cosine * cosine) + (0.5 * (1.0 - cosine)) ** 2)
    noise = (max(own.noise, (NOISE + NOISE_PER_METRE * distance) ** 2) + slant) * aid.crowding(own)
    anchoring = aid.must_anchor(own) or not state.space.grounded
    travel = aid.travel(own, best_of(bank))
    was_believed = not own.status.suspect
    trusted = was_believed and not (anchoring and own.anchored and not own.jumped)
    if anchoring:
        sensor.usual = drop
        _anchor(state, drop, ahead, noise, trusted, model, scratch)
    # Anchoring on a new level teaches nothing else, so even a sensor that is set aside may do that.
    believe = trusted or (anchoring and not sensor.over_ground)
    for k in range(bank.count):
        h = bank.members[k]
        _wander(h, sensor, travel)
        innovation = drop - predict(h, own.state, state.space.ground, sensor.usual, ahead, model, scratch)
        outcome = update.apply(h, scratch, innovation, noise, 0.0 if anchoring else update.ODDS, believe)
        if k == bank.best:
            aid.judge(own, outcome, anchoring)
            sensor.usual += outcome.weight * share(own.interval, USUAL_MEMORY) * (drop - sensor.usual)
    if was_believed and own.status.suspect:
        _disown(state)
