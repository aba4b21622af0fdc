"""What the floor and the ceiling say about the drone's height.

The *ground* is a state: the level of the lowest surface that the drone has stood on or seen. It is most likely the
floor, but may be a table. That prior is no Gaussian, so the filter holds the Gaussian factor which gives the ground the
true posterior's mean and variance, and fits it anew as the flight shows more (expectation propagation).
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core import kalman
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.model import Model
from uwb_imu_fusion.estimation.core.records import Record
from uwb_imu_fusion.estimation.core.state import (
    ANTENNA,
    ATTITUDE,
    LEVER_ARM,
    TIME_OFFSET,
    VELOCITY,
    Hypothesis,
    Scratch,
    best_of,
    grow,
)
from uwb_imu_fusion.estimation.sources import update
from uwb_imu_fusion.samples import Vector

if TYPE_CHECKING:
    from uwb_imu_fusion.estimation.filter import Filter

# What the ground may be, as chance, height above the floor and sigma: the floor, a box, a table, or any.
SURFACES = ((0.87, 0.0, 0.03), (0.02, 0.35, 0.15), (0.108, 0.8, 0.25), (0.002, 0.8, 1.5))
LEGS, LEGS_SIGMA = 0.1, 0.07  # m from the ground to the IMU of a drone that stands
UNMODELLED = 0.1  # m by which real ranges miss the height beyond their sigma, which is no sign of a table
GROUND_SIGMA = 5.0  # m, before it is measured
EDGE_SIGMA = 0.05  # m; how well floor and ceiling are stated
FAR_OUTSIDE, OUTSIDE_MARGIN = 3.0, 0.2  # sigmas and m; beyond both, it is the space or the side that is wrong
NEAR_EDGE = 0.7  # sigmas; a cut leaves the mean further inside, so the same knowledge does not count twice
OUTSIDE_TICKS = 10


class Space(Record):
    ground: int  # index of its state; 0 until there is one
    grounded: bool  # it has been measured
    precision: float  # of the factor that stands for the ground's prior
    pull: float  # that factor's mean times its precision
    outside: int  # ticks in a row that the drone has been far outside the space
    refuted: bool  # it has been so for long, and the space is no longer believed
    refuted_at: float  # the antenna's z then


@kernel
def height_of(h: Hypothesis, point: Vector, ahead: float, scratch: Scratch) -> float:
    """The world's z of a point of the IMU frame, `ahead` seconds after the state's stamp. Starts a fresh row."""
    x, row, rotation = h.nominal.x, scratch.row, geo.matrix(geo.quaternion(h.nominal.orientation))
    offset = geo.rotate(rotation, geo.subtract(point, geo.read(x, LEVER_ARM)))
    climb, gain = x[VELOCITY + 2], h.nominal.acceleration[2] * ahead
    kalman.clear_row(h, scratch)
    row[ANTENNA + 2], row[VELOCITY + 2], row[TIME_OFFSET] = 1.0, ahead, -(climb + gain)
    geo.write(row, ATTITUDE, geo.cross(offset, geo.UP))
    geo.write(row, LEVER_ARM, geo.scale(geo.vector(h.nominal.carried_up), -1.0))  # or sway would seem to show it
    return float(x[ANTENNA + 2] + offset[2] + ahead * (climb + gain / 2))


@kernel
def open_ground(state: Filter, level: float) -> None:
    """Forget what is known of the ground, which is about to be measured near `level`."""
    space = state.space
    space.ground = space.ground or grow(state.bank, 1)
    space.grounded, space.precision, space.pull = True, 0.0, 0.0
    for k in range(state.bank.count):
        kalman.reset_state(state.bank.members[k], space.ground, level, GROUND_SIGMA**2)


@kernel
def stand(state: Filter, model: Model, scratch: Scratch) -> None:
    """The drone has come to rest, so the ground is under its legs, unless it is known already."""
    if state.space.grounded or model.floor == -math.inf:
        return
    open_ground(state, best_of(state.bank).nominal.x[ANTENNA + 2])
    for k in range(state.bank.count):
        h = state.bank.members[k]
        clearance = height_of(h, geo.ZERO, 0.0, scratch) - h.nominal.x[state.space.ground]
        scratch.row[state.space.ground] = -1.0
        update.apply(h, scratch, LEGS - clearance, LEGS_SIGMA**2, 0.0, True)


@kernel
def _move_to(h: Hypothesis, scratch: Scratch, variance: float, shift: float, new_variance: float) -> None:
    """Give the quantity that was just projected another mean and variance, and let all other states follow."""
    kalman.correct(h, scratch, shift / variance, (variance - new_variance) / (variance * variance))


@kernel
def replace_factor(state: Filter, precision: float, pull: float, scratch: Scratch) -> None:
    space = state.space
    for k in range(state.bank.count):
        h = state.bank.members[k]
        kalman.clear_row(h, scratch)
        scratch.row[space.ground] = 1.0
        mean, variance = h.nominal.x[space.ground], kalman.project(h, scratch)
        new_variance = 1.0 / max(1.0 / variance + precision - space.precision, GROUND_SIGMA**-2)
        _move_to(h, scratch, variance, (mean / variance + pull - space.pull) * new_variance - mean, new_variance)
    space.precision, space.pull = precision, pull


@kernel
def _weigh_ground(state: Filter, floor: float, scratch: Scratch) -> None:
    space, best = state.space, best_of(state.bank)
    held = best.covariance[space.ground, space.ground]
    variance = 1.0 / max(1.0 / held - space.precision, GROUND_SIGMA**-2)  # of what the measurements alone say
    mean = (best.nominal.x[space.ground] / held - space.pull) * variance
    total, first, second = 1e-12, 0.0, 1e-12 * variance  # moments about that mean; the start stands for a wrong floor
    for chance, height, sigma in SURFACES:
        spread, apart = variance + sigma * sigma, floor + height - mean
        blurred = spread + UNMODELLED**2
        weight, shift = (
            chance * math.exp(-0.5 * apart * apart / blurred) / math.sqrt(blurred),
            apart * variance / spread,
        )
        total, first = total + weight, first + weight * shift
        second += weight * (shift * shift + variance * sigma * sigma / spread)
    shift = first / total
    new_variance = min(second / total - shift * shift, variance)
    replace_factor(state, 1.0 / new_variance - 1.0 / variance, (mean + shift) / new_variance - mean / variance, scratch)


@kernel
def _confine(h: Hypothesis, reach: float, model: Model, scratch: Scratch) -> bool:
    """Cut off what lies outside the space, once the mean is within `reach` sigmas of its edge.

    Returns whether the mean lies too far outside for that.
    """
    z = height_of(h, geo.ZERO, 0.0, scratch)
    beyond, inward = (model.floor - z, 1.0) if z - model.floor < model.ceiling - z else (z - model.ceiling, -1.0)
    if beyond == -math.inf:
        return False
    variance = kalman.project(h, scratch) + EDGE_SIGMA**2
    sigmas = beyond / math.sqrt(variance)
    if sigmas > FAR_OUTSIDE or sigmas < -reach:
        return bool(sigmas > FAR_OUTSIDE and beyond > OUTSIDE_MARGIN)
    # The moments of a truncated Gaussian.
    hazard = math.sqrt(2.0 / math.pi) * math.exp(-0.5 * sigmas * sigmas) / math.erfc(sigmas / math.sqrt(2.0))
    _move_to(h, scratch, variance, inward * hazard * math.sqrt(variance), variance * (1.0 - hazard * (hazard - sigmas)))
    return False


@kernel
def take(state: Filter, model: Model, scratch: Scratch) -> None:
    """Apply what is known of the space; called a few times a second."""
    space = state.space
    if space.refuted:
        return
    if space.grounded and model.floor > -math.inf:
        _weigh_ground(state, model.floor, scratch)
    # The ground's prior has said all about a drone that stands.
    reach = NEAR_EDGE if state.rest.airborne else -FAR_OUTSIDE if space.grounded else 0.0
    for k in range(state.bank.count):
        outside = _confine(state.bank.members[k], reach, model, scratch)
        if k == state.bank.best:
            space.outside = space.outside + 1 if outside else 0
    if space.outside >= OUTSIDE_TICKS:
        space.refuted, space.outside, space.refuted_at = True, 0, best_of(state.bank).nominal.x[ANTENNA + 2]
        if space.grounded:
            replace_factor(state, 0.0, 0.0, scratch)


@kernel
def forget(space: Space) -> None:
    """Its state is gone."""
    space.ground, space.grounded, space.outside, space.refuted = 0, False, 0, False
