"""What rest says: the gyro reads its bias, the velocity is zero, and the ground is near. And when the drone flies.

A smooth flight can look like rest to an IMU. So the drone stands only where it has not flown yet, or at a height where
it may have landed, and only until its velocity or its readings say otherwise. Motors that idle do not end that.
"""

import math

from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core import kalman
from uwb_imu_fusion.estimation.core.compiled import VECTOR, Record, kernel, record_type
from uwb_imu_fusion.estimation.core.state import ANTENNA, GYRO_BIAS, VELOCITY, best_of
from uwb_imu_fusion.estimation.inertial.imu_signal import Stillness
from uwb_imu_fusion.estimation.sources import space, update

QUIET_SIGMA, SHAKEN_SIGMA = 0.01, 0.05  # m/s of a drone that stands; the second covers the start of a take-off
MOVING = 3.5  # sigmas of the velocity
MAX_SPEED = 0.3  # m/s, level; the most that a drone which is just found to stand may seem to have
AWAY = 0.3  # m, and two sigmas, from where it rested

REST = record_type(
    standing="?",
    airborne="?",
    position=VECTOR,  # the antenna's, where it last stood or the filter started
)

_QUIET, _STEADY = Stillness.QUIET.value, Stillness.STEADY.value


@kernel
def _measure(h: Record, start: int, values: tuple[float, float, float], variance: float, scratch: Record) -> None:
    for axis in range(3):
        kalman.clear_row(h, scratch)
        scratch.row[start + axis] = 1.0
        update.apply(h, scratch, values[axis] - h.nominal.x[start + axis], variance, update.ODDS, True)


@kernel
def _moves(h: Record, variance: float) -> bool:
    for index in range(VELOCITY, VELOCITY + 3):
        if h.nominal.x[index] ** 2 > MOVING**2 * (h.covariance[index, index] + variance):
            return True
    return False


@kernel
def _is_away(h: Record, index: int, value: float) -> bool:
    return bool(abs(h.nominal.x[index] - value) > AWAY + 2.0 * math.sqrt(h.covariance[index, index]))


@kernel
def take(state: Record, step: Record, model: Record, scratch: Record) -> None:
    """Call for a step that ends a block of the IMU's signal."""
    rest, bank, best = state.rest, state.bank, best_of(state.bank)
    x, quiet = best.nominal.x, step.stillness == _QUIET
    variance = (QUIET_SIGMA if quiet else SHAKEN_SIGMA) ** 2
    moves = _moves(best, variance)
    if rest.standing:
        rest.standing = step.stillness >= _STEADY and not moves
        rest.airborne = not rest.standing
    elif quiet and not moves and math.hypot(x[VELOCITY], x[VELOCITY + 1]) < MAX_SPEED:
        aloft = _is_away(best, ANTENNA + 2, rest.position[2]) and _is_away(best, ANTENNA + 2, model.floor + space.LEGS)
        rest.standing = not (rest.airborne and aloft)
    elif not rest.airborne:
        for axis in range(3):
            rest.airborne = rest.airborne or _is_away(best, ANTENNA + axis, rest.position[axis])
        rest.airborne = rest.airborne or _moves(best, SHAKEN_SIGMA**2)

    for k in range(bank.count):
        if step.rest_variance > 0.0:
            _measure(bank.members[k], GYRO_BIAS, geo.vector(step.rest_gyro), step.rest_variance, scratch)
        if rest.standing:
            _measure(bank.members[k], VELOCITY, geo.ZERO, variance, scratch)
    if rest.standing:
        space.stand(state, model, scratch)
        rest.airborne = False
        geo.write(rest.position, 0, geo.read(x, ANTENNA))
