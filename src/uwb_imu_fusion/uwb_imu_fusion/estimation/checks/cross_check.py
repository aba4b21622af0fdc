"""Compares the acceleration that the ranges show with the IMU's, without the filter.

A mirrored anchor survey or a time offset of seconds is outside the filter's model, so the filter cannot name it. Here
both accelerations are correlated at many lags, in both senses of rotation, and upright as well as upside down.
"""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple

import numpy as np

from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.records import Record
from uwb_imu_fusion.estimation.inertial.imu_signal import ImuStep, share
from uwb_imu_fusion.samples import Array, Vector

TICK = 0.2  # s
SPAN = 5  # ticks between the three positions of a second difference
LAGS = 25  # ticks, either way
RING = 32
GRAVITY = 9.8  # m/s^2; the trend takes up the rest
LEVELLING, TREND, MEMORY = 5.0, 3.0, 30.0  # s
MIN_ACCELERATION = 0.1  # m/s^2; less tells nothing, and must not wash out what is known
# Correlations. Chance is 0.3 or so after a few seconds, so each threshold starts higher by CHANCE / seconds of motion.
REFLECTION, GOOD_FIT, CHANCE = 0.35, 0.45, 2.5
TIE = 0.02
CLEAR_LEAD = 0.25  # in Fisher's z
MIN_LAG = 0.3  # s; less is the filter's own business
IMU, RANGES = 0, 1
HORIZONTAL, VERTICAL = 0, 1


class CrossCheck(Record):
    orientation: Annotated[Array, 4]  # from the IMU alone; the heading is arbitrary
    velocity: Annotated[Array, 3]  # likewise; only its changes count
    ticked_velocity: Annotated[Array, 3]
    elapsed: float
    position: Annotated[Array, 3]  # the newest fix
    fixes: int  # ticks in a row that had one
    heights: int  # and that had a height
    ticks: int
    offset: float  # s that the ranges have been shifted by, on average
    stale: float  # s by which fixes from time differences are older than their tick
    velocities: Annotated[Array, 2, RING, 3]  # from each source, the mean over a tick
    trends: Annotated[Array, 2, 3]
    accelerations: Annotated[Array, 2, RING, 3]
    evidence: Annotated[Array, 2]  # s of horizontal and of vertical motion
    powers: Annotated[Array, 2, 2]  # for each direction, of each source
    products: Annotated[Array, 2 * LAGS + 1, 5]  # for each lag: xx, xy, yx, yy and zz


@kernel
def follow_imu(check: CrossCheck, step: ImuStep) -> bool:
    """Integrate one step; returns whether a tick is due."""
    up = geo.vector(step.mean_accel)
    if step.age < 1.0:
        geo.write_quaternion(check.orientation, geo.levelled(up))
        check.fixes, check.elapsed = 0, 0.0
        return False
    orientation = geo.quaternion(check.orientation)
    rotation = geo.matrix(orientation)
    rate = geo.add_scaled(geo.vector(step.gyro), geo.cross(up, rotation[2]), 1.0 / (GRAVITY * LEVELLING))
    geo.write_quaternion(check.orientation, geo.multiply(orientation, geo.exponential(geo.scale(rate, step.dt))))
    acceleration = geo.add_scaled(geo.rotate(rotation, geo.vector(step.accel)), geo.UP, -GRAVITY)
    geo.write(check.velocity, 0, geo.add_scaled(geo.vector(check.velocity), acceleration, step.dt))
    check.elapsed += step.dt
    return bool(check.elapsed >= TICK)


@kernel
def _acceleration(velocities: Array, tick: int) -> Vector:
    """The mean velocity of the last span less that of the span before, per second."""
    total = geo.ZERO
    for back in range(2 * SPAN):
        total = geo.add_scaled(total, geo.vector(velocities[(tick - back) % RING]), 1.0 if back < SPAN else -1.0)
    return geo.scale(total, 1.0 / (SPAN * SPAN * TICK))


