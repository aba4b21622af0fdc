"""A second, plain filter on the ranges alone. Where it fits them and the main filter does not, the IMU is at fault.

It assumes a steady velocity, so it is less accurate, but no IMU can mislead it. While the main filter is in doubt the
published position *leans* on this one. The main filter runs on unseen, and is believed again once it has agreed for a
while, which is longer each time.
"""

import math
from typing import Annotated

from uwb_imu_fusion.estimation.checks.multilateration import robust_cost
from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.records import Record
from uwb_imu_fusion.estimation.inertial.imu_signal import share
from uwb_imu_fusion.samples import Array, Vector

AGILITY = 1.5  # m/s^2/sqrt(Hz)
ODDS, LONG_ODDS = 0.003, 0.05  # that a range which fits is an outlier; added for a long one
START_SIGMA, START_SPEED = 0.3, 1.0  # m and m/s
QUICK, SLOW = 0.1, 1.0  # s over which the misfits are averaged
LOST = 0.3  # its own misfit, from which it proves nothing
WORSE, WORSE_SHARE = 0.05, 0.5  # by which the main filter's must exceed it: this, and a share of its own
SHORT, BALANCE = (
    0.07,
    0.45,
)  # the main filter's misfit of short ranges: at least this, and this share of that of long ones
LONG, ALL_LONG = 0.12, 0.9  # or else this share of the ranges must be over so many m long
APART, APART_SIGMAS = 0.25, 1.8  # m and sigmas between the two
BRIEF = 1.5  # s
HOLD, MAX_HOLD, FORGIVEN = 1.5, 60.0, 60.0  # s: of agreement after a first doubt; at most; for one doubt to lapse
REPEATED = 1.5  # recent doubts that are no passing matter


class Shadow(Record):
    placed: bool
    stamp: float  # UWB clock
    last_used: float
    x: Annotated[Array, 6]  # the first antenna's position and velocity
    covariance: Annotated[Array, 6, 6]
    gain: Annotated[Array, 6]
    misfit: float  # recent robust cost of a range,
    lasting_misfit: float
    short: float  # and the main filter's, by the sign of the residual
    long: float
    long_share: float
    hold: float  # s for which the main filter must yet agree
    doubts: float  # recent ones
    leant: float  # s since it began


@kernel
def place(shadow: Shadow, position: Vector, velocity: Vector, stamp: float) -> None:
    geo.write(shadow.x, 0, position)
    geo.write(shadow.x, 3, velocity)
    for i in range(6):
        for j in range(6):
            shadow.covariance[i, j] = (START_SIGMA if i < 3 else START_SPEED) ** 2 * (i == j)
    shadow.placed, shadow.stamp, shadow.last_used = True, stamp, stamp
    shadow.misfit = shadow.lasting_misfit = shadow.short = shadow.long = shadow.long_share = 0.0


@kernel
def position_variance(shadow: Shadow, i: int, j: int, dt: float) -> float:
    """One entry of the position's covariance, `dt` seconds on."""
    p = shadow.covariance
    noise = AGILITY**2 * abs(dt) ** 3 / 3.0 * (i == j)
    return float(p[i, j] + dt * (p[i, j + 3] + p[i + 3, j] + dt * p[i + 3, j + 3]) + noise)


@kernel
def _predict(shadow: Shadow, dt: float) -> None:
    p, x, noise = shadow.covariance, shadow.x, AGILITY**2 * dt
    for i in range(3):
        x[i] += dt * x[i + 3]
        for j in range(3):
            p[i, j] = position_variance(shadow, i, j, dt)
    for i in range(3):
        for j in range(3):
            p[i, j + 3] = p[j + 3, i] = p[i, j + 3] + dt * (p[i + 3, j + 3] + noise / 2.0 * (i == j))
    for i in range(3, 6):
        p[i, i] += noise


