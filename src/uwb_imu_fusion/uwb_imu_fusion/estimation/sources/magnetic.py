"""The magnetometer: the level part of R (reading - iron) has the strength and the bearing of the local field.

The bearing is learnt while the heading is known, so the sensor holds a heading and never gives one. Heading and bearing
enter the Jacobian as exact opposites, and no update can tell them apart. Fields are in units of the first reading's
size. Roll and pitch are not corrected, so a bad field cannot move the position.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core import kalman
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.model import Model
from uwb_imu_fusion.estimation.core.reading import Reading
from uwb_imu_fusion.estimation.core.records import Record
from uwb_imu_fusion.estimation.core.state import HEADING, Hypothesis, Scratch, best_of, grow
from uwb_imu_fusion.estimation.sources import aid, update
from uwb_imu_fusion.estimation.sources.aid import Aid
from uwb_imu_fusion.estimation.sources.update import Outcome
from uwb_imu_fusion.samples import Vector

if TYPE_CHECKING:
    from uwb_imu_fusion.estimation.filter import Filter

BEARING, BEND, STRENGTH, IRON, STATES = 0, 1, 2, 3, 6  # rad; rad by which steel bends it here; 1; 1, IMU frame
BEND_SIGMA, BEND_LENGTH = 0.1, 3.0  # rad, and the m of travel over which it changes
BEARING_WALK, STRENGTH_WALK = 0.006, 0.04  # per root of the metres travelled
IRON_SIGMA = 0.3
IRON_WALK, IRON_TURN_WALK = 0.0005, 0.02  # per root second, for the motors' currents; per root radian, for soft iron
UNLEARNT, BEND_TURN = 10.0, 1.0  # rad^2 for each rad of turn and unit of the iron's relative variance; rad
SWAY = 0.07  # rad/s that are no turn
MOTORS = 0.05  # sigma of the change of the iron at take-off
NOISE = 0.03  # at least; the tilt's error is in it
MIN_STRENGTH, MAX_SWING = 0.1, 1.0  # of the field; rad that its bearing may move from where it was learnt


class Magnetometer(Record):
    aid: Aid
    unit: float
    bearing: float
    turns: int
    airborne: bool


@kernel
def _level_field(h: Hypothesis, start: int, field: Vector, ahead: float) -> Vector:
    """A reading, less the iron, in the world's frame."""
    nominal = h.nominal
    world = geo.rotate(
        geo.matrix(geo.quaternion(nominal.orientation)), geo.subtract(field, geo.read(nominal.x, start + IRON))
    )
    return geo.add_scaled(world, geo.cross(geo.vector(nominal.turn_rate), world), ahead)


@kernel
def _anchor(h: Hypothesis, start: int, field: Vector, ahead: float) -> None:
    kalman.reset_vector(h, start + IRON, geo.ZERO, IRON_SIGMA**2)
    x, y, _ = _level_field(h, start, field, ahead)
    kalman.reset_state(h, start + BEARING, math.atan2(y, x), aid.VAGUE)
    kalman.reset_state(h, start + BEND, 0.0, BEND_SIGMA**2)
    kalman.reset_state(h, start + STRENGTH, math.hypot(x, y), 1.0)


@kernel
def _wander(h: Hypothesis, start: int, dt: float, travel: float, motors: bool) -> None:
    p, turning = h.covariance, max(geo.norm(geo.vector(h.nominal.slow_turn_rate)) - SWAY, 0.0)
    kalman.decay_state(h, start + BEND, math.exp(-travel / BEND_LENGTH - turning * dt / BEND_TURN), BEND_SIGMA**2)
    # Until the iron is learnt, a turn moves the reading in ways that no Jacobian follows.
    unlearnt = kalman.trace(h, start + IRON) / max(h.nominal.x[start + STRENGTH], MIN_STRENGTH) ** 2
    p[start + BEARING, start + BEARING] += BEARING_WALK**2 * travel + UNLEARNT * unlearnt * turning * dt
    p[start + STRENGTH, start + STRENGTH] += STRENGTH_WALK**2 * travel
    iron = (IRON_WALK**2 + IRON_TURN_WALK**2 * turning) * dt + motors * MOTORS**2
    for index in range(start + IRON, start + STATES):
        p[index, index] += iron


@kernel
def predict(h: Hypothesis, start: int, field: Vector, ahead: float, across: bool, scratch: Scratch) -> float:
    """What is left of a reading along the local field, or `across` it, and should be zero. Starts a fresh row."""
    x, row = h.nominal.x, scratch.row
    bearing, strength = x[start + BEARING] + x[start + BEND], x[start + STRENGTH]
    cos, sin = math.cos(bearing), math.sin(bearing)
    axis = (-sin, cos, 0.0) if across else (cos, sin, 0.0)
    kalman.clear_row(h, scratch)
    geo.write(row, start + IRON, geo.unrotate(geo.matrix(geo.quaternion(h.nominal.orientation)), geo.scale(axis, -1.0)))
    if across:
        row[HEADING], row[start + BEARING], row[start + BEND] = strength, -strength, -strength
    else:
        row[start + STRENGTH] = -1.0
    return float(geo.dot(axis, _level_field(h, start, field, ahead)) - (0.0 if across else strength))


@kernel
def take(state: Filter, reading: Reading, model: Model, scratch: Scratch) -> None:
    """Only the best hypothesis is held; if another takes its place, the field is learnt anew."""
    sensor, own, bank, h = state.magnetic, state.magnetic.aid, state.bank, best_of(state.bank)
    own.anchored = own.anchored and sensor.turns == state.heading.turns
    anchoring, ahead = aid.must_anchor(own), aid.lead(state, reading, model)
    if anchoring and not state.heading.known:
        own.anchored = False
        return
    if anchoring:
        own.state = own.state or grow(bank, STATES)
        sensor.unit, sensor.turns = geo.norm(geo.vector(reading.values)), state.heading.turns
    start, field = own.state, geo.scale(geo.vector(reading.values), 1.0 / sensor.unit)
    for k in range(bank.count if anchoring else 0):
        _anchor(bank.members[k], start, field, ahead)
    _wander(h, start, own.interval, aid.travel(own, h), sensor.airborne != state.rest.airborne)
    sensor.airborne = state.rest.airborne

    noise = max(own.noise / (3.0 * sensor.unit**2), NOISE**2) * aid.crowding(own)
    believe, strength = anchoring or not own.status.suspect, max(h.nominal.x[start + STRENGTH], MIN_STRENGTH)
    along = update.apply(h, scratch, -predict(h, start, field, ahead, False, scratch), noise, update.ODDS, believe)
    sound = not update.is_outlier(along) and strength > MIN_STRENGTH  # a field of another strength has another bearing
    across = update.apply(
        h, scratch, -predict(h, start, field, ahead, True, scratch), noise, update.ODDS, believe and sound
    )
    worse = along if update.is_outlier(along) else across
    aid.judge(own, Outcome(worse.innovation / strength, worse.variance / strength**2, worse.weight, 0.0), anchoring)
    bearing = h.nominal.x[start + BEARING]
    sensor.bearing = bearing if anchoring else sensor.bearing
    if strength == MIN_STRENGTH or abs(bearing - sensor.bearing) > MAX_SWING:  # the field turns with the drone
        aid.set_aside(own)
