"""Watches the calibration for signs that it absorbs a fault, and frees the states that would explain that fault."""

from __future__ import annotations

from typing import TYPE_CHECKING

from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core import kalman
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.model import Model
from uwb_imu_fusion.estimation.core.records import Record, Xyz
from uwb_imu_fusion.estimation.core.state import (
    CLOCK_DRIFT,
    GYRO_SCALE,
    LEVER_ARM,
    TIME_OFFSET,
    VELOCITY,
    Hypothesis,
    best_of,
)
from uwb_imu_fusion.estimation.inertial.imu_signal import share
from uwb_imu_fusion.estimation.tracking import heading, startup
from uwb_imu_fusion.samples import Vector

if TYPE_CHECKING:
    from uwb_imu_fusion.estimation.filter import Filter

STRAINED_ARM, STRAINED_SIGMAS = 0.85, 5.0  # m and sigmas from its prior, beyond which an arm has absorbed some fault
SETTLED_ARM, WANDERED_ARM = 0.12, 0.3  # m: the sigma of an arm that has been found, and how far it may move after
WRONG_SCALE, WRONG_SIGMAS = 0.025, 4.5  # of the gyro
GROSS_SCALE = 0.25  # a scale that is further off is learnt too slowly, and the lever arm takes up the rest
OFFSET_MEMORY, RUNNING, RUNNING_OFFSET = 2.0, 0.13, 0.04  # s, m and s
TURNING, KNOWN_OFFSET = 0.3, 0.01  # rad/s and s; with less turn or a vaguer offset, scale and drift show only by chance
STRAIN_CURE = "check the gyro's scale and that the radio does not smooth its ranges, or state an arm that is so long"


class Strain(Record):
    strained: bool  # the lever arm is far from its prior
    settled: bool  # it has been found,
    arm: Xyz  # here
    rescaled: bool  # the gyro's scale has been freed,
    drifting: bool  # and the clocks' drift
    offset: float  # the time offset, smoothed


def is_strained(moved: Vector, variances: Vector) -> bool:
    """Whether a lever arm lies too far from its prior to be believed."""
    chi_square = 0.0
    for axis in range(3):
        chi_square += moved[axis] ** 2 / (variances[axis] + 1e-9)
    return moved[0] ** 2 + moved[1] ** 2 + moved[2] ** 2 > STRAINED_ARM**2 and chi_square > STRAINED_SIGMAS**2


_is_strained = kernel(is_strained)


@kernel
def _has_strained_arm(state: Filter, model: Model) -> bool:
    tag = state.bank.sole_tag
    if tag < 0 or not state.bank.lever_arms[tag]:
        return False
    moved = geo.subtract(geo.read(best_of(state.bank).nominal.x, LEVER_ARM), geo.vector(model.lever_arms[tag]))
    return _is_strained(moved, geo.vector(model.lever_arm_variances[tag]))


@kernel
def _strains(h: Hypothesis, index: int, sigma: float, least: float) -> bool:
    """Whether the data alone, without the state's tight prior about zero, make it clearly larger than `least`."""
    learnt, size = sigma * sigma - h.covariance[index, index], abs(h.nominal.x[index])
    return bool(size * size > WRONG_SIGMAS**2 * learnt > 0.0 and size * sigma * sigma > least * learnt)


@kernel
def _has_wrong_scale(h: Hypothesis) -> bool:
    wrong, turns = False, geo.norm(geo.vector(h.nominal.slow_turn_rate)) > TURNING
    for index in range(GYRO_SCALE, GYRO_SCALE + 3 * turns):
        wrong = wrong or _strains(h, index, startup.GYRO_SCALE_SIGMA, WRONG_SCALE)
    return wrong


@kernel
def _free_clock_drift(state: Filter, model: Model) -> None:
    own, best = state.strain, best_of(state.bank)
    if (
        own.drifting
        or model.time_offset_variance == 0.0
        or best.covariance[TIME_OFFSET, TIME_OFFSET] > KNOWN_OFFSET**2
        or not _strains(best, CLOCK_DRIFT, startup.CLOCK_DRIFT_SIGMA, 0.0)
    ):
        return
    own.drifting = True
    for k in range(state.bank.count):
        h = state.bank.members[k]
        kalman.reset_state(h, CLOCK_DRIFT, 0.0, startup.WRONG_DRIFT_SIGMA**2)
        h.covariance[TIME_OFFSET, TIME_OFFSET] *= (2.0 * WRONG_SIGMAS) ** 2


@kernel
def offset_runs(state: Filter, dt: float) -> bool:
    """Whether the time offset changes so fast as to move the drone, which no range can see."""
    own, x = state.strain, best_of(state.bank).nominal.x
    own.offset += share(dt, OFFSET_MEMORY) * (x[TIME_OFFSET] - own.offset)
    change = abs(x[TIME_OFFSET] - own.offset)
    return bool(change > RUNNING_OFFSET and change * geo.norm(geo.read(x, VELOCITY)) > RUNNING)


@kernel
def review(state: Filter, model: Model) -> bool:
    """Learn it anew if the gyro's scale strains its prior, or a settled lever arm wanders.

    Returns whether the lever arm has absorbed some fault, or is about to.
    """
    state.strain.strained = _has_strained_arm(state, model)
    _free_clock_drift(state, model)
    own, x = state.strain, best_of(state.bank).nominal.x
    wandered = own.settled and geo.norm(geo.subtract(geo.read(x, LEVER_ARM), geo.vector(own.arm))) > WANDERED_ARM
    if wandered or (not own.rescaled and _has_wrong_scale(best_of(state.bank))):
        own.rescaled, own.settled = True, False
        heading.keep_best(state)
        startup.doubt_calibration(state, model)
    if not own.settled:
        own.settled = state.run.started and kalman.trace(best_of(state.bank), LEVER_ARM) < SETTLED_ARM**2
        geo.write(own.arm, 0, geo.read(best_of(state.bank).nominal.x, LEVER_ARM))
    a, b, c = geo.read(x, GYRO_SCALE)
    return bool(wandered or own.strained or max(abs(a), abs(b), abs(c)) > GROSS_SCALE)
