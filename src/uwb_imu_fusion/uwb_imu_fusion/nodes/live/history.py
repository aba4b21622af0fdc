"""The recent past, bounded in size, and the page's charts of it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from uwb_imu_fusion.estimate import Estimate, Phase
from uwb_imu_fusion.nodes.live.checklist import Line
from uwb_imu_fusion.report.figure import TIME, VIEWS, Figure, Json, banded, room
from uwb_imu_fusion.report.svg import BLUE, GREEN, INK, ORANGE, RED
from uwb_imu_fusion.rotations import matrix
from uwb_imu_fusion.samples import Array, Vector

STEP = 0.19  # s of IMU time between the points of the track and the residuals: every second filter state
TRACK_POINTS = 300  # a minute
RESIDUAL_WINDOW = 30.0  # s
RESIDUAL_ROW = 0.5  # m from a row's middle to its edge
CALIBRATION_STEP, CALIBRATION_POINTS = 0.95, 180  # s; three minutes
COLOURS = {"good": GREEN, "none": "#9aa0a6", "wait": ORANGE, "bad": RED}  # where anchors coincide, the last shows
UNCERTAINTY = "rgba(217, 115, 13, 0.4)"
NOSE = 0.12  # of the room's size
_ANGLES = np.linspace(0.0, 2.0 * math.pi, 33)
_CIRCLE = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])

Calibration = dict[tuple[str, str], tuple[float, float]]  # label and unit -> value and sigma


def calibration_of(estimate: Estimate) -> Calibration:
    several = len(estimate.lever_arms) > 1
    arms = {
        (f"Lever arm {axis}{f' of tag {tag}' * several}", "cm"): (100.0 * value, 100.0 * sigma)
        for tag, arm in estimate.lever_arms.items()
        for axis, value, sigma in zip("xyz", arm.value, arm.sigma, strict=True)
    }
    return arms | {("Time offset", "ms"): (1e3 * estimate.time_offset.value, 1e3 * estimate.time_offset.sigma)}


class History:
    def __init__(self) -> None:
        self.nose: Vector | None = None  # in the IMU frame, once the mounting is known
        self._last: Estimate | None = None  # that gave points
        self._track: deque[Vector] = deque(maxlen=TRACK_POINTS)
        self._residuals: deque[tuple[float, dict[str, float]]] = deque(maxlen=math.ceil(RESIDUAL_WINDOW / STEP))
        self._calibrations: deque[tuple[float, Calibration]] = deque(maxlen=CALIBRATION_POINTS)

    def is_due(self, stamp: float) -> bool:
        return self._last is None or abs(stamp - self._last.stamp) >= STEP

    def add(self, estimate: Estimate) -> None:
        if not self.is_due(estimate.stamp):
            return
        last, self._last, stamp = self._last or estimate, estimate, estimate.stamp
        if stamp < last.stamp:
            self._residuals.clear()
            self._calibrations.clear()
        if stamp < last.stamp or estimate.resets != last.resets:
            self._track.clear()
        if estimate.phase is Phase.WAITING:
            return
        self._track.append(estimate.position.value)
        before = {name: anchor.used + anchor.rejected for name, anchor in last.anchors.items()}
        new = (name for name, a in estimate.anchors.items() if a.position and a.used + a.rejected > before.get(name, 0))
        self._residuals.append((stamp, {name: estimate.anchors[name].residual for name in new}))
        if not self._calibrations or stamp - self._calibrations[-1][0] >= CALIBRATION_STEP:
            self._calibrations.append((stamp, calibration_of(estimate)))

    def charts(self, estimate: Estimate, anchors: Sequence[Line]) -> dict[str, list[Json]]:
        """The figures of each of the page's panels, by its id. Time counts back from `estimate`."""
        colours = {a.label: colour for state, colour in COLOURS.items() for a in anchors if a.state == state}
        panels = {
            "room": [self._view(title, estimate, colours) for title in VIEWS],
            "residuals": self._residual_rows(estimate, colours),
            "convergence": self._convergence(estimate),
        }
        return {name: [figure.json() for figure in figures] for name, figures in panels.items()}

    def _view(self, title: str, estimate: Estimate, colours: dict[str, str]) -> Figure:
        places = {name: anchor.position for name, anchor in estimate.anchors.items() if anchor.position}
        placed, axes = estimate.phase is not Phase.WAITING, [0, VIEWS[title]]
        figure = room(title, places, np.reshape([*self._track, estimate.position.value] if placed else [], (-1, 3)))
        figure.landmarks(places, axes[1], {name: colour for name, colour in colours.items() if name in places})
        if placed:
            here = np.array(estimate.position.value)[axes, None]
            outline = here + _ellipse(estimate.position_covariance[np.ix_(axes, axes)])
            figure.area(outline[0], outline[1], UNCERTAINTY)
            if self.nose:
                size = max(float(np.ptp(list(places.values()), axis=0).max()) if places else 0.0, 1.0)
                nose = (matrix(np.array(estimate.orientation)) @ self.nose)[axes, None] * NOSE * size
                vague = estimate.phase is Phase.HEADING_UNKNOWN
                ends = np.hstack([here, here + nose])
                figure.line(ends[0], ends[1], INK, dashed=vague, width=3.0)
            figure.dots(here[0], here[1], INK, size=7)
        return figure

    def _residual_rows(self, estimate: Estimate, colours: dict[str, str]) -> list[Figure]:
        series: dict[str, list[tuple[float, float]]] = {name: [] for name in estimate.anchors}
        for stamp, residuals in self._residuals:
            if estimate.stamp - stamp <= RESIDUAL_WINDOW:
                for name in residuals.keys() & series.keys():
                    series[name].append((stamp - estimate.stamp, residuals[name]))
        heard = [name for name, points in series.items() if points]
        if not heard:
            return []
        title = f"Each anchor's row spans ±{RESIDUAL_ROW:g} m"
        figure = Figure(title, (-RESIDUAL_WINDOW, 0.0), (len(heard), 0.0), TIME, 70 + 40 * len(heard))
        figure.name_rows(heard)
        for row, name in enumerate(heard):
            seconds, values = np.array(series[name]).T
            heights = row + 0.5 - 0.5 * np.clip(values / RESIDUAL_ROW, -1.0, 1.0)
            figure.strip(seconds, heights, values, colours.get(name, BLUE))
        return [figure]

    def _convergence(self, estimate: Estimate) -> list[Figure]:
        figures = []
        for key, newest in calibration_of(estimate).items():
            rows = [(stamp - estimate.stamp, *values[key]) for stamp, values in self._calibrations if key in values]
            figures.append(banded("{} ({})".format(*key), *np.array([*rows, (0.0, *newest)]).T))
        return figures


def _ellipse(covariance: Array) -> Array:
    """The 3-sigma outline, as a row of x and a row of y."""
    variances, directions = np.linalg.eigh(np.nan_to_num(covariance))
    outline: Array = 3.0 * (directions * np.sqrt(np.abs(variances))) @ _CIRCLE
    return outline
