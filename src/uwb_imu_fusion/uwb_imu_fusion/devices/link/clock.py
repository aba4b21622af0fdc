"""A device's clock as the host's. Delay is never negative, so the least-delayed messages show the true mapping.

Offset and drift come from the lower convex hull of (device time, arrival less device time), as in Zhang, Liu and Xia,
"Clock synchronization algorithms for network measurements", INFOCOM 2002.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

BUCKET = 0.25  # s of device time, of which only the least-delayed message is kept
REFIT = 0.03  # share of the points' span after which the line is fitted again
WINDOW = 90.0  # s; drift changes with temperature
USUAL_DRIFT, MAX_DRIFT = 1e-4, 0.02  # of a crystal; of anything that can be called a clock
SPREAD = np.linspace(-20.0, 20.0, 161)  # the slopes tried, in units of how well the slope is known
MIN_GAP = 1e-7  # s
EARLY = 0.05  # s by which a message may beat the mapping; more means that the clock has jumped
LATE, PATIENCE = 0.1, 2.0  # s; all messages being this late for this long means the same
LOST = 0.5  # s of lateness that means it at once, after a silence of as long
WRAP_TOLERANCE = 2.0  # s

Point = tuple[float, float]  # device time; arrival less device time


def unwrapped_step(step: float, wraps: Sequence[float], elapsed: float = 0.0) -> float:
    """The time between two values of a counter, about `elapsed` apart. Still negative if no wrap explains it."""
    fitting = [step + wrap for wrap in wraps if step < 0 <= step + wrap and abs(step + wrap - elapsed) < WRAP_TOLERANCE]
    return fitting[0] if fitting else step


class DeviceClock:
    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self.drift = 0.0  # s that the host gains in each of the device's
        self._points: deque[Point] = deque()
        self._origin: Point = (0.0, math.inf)  # a point on the line
        self._bucket_end = self._arrival = self._on_time = self._fitted = -math.inf
        self._fit_due = False
        self._count, self._mean_delay = 0, 0.0  # of the messages in the window

    def to_host(self, time: float) -> float:
        return time + self._origin[1] + self.drift * (time - self._origin[0])

    def observe(self, time: float, arrival: float) -> None:
        """Take a message's unwrapped device time and the host's time as it arrived."""
        self.tidy()
        delay = arrival - self.to_host(time)
        after_silence = arrival - self._arrival > LOST
        if delay < -EARLY or (delay > LOST and after_silence) or (delay > LATE and arrival - self._on_time > PATIENCE):
            self.restart()
            delay = -math.inf
        self._arrival, self._count = arrival, self._count + 1
        self._mean_delay += (max(delay, 0.0) - self._mean_delay) / min(self._count, 100)
        if delay <= LATE:
            self._on_time = arrival
        point = (time, arrival - time)
        if delay < 0:
            self._origin = point
        if time >= self._bucket_end:
            self._bucket_end = time + BUCKET
            self._points.append(point)
            while time - self._points[0][0] > WINDOW:
                self._points.popleft()
                self._count -= self._count // (len(self._points) + 1)
            self._fit_due = time - self._fitted >= REFIT * (time - self._points[0][0])
        elif point[1] - (last := self._points[-1])[1] < self.drift * (time - last[0]):
            self._points[-1] = point

    def tidy(self) -> None:
        """Do the slow work that `observe` has left. Call it while no sample waits, or the next one has to."""
        if self._fit_due:
            self._fit_due, self._fitted = False, self._points[-1][0]
            self._fit()

    def _height(self, point: Point) -> float:
        return point[1] - self.drift * point[0]

    def _fit(self) -> None:
        hull = _lower_hull(self._points)
        span = hull[-1][0] - hull[0][0]
        if span <= 2 * BUCKET:
            self._origin = min(hull, key=self._height)
            return
        middle = hull[0][0] + span / 2
        likeliest = next(_slope(left, right) for left, right in pairwise(hull) if right[0] >= middle)
        # With few messages that slope jumps about, so lines of many slopes are laid under the hull and averaged.
        # Each is the less likely, the further it passes below the hull's middle, and the odder its drift is.
        gap = max(2 * self._mean_delay / self._count, MIN_GAP)  # s between the least delays, if they are uniform
        drifts = np.clip(likeliest + SPREAD * gap / span, -MAX_DRIFT, MAX_DRIFT)
        times, offsets = np.transpose(hull)
        heights = (offsets - drifts[:, None] * (times - middle)).min(axis=1)
        weights = np.exp((heights - heights.max()) / gap) / (1 + (drifts / USUAL_DRIFT) ** 2 / 4) ** 2.5
        weights /= weights.sum()
        self.drift, self._origin = float(weights @ drifts), (middle, float(weights @ heights))


def _slope(left: Point, right: Point) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])


def _lower_hull(points: Sequence[Point]) -> list[Point]:
    hull: list[Point] = []
    for point in points:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    return hull
