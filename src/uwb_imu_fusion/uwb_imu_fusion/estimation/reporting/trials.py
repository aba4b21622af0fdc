"""Names what is wrong with an IMU, by trying each usual cure on the last seconds and seeing which fits the ranges."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from uwb_imu_fusion.estimate import MOTION
from uwb_imu_fusion.estimation.core.reading import RANGE
from uwb_imu_fusion.estimation.core.records import without_attributes
from uwb_imu_fusion.estimation.timing import intake
from uwb_imu_fusion.estimation.timing.intake import Engine
from uwb_imu_fusion.estimation.timing.timeline import CAPACITY, Timeline
from uwb_imu_fusion.samples import IMU_ACCEL, IMU_GYRO, Array

WINDOW, SETTLING = 8.0, 3.0  # s that are tried, of which the first are not scored
PAUSE = 10.0  # s before a search that found nothing is repeated
RATE, MAX_RANGES = 50.0, 800  # Hz, and ranges in all; more would hold the live filter up
CURED, TIE = 0.55, 1.25  # of the misfit without a cure, and of the least
AXES = "xyz"

Cure = tuple[slice, Array, str]  # a sensor's columns, the matrix that mends them, and what to say


def _cures() -> Iterator[Cure]:
    yield IMU_GYRO, np.eye(3), ""
    for name, columns, scale in (("gyro", IMU_GYRO, "imu.gyro_scale"), ("accelerometer", IMU_ACCEL, "imu.accel_scale")):
        for factor in (0.5, 0.75, 1.33, 2.0):
            yield columns, factor * np.eye(3), f"the {name}'s scale is wrong (multiply {scale} by about {factor:g})"
        yield columns, -np.eye(3), f"the {name} has the wrong sign on all axes"
        for axis, letter in enumerate(AXES):
            for factor, fault in ((-1.0, "has the wrong sign"), (0.5, "reads double"), (2.0, "reads half")):
                matrix = np.diag(np.where(np.arange(3) == axis, factor, 1.0))
                yield columns, matrix, f"the {name}'s {letter} axis {fault}"
        for a, b in itertools.combinations(range(3), 2):
            order = [{a: b, b: a}.get(axis, axis) for axis in range(3)]
            yield columns, np.eye(3)[order], f"the {name}'s {AXES[a]} and {AXES[b]} axes are swapped"


class Trials:
    """Each call of `advance` tries only a few cures, so that none takes long."""

    def __init__(self) -> None:
        self.finding = ""
        self._search: Iterator[None] | None = None
        self._searched = -np.inf

    def advance(self, engine: Engine) -> None:
        now, shadow = engine["intake"]["running_time"], engine["line"]["state"]["shadow"]
        if not engine["line"]["state"]["run"]["leaning"]:
            self.finding, self._search = "", None
            return
        if self._search is None and not self.finding and shadow["leant"] > SETTLING and now - self._searched > PAUSE:
            self._search, self._searched = self._try_all(engine["line"]), now
        if self._search is not None and len(list(itertools.islice(self._search, 2))) < 2:
            self._search = None

    def _try_all(self, line: Timeline) -> Iterator[None]:
        imu, ranges = _last_seconds(line)
        engines, misfits = np.zeros(1, intake.Engine.dtype), []
        engines.view(without_attributes(intake.Engine.dtype))["line"]["model"] = line["model"]
        engines[0].line.model.accel_scale = engines[0].line.model.gyro_scale = 1.0  # the steps are scaled already
        for columns, matrix, text in _cures():
            mended = imu.copy()
            mended[:, columns] = imu[:, columns] @ matrix.T
            misfits.append((_misfit(engines, mended, ranges), text))
            yield
        ranked, enough = sorted(misfits), CURED * misfits[0][0]
        self.finding = ", or that ".join(
            text for misfit, text in ranked[:3] if misfit < min(enough, TIE * ranked[0][0])
        )


def _last_seconds(line: Timeline) -> tuple[Array, Array]:
    def newest(ring: str, count: int) -> NDArray[np.void]:
        places: NDArray[np.intp] = np.arange(max(count - CAPACITY + 1, 0), count) % CAPACITY
        stamps = line[ring]["stamp"][places]
        old = np.flatnonzero(np.abs(stamps - stamps[-1:]) > WINDOW)
        rows: NDArray[np.void] = line[ring][places[old[-1] + 1 :] if len(old) else places]
        return rows

    steps, readings = newest("steps", line["step_count"]), newest("readings", line["reading_count"])
    imu = np.column_stack([steps["stamp"], steps["accel"], steps["gyro"]])
    group = max(1, round(len(imu) / (WINDOW * RATE)))
    imu = imu[: len(imu) // group * group].reshape(-1, group, 7).mean(axis=1)
    readings = readings[readings["kind"] >= RANGE]
    if len(readings) > MAX_RANGES:  # at random, since a stride could leave out an anchor
        readings = readings[np.sort(np.random.default_rng(0).choice(len(readings), MAX_RANGES, replace=False))]
    columns = [readings[name] for name in ("stamp", "tag", "anchor", "other")]
    return imu, np.column_stack([*columns, readings["values"][:, 0]])


def _misfit(engines: NDArray[np.void], imu: Array, ranges: Array) -> float:
    """How badly a fresh filter predicts the ranges once it has settled; infinite if it does not run."""
    intake.restart(engines)
    state, settled = engines[0].line.state, imu[0, 0] + SETTLING
    early, early_ranges = imu[:, 0] < settled, ranges[:, intake.STAMP] + engines[0].line.model.time_offset < settled
    motions = np.zeros(len(imu) + 1, np.dtype((np.record, MOTION)))
    intake.add_tables(engines, imu[early], ranges[early_ranges], 0, np.zeros((0, 4)), motions)
    state.links.misfit = 0.0
    count = intake.add_tables(engines, imu[~early], ranges[~early_ranges], 0, np.zeros((0, 4)), motions)
    return float(state.links.misfit) if count > 0.9 * (~early).sum() else np.inf
