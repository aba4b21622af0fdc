"""What rest says: the gyro reads its bias, the height stays, and the ground is near. And when the drone flies.

A smooth flight can look like rest to an IMU. So the drone stands only where it has not flown yet, or at a height where
it may have landed, and only until its velocity or its readings say otherwise. Motors that idle do not end that.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core import kalman
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.model import Model
from uwb_imu_fusion.estimation.core.records import Record, Xyz, copy_record
from uwb_imu_fusion.estimation.core.state import ANTENNA, GYRO_BIAS, RANGE_BIAS, VELOCITY, Hypothesis, Scratch, best_of
from uwb_imu_fusion.estimation.inertial.imu_signal import ImuStep, Stillness, gate
from uwb_imu_fusion.estimation.sources import space, update

if TYPE_CHECKING:
    from uwb_imu_fusion.estimation.filter import Filter

QUIET_SIGMA, SHAKEN_SIGMA = 0.01, 0.05  # m/s of a drone that stands; the second covers the start of a take-off
MOVING, AWAY = 0.15, 0.3  # m/s, and m from where it rested; each beyond two sigmas
LIFT_MEMORY, LIFTED = 0.75, 3.0  # for each block; sigmas
SETTLING = 1.2  # s; the first blocks have none to be compared with
NOISY = 5.0  # s; an IMU that is never quiet tells nothing of motors, so it is given this long
PAUSE = 4  # blocks before a drone that stirred may stand again


class Rest(Record):
    standing: bool
    airborne: bool
    untouched: bool  # the IMU has felt neither motion nor motors
    was_quiet: bool
    carried: float  # the height that the covariance has followed
    lift: float
    pause: int
    position: Xyz  # the antenna's, where it last stood or the filter started


_QUIET, _STEADY = Stillness.QUIET.value, Stillness.STEADY.value


@kernel
def _measure(h: Hypothesis, index: int, value: float, variance: float, scratch: Scratch) -> None:
    kalman.clear_row(h, scratch)
    scratch.row[index] = 1.0
    update.apply(h, scratch, value - h.nominal.x[index], variance, update.ODDS, True)


@kernel
def _differs(h: Hypothesis, index: int, value: float, margin: float) -> bool:
    return bool(abs(h.nominal.x[index] - value) > margin + 2.0 * math.sqrt(h.covariance[index, index]))


@kernel
def _judge(rest: Rest, h: Hypothesis, step: ImuStep, variance: float, floor: float) -> None:
    moves, away, stood = gate(h.nominal.acceleration_power) > 0.0, False, rest.standing
    for axis in range(3):
        moves = moves or _differs(h, VELOCITY + axis, 0.0, MOVING)
        away = away or _differs(h, ANTENNA + axis, rest.position[axis], AWAY)
    rest.was_quiet = rest.was_quiet or step.stillness == _QUIET
    if step.stillness < (_QUIET if rest.was_quiet or step.age > NOISY else _STEADY) and step.age > SETTLING:
        rest.untouched = False
    if rest.standing:
        # The filter is held down block by block, so a gentle lift shows only in the sum of its climbs.
        climb = h.nominal.x[VELOCITY + 2] / math.sqrt(h.covariance[VELOCITY + 2, VELOCITY + 2] + variance)
        rest.lift = LIFT_MEMORY * rest.lift + climb
        rest.standing = step.stillness >= _STEADY and abs(rest.lift) < LIFTED and not (moves or away)
        rest.untouched = rest.untouched and abs(rest.lift) < LIFTED
        rest.pause = 0 if rest.standing else PAUSE
    elif rest.pause:
        rest.pause -= 1
    elif step.stillness == _QUIET and not moves:
        z = ANTENNA + 2
        aloft = _differs(h, z, rest.position[2], AWAY) and _differs(h, z, floor + space.LEGS, AWAY)
        rest.standing, rest.lift = not (rest.airborne and aloft), 0.0
        if rest.standing:
            geo.write(rest.position, 0, geo.read(h.nominal.x, ANTENNA))
    rest.airborne = not rest.standing and (rest.airborne or stood or moves or away)


@kernel
def carry_height(state: Filter, model: Model) -> None:
    """Keep the height and the common bias as confused as they are, while the estimate moves and the drone does not.

    From another height the anchors are seen at another slope, which would seem to tell the two apart.
    """
    rest, z = state.rest, best_of(state.bank).nominal.x[ANTENNA + 2]
    if rest.standing and model.range_bias_variance > 0.0:
        for k in range(state.bank.count):
            kalman.shear(state.bank.members[k], RANGE_BIAS, ANTENNA + 2, state.fixes.nearness * (rest.carried - z))
    rest.carried = z


@kernel
def take(state: Filter, step: ImuStep, model: Model, scratch: Scratch) -> None:
    """Call for a step that ends a block of the IMU's signal."""
    rest, bank = state.rest, state.bank
    variance = (QUIET_SIGMA if step.stillness == _QUIET else SHAKEN_SIGMA) ** 2
    _judge(rest, best_of(bank), step, variance, model.floor)
    for k in range(bank.count):
        for axis in range(3 if step.rest_variance > 0.0 else 0):
            _measure(bank.members[k], GYRO_BIAS + axis, step.rest_gyro[axis], step.rest_variance, scratch)
        if rest.standing:
            _measure(bank.members[k], VELOCITY + 2, 0.0, variance, scratch)
    if rest.standing:
        if rest.untouched and step.stillness == _QUIET:
            copy_record(state.smoothing.confirmed, state.smoothing.open)
        space.stand(state, model, scratch)
        rest.position[2] = best_of(bank).nominal.x[ANTENNA + 2]  # the ground's prior may have moved it
