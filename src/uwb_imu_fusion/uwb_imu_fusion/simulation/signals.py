"""Functions of time that carry their exact derivatives.

A signal has shape (4, n): the value and its first three time derivatives at n moments.
Signals add and scale as arrays do.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import Polynomial

from uwb_imu_fusion.samples import Array

BLEND = 3.0  # s that a motion takes to reach its full pace

# Rises from 0 to 1 with no slope or curvature at either end, so that jerk, and with it the gyro, never jumps.
_RISE = Polynomial([0, 0, 0, 10, -15, 6])
_STEP = Polynomial([0, 0, 0, 0, 35, -84, 70, -20])  # smoother by one order, so that it may be a position itself


def ticks(duration: float, rate: float) -> Array:
    """The moments at which a sensor is read."""
    return np.arange(max(1, round(duration * rate)), dtype=np.float64) / rate


def steady_clock(seconds: Array) -> Array:
    zero = np.zeros_like(seconds)
    return np.array([seconds, zero + 1.0, zero, zero])


def constant(value: float, like: Array) -> Array:
    signal = np.zeros_like(like)
    signal[0] = value
    return signal


def sine(clock: Array, rate: float, phase: float = 0.0) -> Array:
    """sin(rate * clock + phase), with the rate in rad/s."""
    angle = rate * clock[0] + phase
    sin, cos = np.sin(angle), np.cos(angle)
    return _chain([sin, rate * cos, -(rate**2) * sin, -(rate**3) * cos], clock)


def fade_in(clock: Array, start: float) -> Array:
    """0 until `start`, then smoothly up to 1."""
    part = (clock[0] - start) / BLEND
    inside = np.clip(part, 0.0, 1.0)
    rise = [_RISE.deriv(order)(inside) / BLEND**order for order in range(4)]
    rise[3] = rise[3] * (part == inside)
    return _chain(rise, clock)


def step(clock: Array, start: float | Array, length: float) -> Array:
    """0 until `start`, and 1 from `length` later on, with no jump in any derivative."""
    part = np.clip((clock[0] - start) / length, 0.0, 1.0)
    return _chain([_STEP.deriv(order)(part) / length**order for order in range(4)], clock)


def product(first: Array, second: Array) -> Array:
    """By Leibniz's rule."""
    return np.array([sum(math.comb(n, k) * first[k] * second[n - k] for k in range(n + 1)) for n in range(4)])


def delayed_clock(clock: Array, start: float) -> Array:
    """A clock that stands at 0 until `start`, then smoothly gathers the pace of `clock`."""
    elapsed = clock[0] - start
    value = BLEND * _RISE.integ()(np.clip(elapsed / BLEND, 0.0, 1.0)) + np.maximum(elapsed - BLEND, 0.0)
    return _chain([value, *fade_in(steady_clock(elapsed), 0.0)[:3]], clock)


def _chain(outer: list[Array], inner: Array) -> Array:
    """The chain rule: `outer` holds a function and its first three derivatives, taken at `inner`'s value."""
    value, slope, curvature, third = outer
    _, speed, acceleration, jerk = inner
    return np.array(
        [
            value,
            slope * speed,
            curvature * speed**2 + slope * acceleration,
            third * speed**2 * speed + 3 * curvature * speed * acceleration + slope * jerk,
        ]
    )
