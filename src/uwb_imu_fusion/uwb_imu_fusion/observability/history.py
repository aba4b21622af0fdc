"""The recent samples and estimates, bounded in size and safe against bad stamps."""

from __future__ import annotations

from collections import deque

import numpy as np

from uwb_imu_fusion.estimate import Estimate, Phase
from uwb_imu_fusion.observability.information import BIN, Ranging
from uwb_imu_fusion.observability.layout import centred, lines_of_sight
from uwb_imu_fusion.observability.links import LinkLog
from uwb_imu_fusion.samples import IMU_STAMP, Array
from uwb_imu_fusion.settings.estimation import UwbSettings

MAX_IMU_ROWS = 250_000  # the longest window at 4 kHz
MAX_READING = 1e3  # m/s^2 or rad/s
SPACING = 0.2  # s at least between the estimates that are kept
CLOCK_JUMP = 1.0  # s back
MEDIAN_SQUARE = 0.455  # of a standard normal variable


class History:
    def __init__(self, window: float) -> None:
        self.newest: Estimate | None = None
        self.began = 0.0  # stamp of the first estimate on this run of the clock
        self.links = LinkLog(window)
        self._window = window
        self._imu: deque[Array] = deque()
        self._imu_rows = 0
        self._estimates: deque[Estimate] = deque()

    def add_imu(self, rows: Array) -> None:
        self._imu.append(rows)
        self._imu_rows += len(rows)
        while self._imu_rows - len(self._imu[0]) > MAX_IMU_ROWS:
            self._imu_rows -= len(self._imu.popleft())

    def add_estimate(self, estimate: Estimate) -> None:
        kept, before = self._estimates, self.newest
        if before is None or not -CLOCK_JUMP < estimate.stamp - before.stamp < self._window:
            self.began = estimate.stamp
            kept.clear()
            self._keep_imu(estimate.stamp - CLOCK_JUMP, estimate.stamp + CLOCK_JUMP)
        self.newest = estimate
        if estimate.phase == Phase.WAITING:
            kept.clear()
        elif not kept or estimate.stamp - kept[-1].stamp >= SPACING:
            kept.append(estimate)
        while len(kept) > 1 and kept[1].stamp < estimate.stamp - self._window:
            kept.popleft()

    def imu(self, end: float) -> Array:
        """The sound samples since the start of the window that ends at `end`. All others are forgotten."""
        return self._keep_imu(end - self._window, end + self._window)

    def _keep_imu(self, start: float, end: float) -> Array:
        rows = np.concatenate([np.zeros((0, 7)), *self._imu])
        stamps = rows[:, IMU_STAMP]
        sound = (stamps > start) & (stamps < end)
        if not np.abs(rows[:, 1:]).max(initial=0.0) < MAX_READING:
            sound &= (np.abs(rows[:, 1:]) < MAX_READING).all(1)
        rows = rows.compress(sound, axis=0)
        self._imu, self._imu_rows = deque([rows]), len(rows)
        return rows

    def ranging(self, newest: Estimate, bins: int, uwb: UwbSettings) -> tuple[Ranging, float]:
        """What the filter used in the last `bins` bins, told from the rise of its counts, and how many measurements.

        A difference counts at both of its anchors. A group of them amounts to ranges with an unknown common part.
        """
        estimates = [*(kept for kept in self._estimates if kept.stamp < newest.stamp), newest]
        oldest = estimates[0].anchors
        anchors = {
            name: anchor.position
            for name, anchor in newest.anchors.items()
            if anchor.position is not None and anchor.used > (oldest[name].used if name in oldest else 0)
        }
        table = np.array(
            [
                [(a.used, a.residual) if (a := estimate.anchors.get(name)) else (0, 0.0) for name in anchors]
                for estimate in estimates
            ]
        ).reshape(len(estimates), len(anchors), 2)
        used, residuals = table[..., 0], table[..., 1]
        ages = np.array([estimate.stamp - newest.stamp for estimate in estimates])
        edges = BIN * np.arange(-bins, 1, dtype=np.float64)
        counts = np.maximum(np.diff(_resample(ages, used, edges), axis=0), 0.0)
        states = np.array([(*estimate.position.value, *estimate.velocity.value) for estimate in estimates])
        positions, velocities = np.hsplit(_resample(ages, states, edges[1:] - BIN / 2.0), 2)
        squares = np.sort(residuals[1:][np.diff(used, axis=0) > 0] ** 2)
        scatter = float(squares[len(squares) // 2]) / MEDIAN_SQUARE if len(squares) else 0.0
        sight = lines_of_sight(np.array(list(anchors.values())).reshape(-1, 3), positions)
        links, white = self.links.among(list(anchors)), max(uwb.range_sigma**2, scatter)
        ranges = counts * links.range_shares
        ends = counts - ranges
        worth = white / max(uwb.difference_sigma**2, scatter)  # of a difference, in ranges
        ranging = Ranging(
            counts=np.hstack([ranges, *(worth * ends[:, group] for group in links.groups)]),
            sight=np.hstack([sight, *(centred(sight[:, group], ends[:, group]) for group in links.groups)]),
            speed=np.linalg.norm(velocities, axis=1),
            white=white,
            drift=uwb.correlated_sigma**2,
        )
        return ranging, float(ranges.sum() + ends.sum() / 2.0)


def _resample(times: Array, rows: Array, wanted: Array) -> Array:
    place = np.interp(wanted, times, np.arange(len(times)))
    before = place.astype(np.intp)
    after = np.minimum(before + 1, len(times) - 1)
    resampled: Array = rows[before] + (place - before)[:, None] * (rows[after] - rows[before])
    return resampled
