"""The judge of readiness, driven over a recording as the fusion node drives it live."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from uwb_imu_fusion.autopilot.readiness import Gate
from uwb_imu_fusion.autopilot.timing import Cadence, Timing
from uwb_imu_fusion.autopilot.verdict import Verdict
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.rotations import from_angles, matrix
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.settings.estimation import EstimatorSettings


class RecordedJudge:
    def __init__(self, settings: EstimatorSettings | None, on_change: Callable[[Verdict], None]) -> None:
        """Settings that lack the sections for flying, such as the estimator's alone, mean their defaults."""
        whole = settings if isinstance(settings, Settings) else Settings()
        period = Timing.of(whole).period
        self._cadence, self._gate = Cadence(period), Gate(whole.readiness, period, on_change)
        x, y, z = matrix(np.array(from_angles(*whole.mounting.rpy)))[2].tolist()
        self._gate.up = (x, y, z)

    def add(self, motions: NDArray[np.void], estimate: Estimate) -> None:
        """Take the next MOTIONs, and the estimate after them."""
        is_due = self._cadence.is_due
        for index, stamp in enumerate(motions["stamp"].tolist()):
            if is_due(stamp):
                self._gate.judge(motions[index])
        self._gate.note(estimate, {})