@kernel
def tick(check: CrossCheck, position: Vector, found: bool, upright: bool, offset: float) -> None:
    """Take a position from the ranges alone, if one was `found`; `upright` if its height means something.

    `offset` is how late it is stamped.
    """
    now, velocity = check.ticks % RING, geo.vector(check.velocity)
    geo.write(check.velocities[IMU, now], 0, geo.blend(geo.vector(check.ticked_velocity), velocity, 0.5))
    geo.write(check.velocities[RANGES, now], 0, geo.scale(geo.subtract(position, geo.vector(check.position)), 1 / TICK))
    geo.write(check.ticked_velocity, 0, velocity)
    check.elapsed -= TICK
    check.ticks += 1
    check.offset += max(TICK / MEMORY, 1.0 / check.ticks) * (offset - check.offset)
    check.fixes = check.fixes + 1 if found else 0
    check.heights = check.heights + 1 if found and upright else 0
    if found:
        geo.write(check.position, 0, position)
    settled = check.fixes - 2 * SPAN
    for source in (IMU, RANGES):
        raw = _acceleration(check.velocities[source], now) if settled > 0 else geo.ZERO
        trend = geo.blend(geo.vector(check.trends[source]), raw, max(share(TICK, TREND), 1.0 / max(settled, 1)))
        if check.heights <= 2 * SPAN:
            raw, trend = (raw[0], raw[1], 0.0), (trend[0], trend[1], 0.0)
        geo.write(check.trends[source], 0, trend)
        geo.write(check.accelerations[source, now], 0, geo.subtract(raw, trend))
    _correlate(check, now, HORIZONTAL, 0, 2)
    _correlate(check, now, VERTICAL, 2, 3)


@kernel
def _correlate(check: CrossCheck, now: int, direction: int, first: int, end: int) -> None:
    """Add the newest accelerations along the axes from `first` to `end`, if the IMU felt any."""
    a, keep = check.accelerations, 1.0 - TICK / MEMORY
    felt = seen = 0.0
    for i in range(first, end):
        felt, seen = felt + a[IMU, now, i] ** 2, seen + a[RANGES, now, i] ** 2
    if felt < MIN_ACCELERATION**2:
        return
    check.evidence[direction] += TICK
    check.powers[direction, IMU] = keep * check.powers[direction, IMU] + felt
    check.powers[direction, RANGES] = keep * check.powers[direction, RANGES] + seen
    for lag in range(-LAGS, LAGS + 1):  # positive where the IMU is late
        imu, ranges, products = (now + min(lag, 0)) % RING, (now - max(lag, 0)) % RING, check.products[lag + LAGS]
        for i in range(first, end):
            for j in range(first, end):
                term = min(2 * i + j, 4)
                products[term] = keep * products[term] + a[IMU, imu, i] * a[RANGES, ranges, j]


@kernel
def forget(check: CrossCheck) -> None:
    for direction in (HORIZONTAL, VERTICAL):
        check.evidence[direction] = check.powers[direction, IMU] = check.powers[direction, RANGES] = 0.0
    for lag in range(2 * LAGS + 1):
        for term in range(5):
            check.products[lag, term] = 0.0


class Finding(NamedTuple):
    upside_down: bool  # or else, if there is no lag, turns run the wrong way round
    lag: float  # s by which the IMU is later than the filter assumes


def finding(check: CrossCheck) -> Finding | None:
    """What explains the two sensors clearly better than the filter's own assumptions, if anything does."""
    level_doubt, upright_doubt = (CHANCE / (seconds + 1e-9) for seconds in check["evidence"].tolist())
    level_power, upright_power = (math.sqrt(felt * seen) + 1e-9 for felt, seen in check["powers"].tolist())
    xx, xy, yx, yy, zz = check["products"].T
    direct = np.hypot(xx + yy, xy - yx)
    fits = (direct + zz) / (level_power + upright_power)
    best = int(fits.argmax())
    lag, fit = (best - LAGS) * TICK, min(fits[best], 0.99)

    now = LAGS - round(check["stale"] / TICK)  # the lag that is none
    mirrored, upright = math.hypot(xx[now] - yy[now], xy[now] + yx[now]), zz[now] / upright_power
    turns_back = (
        mirrored - direct[now]
    ) / level_power > REFLECTION / 2 and mirrored / level_power > REFLECTION + level_doubt
    upside_down = -upright > REFLECTION + upright_doubt
    reflected_fit = (max(mirrored, direct[now]) + abs(zz[now])) / (level_power + upright_power)
    doubt = min(level_doubt, upright_doubt)
    # A lag can imitate a reflection of periodic motion, so the reflection must fit well, and about as well as any lag.
    if (turns_back or upside_down) and reflected_fit > max(fit - TIE, GOOD_FIT + doubt):
        return Finding(bool(upside_down), 0.0)
    lead = math.atanh(max(fit, 0.0)) - math.atanh(min(max(fits[now], 0.0), 0.99))
    if lag and abs(lag + check["stale"]) > MIN_LAG and fit > GOOD_FIT + doubt and lead > CLEAR_LEAD + doubt:
        return Finding(False, lag)
    return None
