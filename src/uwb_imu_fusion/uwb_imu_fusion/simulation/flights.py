"""The flights, about the origin and with the nose along +x at first. All stay within 3 m across and 0.6 m up.

The sortie alone starts and ends on the floor.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.samples import Array
from uwb_imu_fusion.simulation.signals import constant, delayed_clock, fade_in, product, sine, step

CIRCLE_RADIUS = 2.0  # m
CIRCLE_RATE = 0.8  # rad/s
LINE_LENGTH = 6.0  # m
DEMO_TRANSLATES, DEMO_ROTATES = 4.0, 16.0  # s on the flight's clock

SORTIE = "sortie"
TAKES_OFF, TURNS_LIVELY, CALMS_DOWN = 1.5, 8.5, 33.0  # s on the flight's clock
MOVE = 4.0  # s for the take-off, a leg or the landing
LEG_PERIOD = 5.0  # s, with the pause at the corner
LANDED = 6.0  # s on the floor at the end; the filter and the judge take some of them to see the landing
CORNERS = np.array([(0.0, 0.0), (2.0, 0.0), (2.0, 2.0), (0.0, 2.0)])  # m
SWAY = 0.03  # m; no real hover is still


class Course(NamedTuple):
    """Signals that describe a flight."""

    x: Array  # m
    y: Array
    z: Array
    yaw: Array  # rad
    lean: Array  # 1 tilts the body along its thrust, as a multirotor must; 0 keeps it level
    grounded: Array | None = None  # 1 lowers the origin to where the drone stands on the floor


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


def sortie_stages(duration: float) -> dict[str, float]:
    """When each stage begins on the flight's clock. A short sortie cuts the legs, and then the lively stretch."""
    lands = max(duration - LANDED - MOVE, TAKES_OFF + MOVE)
    return {
        "on the floor": -math.inf,
        "taking off": TAKES_OFF,
        "hovering": TAKES_OFF + MOVE,
        "flying briskly": min(TURNS_LIVELY, lands),
        "flying slow legs": min(CALMS_DOWN, lands),
        "landing": lands,
        "landed": lands + MOVE,
    }


def _sortie(clock: Array, duration: float) -> Course:
    _, takes_off, _, lively_from, legs_from, lands, _ = sortie_stages(duration).values()
    one = constant(1.0, clock)
    aloft = step(clock, takes_off, MOVE) - step(clock, lands, MOVE)
    lively = product(step(clock, lively_from, MOVE), one - step(clock, legs_from - MOVE, MOVE))
    x, y, z, yaw = (product(lively, signal) for signal in _figure(clock - constant(lively_from, clock), duration)[:4])
    sway_x, sway_y, sway_z = (SWAY * product(aloft, sine(clock, rate)) for rate in (1.1, 1.5, 0.9))
    leg_x, leg_y = _legs(clock - constant(legs_from, clock), int((lands - legs_from) // LEG_PERIOD))
    return Course(x + leg_x + sway_x, y + leg_y + sway_y, z + sway_z, yaw, lean=one, grounded=one - aloft)


def _legs(clock: Array, count: int) -> list[Array]:
    """x and y of so many legs from one of the CORNERS to the next."""
    leg = np.clip(clock[0] // LEG_PERIOD, 0, count).astype(int)
    done = step(clock, leg * LEG_PERIOD, MOVE) * (leg < count)
    starts, ends = CORNERS[leg % len(CORNERS)].T, CORNERS[(leg + 1) % len(CORNERS)].T
    return [start * constant(1.0, clock) + (end - start) * done for start, end in zip(starts, ends, strict=True)]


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
    SORTIE: _sortie,  # takes off, hovers, flies the figure, then slow legs, and lands
}
