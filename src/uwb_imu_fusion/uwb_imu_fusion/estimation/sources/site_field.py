"""The magnetic field from flight to flight: reading = R^T field + iron.

While the ranges vouch for the heading, readings are summed up for a fit of field and iron, which `calibration.yaml`
keeps. At each rest of a later run, the stored pair gives a heading, or checks the one that was stated.
"""

from __future__ import annotations

import math
from enum import IntEnum
from typing import TYPE_CHECKING, Annotated

from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.model import Model
from uwb_imu_fusion.estimation.core.reading import Reading
from uwb_imu_fusion.estimation.core.records import Record, Xyz, copy_record
from uwb_imu_fusion.estimation.core.run import Reset, announce
from uwb_imu_fusion.estimation.core.state import ATTITUDE, HEADING, VELOCITY, Hypothesis, best_of
from uwb_imu_fusion.estimation.inertial.imu_signal import share
from uwb_imu_fusion.estimation.tracking import heading
from uwb_imu_fusion.samples import Array, Vector

if TYPE_CHECKING:
    from uwb_imu_fusion.estimation.filter import Filter

SOUND_HEADING, SOUND_TILT = 0.18, 0.06  # rad of sigma
STRIDE, PATIENCE = 2.0, 60.0  # m and s that make a reading as new as a turn of one radian does
LISTEN, SMOOTHING = 0.5, 0.2  # s of rest before it is consulted; s
FITTING, CONTRADICTING, MIN_CONTRADICTION = 2.5, 2.5, 0.5  # sigmas of strength and dip; sigmas and rad of heading


class Verdict(IntEnum):
    """What the stored field said when it was last consulted."""

    NONE = 0
    CHANGED = 1  # the field here is another
    CONTRADICTED = 2  # so the stated heading was dropped


class FieldSums(Record):
    """Weighted sums over the readings m, taken at the attitudes R."""

    weight: float
    rotations: Annotated[Array, 3, 3]
    readings: Xyz
    turned: Xyz  # R m
    squares: float
    heading_variance: float
    rest_attitude: Annotated[Array, 4]  # of the newest rest; zeros if there was none
    rest_reading: Xyz


class SiteField(Record):
    open: FieldSums
    confirmed: FieldSums  # up to when the heading last stood without a rival
    turns: int  # the heading's, as last seen
    rested: float  # s
    reading: Xyz  # smoothed
    consulted: bool  # in this rest, and for this heading
    verdict: int


@kernel
def _is_measured(state: Filter) -> bool:
    return bool(state.heading.known and state.heading.tested and state.bank.count == 1)


@kernel
def _gather(own: SiteField, h: Hypothesis, reading: Vector, dt: float) -> None:
    sums, nominal = own.open, h.nominal
    attitude = geo.quaternion(nominal.orientation)
    speed, turn_rate = geo.norm(geo.read(nominal.x, VELOCITY)), geo.norm(geo.vector(nominal.slow_turn_rate))
    weight = dt * (1.0 / PATIENCE + (0.0 if own.rested else turn_rate + speed / STRIDE))
    rotation = geo.matrix(attitude)
    for i in range(3):
        sums.readings[i] += weight * reading[i]
        sums.turned[i] += weight * geo.dot(rotation[i], reading)
        geo.write(sums.rotations[i], 0, geo.add_scaled(geo.vector(sums.rotations[i]), rotation[i], weight))
    sums.weight += weight
    sums.squares += weight * geo.dot(reading, reading)
    sums.heading_variance += weight * h.covariance[HEADING, HEADING]
    if own.rested > LISTEN:
        geo.write_quaternion(sums.rest_attitude, attitude)
        geo.write(sums.rest_reading, 0, geo.vector(own.reading))


@kernel
def _consult(state: Filter, model: Model) -> None:
    own, h, known = state.site_field, best_of(state.bank), state.heading.known
    attitude, variance = geo.matrix(geo.quaternion(h.nominal.orientation)), model.field_sigma**2
    x, y, z = geo.rotate(attitude, geo.subtract(geo.vector(own.reading), geo.vector(model.iron)))
    east, north, up = geo.vector(model.site_field)
    angle, level = geo.wrap(math.atan2(north, east) - math.atan2(y, x)), math.hypot(east, north)
    fits = math.hypot(math.hypot(x, y) - level, z - up) < FITTING * model.field_sigma * level
    doubt = h.covariance[HEADING, HEADING] + state.heading.rival_variance
    contradicts = known and angle * angle > max(CONTRADICTING**2 * (variance + doubt), MIN_CONTRADICTION**2)
    if not fits or (contradicts and _is_measured(state)):
        own.verdict = Verdict.CHANGED.value
    elif known and not contradicts:
        own.verdict = Verdict.NONE.value
    elif contradicts or (own.verdict == Verdict.NONE and variance < doubt):
        # Either of two that disagree may be the wrong one, so neither is flown on.
        own.verdict = Verdict.CONTRADICTED.value if contradicts else own.verdict
        if state.heading.claimed:
            announce(state.run, Reset.STORED_FIELD)
        heading.replace(state, angle, heading.UNKNOWN_VARIANCE if contradicts else variance)


@kernel
def take(state: Filter, sample: Reading, model: Model) -> None:
    own, h, reading = state.site_field, best_of(state.bank), geo.vector(sample.values)
    dt, resting = min(state.magnetic.aid.interval, 0.2), state.rest.standing or state.rest.untouched
    if own.turns != state.heading.turns:
        copy_record(own.open, own.confirmed)
        own.turns, own.consulted = state.heading.turns, False
    own.rested, own.consulted = (own.rested + dt, own.consulted) if resting else (0.0, False)
    smoothed = geo.blend(geo.vector(own.reading), reading, max(share(dt, SMOOTHING), dt / max(own.rested, dt)))
    geo.write(own.reading, 0, smoothed)
    if state.run.leaning or h.covariance[ATTITUDE, ATTITUDE] > SOUND_TILT**2:
        return
    if model.field_sigma > 0.0 and own.rested > LISTEN and not own.consulted:
        _consult(state, model)
        own.consulted = True
    elif state.heading.known and h.covariance[HEADING, HEADING] < SOUND_HEADING**2:
        _gather(own, h, reading, dt)
        if _is_measured(state):
            copy_record(own.confirmed, own.open)