@kernel
def sight_from(shadow: Shadow, stamp: float, anchor: Vector) -> tuple[Vector, float]:
    """The unit vector from an anchor at `stamp`, and the distance."""
    line = geo.subtract(
        geo.add_scaled(geo.vector(shadow.x), geo.read(shadow.x, 3), max(stamp - shadow.stamp, 0.0)), anchor
    )
    length = max(geo.norm(line), 1e-6)
    return geo.scale(line, 1.0 / length), length


@kernel
def take(
    shadow: Shadow, stamp: float, sight: Vector, innovation: float, noise: float, residual: float, timed: bool
) -> None:
    """Take a range without its common bias, or a `timed` difference of two. `residual` is the main filter's."""
    dt, p, gain = max(stamp - shadow.stamp, 0.0), shadow.covariance, shadow.gain
    if dt > 0.0:
        _predict(shadow, dt)
        shadow.stamp = stamp
    for i in range(6):
        gain[i] = geo.dot(geo.vector(p[i]), sight)
    variance = geo.dot(geo.vector(gain), sight) + noise
    fit = math.exp(-0.5 * innovation * innovation / variance)
    weight = fit / (fit + ODDS + LONG_ODDS * (innovation > 0.0 or timed))
    for i in range(6):
        shadow.x[i] += weight * innovation / variance * gain[i]
        for j in range(6):
            p[i, j] -= weight / variance * (gain[i] * gain[j])
    if weight > 0.5:
        shadow.last_used = stamp
    if timed:  # each of its two anchors answers for half
        innovation, residual = innovation / 2.0, residual / 2.0
    # Whatever the rate, an average spans several anchors.
    quick, cost = min(share(max(dt, 0.005), QUICK), 0.15), robust_cost(innovation)
    shadow.misfit += quick * (cost - shadow.misfit)
    shadow.lasting_misfit += quick * QUICK / SLOW * (cost - shadow.lasting_misfit)
    shadow.short += quick * (robust_cost(min(residual, 0.0)) - shadow.short)
    shadow.long_share += quick * ((residual > LONG) - shadow.long_share)
    shadow.long += quick * (robust_cost(max(residual, 0.0)) - shadow.long)


@kernel
def fits_better(shadow: Shadow) -> bool:
    margin = WORSE + WORSE_SHARE * shadow.lasting_misfit
    return bool(
        shadow.short + shadow.long > shadow.misfit + margin and max(shadow.misfit, shadow.lasting_misfit) < LOST
    )


@kernel
def objects(shadow: Shadow, antenna: Vector) -> bool:
    """Whether the ranges agree on a place that is not the main filter's. A few long ones may be blocked."""
    if not fits_better(shadow):
        return False
    apart, variance = geo.subtract(antenna, geo.vector(shadow.x)), 0.0
    for i in range(3):
        variance += apart[i] * geo.dot(geo.vector(shadow.covariance[i]), apart)
    square = geo.dot(apart, apart)
    far = square > APART**2 and square * square > APART_SIGMAS**2 * variance
    return bool(far and (shadow.short > max(SHORT, BALANCE * shadow.long) or shadow.long_share > ALL_LONG))


@kernel
def hold(shadow: Shadow, doubted: bool) -> None:
    """Keep the main filter waiting; briefly, unless the IMU is `doubted`."""
    if not doubted:
        shadow.hold = max(shadow.hold, BRIEF)
        return
    if shadow.hold < _hold(shadow) - 1.0 or shadow.leant == shadow.hold == 0.0:  # or it is the same doubt still
        shadow.doubts += 1.0
    shadow.hold = _hold(shadow)


@kernel
def _hold(shadow: Shadow) -> float:
    return float(min(HOLD * max(shadow.doubts, 1.0) ** 3, MAX_HOLD))


@kernel
def wait(shadow: Shadow, dt: float) -> None:
    shadow.doubts *= 1.0 - dt / FORGIVEN
    shadow.hold, shadow.leant = max(shadow.hold - dt, 0.0), shadow.leant + dt
