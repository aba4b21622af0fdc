"""What is kept of a run for its results."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from uwb_imu_fusion.autopilot.verdict import Verdict
from uwb_imu_fusion.estimate import Estimate, Phase
from uwb_imu_fusion.observability import Assessment
from uwb_imu_fusion.samples import Array

MAX_ESTIMATES = 2000
MAX_LEAD = 1.0  # s; a first sample that is further ahead of the first estimate has a wild stamp

# The part of MOTION that results need, at a sixth of its size: 85 MB for an hour at 200 Hz.
TRACK = np.dtype(
    [
        ("stamp", "f8"),
        ("time_offset", "f8"),
        ("position", "f8", 3),
        ("orientation", "f8", 4),
        ("phase", "i8"),
        ("position_covariance", "f4", (3, 3)),
    ]
)
_COPIED = ("stamp", "time_offset", "position", "orientation", "phase")


T = TypeVar("T")


class _Thinned(Generic[T]):
    """Every item at first, and evenly fewer as more come."""

    def __init__(self) -> None:
        self.newest: T | None = None
        self._kept: list[T] = []
        self._seen = 0
        self._stride = 1

    def add(self, item: T) -> None:
        self.newest = item
        if self._seen % self._stride == 0:
            self._kept.append(item)
        self._seen += 1
        if len(self._kept) >= MAX_ESTIMATES:
            self._kept = self._kept[::2]
            self._stride *= 2

    def items(self) -> list[T]:
        if self.newest is None or self._kept[-1] is self.newest:
            return list(self._kept)
        return [*self._kept, self.newest]


class RunLog:
    """Collects every pose, warning and change of readiness of a run, and evenly thinned estimates and assessments."""

    def __init__(self, warnings: Iterable[str] = ()) -> None:
        """`warnings` are those known before the run, such as a recording's."""
        self.final: Estimate | None = None
        self.truth: Array | None = None  # as a Recording's; for the report only
        self.first_sample = math.nan  # its stamp, if the first estimate comes later
        self.verdicts: list[Verdict] = []  # of readiness, at each change from the first pose on
        self._track: NDArray[np.void] = np.empty(1024, TRACK)
        self._rows = 0
        self._estimates: _Thinned[Estimate] = _Thinned()
        self._assessments: _Thinned[Assessment] = _Thinned()
        self._given_warnings = list(warnings)
        self.raised: dict[str, str] = {}  # each warning of the estimates by its key, in its latest wording

    def add_motion(self, motion: NDArray[np.void] | np.void) -> None:
        """Add one MOTION row, or an array of them."""
        rows = np.asarray(motion).reshape(-1)
        placed = rows["phase"] != Phase.WAITING.value
        if not placed.all():
            rows = rows[placed]
        end = self._rows + len(rows)
        if end > len(self._track):
            grown = np.empty(2 * end, TRACK)
            grown[: self._rows] = self.track
            self._track = grown
        added = self._track[self._rows : end]
        for name in _COPIED:
            added[name] = rows[name]
        added["position_covariance"] = rows["pose_covariance"][:, :3, :3]
        self._rows = end

    def add_estimate(self, estimate: Estimate) -> None:
        self.final = estimate
        self.raised.update(estimate.warnings)
        self._estimates.add(estimate)

    def add_assessment(self, assessment: Assessment) -> None:
        self._assessments.add(assessment)

    def add_verdict(self, verdict: Verdict) -> None:
        """Only changes are kept, and of several at one stamp the last."""
        if self.verdicts and self.verdicts[-1].gist == verdict.gist:
            return
        if self.verdicts and self.verdicts[-1].stamp == verdict.stamp:
            self.verdicts[-1] = verdict
        elif verdict.stamp:
            self.verdicts.append(verdict)

    def replace_track(self, track: NDArray[np.void]) -> None:
        """Put better poses, with dtype TRACK, in place of all so far."""
        self._track, self._rows = track, len(track)

    @property
    def start(self) -> float:
        """The stamp from which the run's seconds count."""
        first = next((estimate.stamp for estimate in self.estimates if estimate.stamp), 0.0)  # 0 until the IMU is heard
        sample = [self.first_sample] if 0.0 <= first - self.first_sample <= MAX_LEAD else []
        return min([first, *sample, *self.track["stamp"][:1].tolist()])

    @property
    def track(self) -> NDArray[np.void]:
        """Every pose so far, with dtype TRACK."""
        return self._track[: self._rows]

    @property
    def estimates(self) -> list[Estimate]:
        """At most MAX_ESTIMATES, from the first to the newest."""
        return self._estimates.items()

    @property
    def assessments(self) -> list[Assessment]:
        """Likewise; the last describes the end of the run. Empty if the run was not observed."""
        return self._assessments.items()

    @property
    def warnings(self) -> list[str]:
        """Each warning of the run once, in its latest wording."""
        standing = self.final.warnings if self.final else {}
        raised = [text if key in standing else f"earlier: {text}" for key, text in self.raised.items()]
        last = self._assessments.newest
        return self._given_warnings + raised + ([last.advice] if last and not (last.healthy or last.warned) else [])
