"""The flights, about the origin and with the nose along +x at first. All stay within 3 m across and 0.6 m up."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from uwb_imu_fusion.samples import Array
from uwb_imu_fusion.simulation.signals import constant, delayed_clock, fade_in, sine

CIRCLE_RADIUS = 2.0  # m
CIRCLE_RATE = 0.8  # rad/s
LINE_LENGTH = 6.0  # m
DEMO_TRANSLATES, DEMO_ROTATES = 4.0, 16.0  # s on the flight's clock


class Course(NamedTuple):
    """Signals that describe a flight."""

    x: Array  # m
    y: Array
    z: Array
    yaw: Array  # rad
    lean: Array  # 1 tilts the body along its thrust, as a multirotor must; 0 keeps it level


def _hover(clock: Array, duration: float) -> Course:
    zero = constant(0.0, clock)
    return Course(zero, zero, zero, zero, lean=constant(1.0, clock))


def _line(clock: Array, duration: float) -> Course:
    speed = min(1.0, LINE_LENGTH / duration)  # slow enough to stay among the anchors
    return _hover(clock, duration)._replace(x=speed * clock - constant(speed * duration / 2, clock))


def _bob(clock: Array, duration: float) -> Course:
    return _hover(clock, duration)._replace(z=0.5 * sine(clock, 1.7))


def _spin(clock: Array, duration: float) -> Course:
    return _hover(clock, duration)._replace(yaw=CIRCLE_RATE * clock)


def _yaw(clock: Array, duration: float) -> Course:
    return _hover(clock, duration)._replace(yaw=1.2 * sine(clock, 0.8))


def _orbit(clock: Array, duration: float) -> Course:
    return _hover(clock, duration)._replace(
        x=CIRCLE_RADIUS * sine(clock, CIRCLE_RATE), y=CIRCLE_RADIUS * sine(clock, CIRCLE_RATE, -math.pi / 2)
    )


def _circle(clock: Array, duration: float) -> Course:
    return _orbit(clock, duration)._replace(yaw=_spin(clock, duration).yaw)


def _translation(clock: Array, duration: float) -> Course:
    return _bob(clock, duration)._replace(x=2.0 * sine(clock, 1.0), y=2.0 * sine(clock, 1.3), lean=constant(0.0, clock))


def _figure(clock: Array, duration: float) -> Course:
    return _translation(clock, duration)._replace(yaw=_yaw(clock, duration).yaw, lean=constant(1.0, clock))


def _demo(clock: Array, duration: float) -> Course:
    return _translation(delayed_clock(clock, DEMO_TRANSLATES), duration)._replace(
        yaw=_yaw(delayed_clock(clock, DEMO_ROTATES), duration).yaw, lean=fade_in(clock, DEMO_ROTATES)
    )


# Name -> the course as a function of the flight's clock (a signal) and of how long that clock runs (s).
FLIGHTS: dict[str, Callable[[Array, float], Course]] = {
    "hover": _hover,
    "line": _line,  # constant speed
    "bob": _bob,  # up and down
    "spin": _spin,  # constant yaw rate on the spot
    "yaw": _yaw,  # back and forth on the spot
    "orbit": _orbit,  # a steady circle with a fixed heading
    "circle": _circle,  # a steady circle with the nose along the path
    "translation": _translation,  # lively, with no rotation at all
    "figure": _figure,  # lively in three dimensions, with yaw sweeps
    "demo": _demo,  # hovers, then translates, then rotates as well
}
