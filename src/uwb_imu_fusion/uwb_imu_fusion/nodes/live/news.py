"""The newest word on each topic. Every piece of it expires, so that nothing old passes for current."""

from __future__ import annotations

import math
from collections import deque
from typing import Generic, NamedTuple, TypeVar

from uwb_imu_fusion.autopilot.verdict import Verdict
from uwb_imu_fusion.estimate import AidStatus, Estimate
from uwb_imu_fusion.observability.assessment import Quantity

T = TypeVar("T")

VERDICT_LIFE = 0.8  # s; the rest of a second is for a busy browser to say that it has lost its data
STATE_LIFE = 1.5  # s
REPORT_LIFE = 3.0  # s; diagnostics come once a second
RATE_SAMPLES = 20  # filter states over which a rate is taken


class Latest(Generic[T]):
    """Times are monotonic seconds."""

    def __init__(self, life: float) -> None:
        self._life, self._value, self._expiry = life, deque[T](maxlen=1), -math.inf

    def set(self, value: T, arrived: float) -> None:
        self._value.append(value)
        self._expiry = arrived + self._life

    def left(self, now: float) -> float:
        return max(self._expiry - now, 0.0)

    def get(self, now: float) -> T | None:
        return self._value[0] if self.left(now) else None


class Stream:
    """A sensor, as seen in the fusion node's count of its samples."""

    def __init__(self) -> None:
        self._counts: deque[tuple[float, int]] = deque(maxlen=RATE_SAMPLES)  # with the IMU's stamps
        self._risen = Latest[bool](STATE_LIFE)

    def note(self, stamp: float, count: int, arrived: float) -> None:
        if self._counts:
            then, before = self._counts[-1]
            if count > before:
                self._risen.set(True, arrived)
            if count < before or not 0.0 <= stamp - then < STATE_LIFE:  # a restart, or a jump of the clock
                self._counts.clear()
        self._counts.append((stamp, count))

    def heard(self, now: float) -> bool:
        return bool(self._risen.get(now))

    @property
    def rate(self) -> float | None:
        """Per second of the IMU's clock, so a replay's speed plays no part."""
        (first, before), (last, count) = self._counts[0], self._counts[-1]
        return (count - before) / (last - first) if last > first else None


class Observed(NamedTuple):
    advice: str
    healthy: bool
    quantities: dict[str, Quantity]


class Report(NamedTuple):
    """One node's diagnostics."""

    problem: str  # empty if there is none
    failed: bool
    values: dict[str, str]


class News:
    def __init__(self) -> None:
        self.verdict = Latest[Verdict](VERDICT_LIFE)
        self.estimate = Latest[Estimate](STATE_LIFE)
        self.aids = Latest[dict[str, AidStatus]](STATE_LIFE)
        self.observed = Latest[Observed](STATE_LIFE)
        self.imu, self.radio = Stream(), Stream()
        self.ranges, self.differences = Latest[bool](REPORT_LIFE), Latest[bool](REPORT_LIFE)  # what `radio` counts
        self._reports: dict[str, Latest[Report]] = {}

    def note_report(self, node: str, report: Report, arrived: float) -> None:
        self._reports = {name: latest for name, latest in self._reports.items() if latest.left(arrived)}
        self._reports.setdefault(node, Latest(REPORT_LIFE)).set(report, arrived)

    def reports(self, now: float) -> dict[str, Report]:
        return {node: report for node, latest in sorted(self._reports.items()) if (report := latest.get(now))}
