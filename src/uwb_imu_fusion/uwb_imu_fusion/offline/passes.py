"""Running the filter over a stretch of a recording, forward or backward in time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.estimate import Estimate, Phase, Scalar
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.recordings import Recording
from uwb_imu_fusion.samples import IMU_STAMP
from uwb_imu_fusion.settings.estimation import EstimatorSettings, InitialHeadingSettings

Progress = Callable[[float], None]

USEFUL_HEADING = 0.5  # rad
HEADING_MARGIN = 0.1  # rad added to a heading that is handed on, so that it guides the next pass but counts for little
# A film run backward shows the same accelerations and the opposite turn rates.
_MIRROR = np.array([-1.0, 1.0, 1.0, 1.0, -1.0, -1.0, -1.0])


class Pass:
    """One run over a stretch, whose stamps must rise. A backward one runs on negated stamps."""

    def __init__(
        self, stretch: Recording, settings: EstimatorSettings, *, backward: bool = False, after: Estimate | None = None
    ) -> None:
        """`after` is the end of a pass in the other direction, whose heading this one starts with."""
        self._backward, self._offset = backward, settings.time_offset.initial
        # With the expected offset in the ranges' stamps, the two tables interleave alike in both directions.
        rows = stretch.ranges.rows.copy()
        rows["stamp"] += self._offset
        self.imu, self.ranges = stretch.imu, replace(stretch.ranges, rows=rows)
        if backward:
            rows["stamp"] *= -1.0
            self.imu, self.ranges = self.imu[::-1] * _MIRROR, self.ranges[::-1]
        settings = replace(settings, time_offset=replace(settings.time_offset, initial=0.0))
        if backward:
            settings = replace(settings, initial_heading=InitialHeadingSettings())
        self._estimator = Estimator(stretch.anchors, settings)
        if after and after.phase != Phase.WAITING and after.orientation_sigma[2] < USEFUL_HEADING:
            axes = Rotation.from_quat(after.orientation).as_matrix()
            level = int(np.abs(axes[2]).argmin())
            yaw, nose = (
                math.atan2(axes[1, level], axes[0, level]),
                (float(level == 0), float(level == 1), float(level == 2)),
            )
            self._estimator.set_heading(yaw, math.hypot(after.orientation_sigma[2], HEADING_MARGIN), nose)

    def motions(self, rows: int = 4000, progress: Progress | None = None) -> Iterator[NDArray[np.void]]:
        """Run, and give the MOTIONs of so many IMU rows at a time."""
        ends = self.imu[rows - 1 :: rows, IMU_STAMP]
        cuts = [
            0,
            *np.searchsorted(np.ascontiguousarray(self.ranges.rows["stamp"]), ends, side="right"),
            len(self.ranges),
        ]
        for index, start in enumerate(range(0, len(self.imu), rows)):
            yield self._estimator.add_tables(self.imu[start : start + rows], self.ranges[cuts[index] : cuts[index + 1]])
            if progress:
                progress(min(1.0, (start + rows) / len(self.imu)))

    def finish(self, progress: Progress | None = None) -> Estimate:
        for _ in self.motions(progress=progress):
            pass
        return self.estimate()

    def estimate(self) -> Estimate:
        """The newest estimate, with the time offset as the recording has it."""
        estimate = self._estimator.estimate()
        found = estimate.time_offset
        value = self._offset + (-found.value if self._backward else found.value)
        return replace(estimate, time_offset=Scalar(value, found.sigma))


def part_of(progress: Progress | None, start: float, end: float) -> Progress | None:
    """The progress of one step, which is the whole's from `start` to `end`."""
    return progress and (lambda share: progress(start + share * (end - start)))
