"""How the optional sensors fared, for people."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.report.figure import TIME, Figure
from uwb_imu_fusion.report.svg import span
from uwb_imu_fusion.samples import Array

SENSORS = {"height": "Rangefinder", "pressure": "Barometer", "magnetic": "Magnetometer"}
SET_ASIDE = "set aside"
SHADES = {SET_ASIDE: "#f3c4bd", "waiting": "#e6e8eb", "silent": "#e6e8eb", "off": "#e6e8eb"}
MAX_POINTS = 400


def sensor(aid: str) -> str:
    return SENSORS.get(aid, aid)


def share_set_aside(aid: str, estimates: Sequence[Estimate]) -> float:
    """Of the time since it was first heard."""
    states = [estimate.aids[aid].state for estimate in estimates if aid in estimate.aids]
    return states.count(SET_ASIDE) / max(len(states), 1)


def aid_chart(aid: str, estimates: Sequence[Estimate], seconds: Array) -> Figure:
    """The newest residual at each estimate in its 3-sigma band, shaded wherever the aid was not in use."""
    unit, scale = ("heading (°)", math.degrees(1.0)) if aid == "magnetic" else ("height (m)", 1.0)
    heard = np.array([aid in estimate.aids for estimate in estimates])
    statuses, times = [estimate.aids[aid] for estimate in estimates if aid in estimate.aids], seconds[heard]
    counts, values, sigmas = np.array([(a.used + a.rejected, scale * a.residual, scale * a.sigma) for a in statuses]).T
    fresh = np.flatnonzero((np.diff(counts, prepend=0) > 0) & np.isfinite(values) & np.isfinite(sigmas))
    shown = fresh[:: len(fresh) // MAX_POINTS + 1]
    usual = 3.0 * np.median(sigmas[shown]) if len(shown) else 0.0
    limits = span([-usual, usual, *values[shown]], 0.1)
    chart = Figure(f"{sensor(aid)}: residual in {unit}", span(seconds, 1.0), limits, TIME)
    start = 0
    for state, run in itertools.groupby(status.state for status in statuses):
        end = start + len(list(run))
        if state in SHADES:
            chart.band(times[[max(start - 1, 0), end - 1]], np.full(2, limits[0]), np.full(2, limits[1]), SHADES[state])
        start = end
    chart.band(times[shown], -3.0 * sigmas[shown], 3.0 * sigmas[shown])
    chart.dots(times[shown], values[shown])
    return chart
