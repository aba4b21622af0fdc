"""The estimator's public face. It knows no files, topics or wall clock."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimate import MOTION, Estimate, MagneticField
from uwb_imu_fusion.estimation.core.model import fill_model
from uwb_imu_fusion.estimation.core.reading import NO_ANCHOR
from uwb_imu_fusion.estimation.core.records import without_attributes
from uwb_imu_fusion.estimation.core.state import MAX_ANCHORS
from uwb_imu_fusion.estimation.reporting import site_field
from uwb_imu_fusion.estimation.reporting.status import Names, read_estimate
from uwb_imu_fusion.estimation.reporting.trials import Trials
from uwb_imu_fusion.estimation.timing import intake
from uwb_imu_fusion.samples import (
    AIDS,
    AidSample,
    AidTables,
    Anchors,
    Array,
    DifferenceTable,
    ImuSample,
    Range,
    RangeTable,
    TimeDifference,
    Vector,
)
from uwb_imu_fusion.settings.estimation import MAX_TAGS, EstimatorSettings

MAX_COORDINATE = 1e7  # m
MAX_STRANGERS = 64  # unknown anchors that are counted by name

_MOTION_RECORD = np.dtype((np.record, MOTION))
X_AXIS = (1.0, 0.0, 0.0)

_PLAIN_ENGINE = without_attributes(intake.Engine.dtype)
_NO_IMU, _NO_RANGES, _NO_AIDS = np.zeros((0, 7)), np.zeros((0, 5)), np.zeros((0, 4))


class Estimator:
    """Fuses IMU samples, ranges, time differences and aids. Unusable samples are counted, and never raise."""

    def __init__(
        self, anchors: Anchors, settings: EstimatorSettings | None = None, *, forward: Vector = X_AXIS
    ) -> None:
        """Compile the kernels, or load them from the cache. `forward` is the drone's nose in the IMU frame."""
        settings = settings or EstimatorSettings()
        tags = {tag: index for index, tag in enumerate(settings.lever_arm.tags)}
        self._names = Names(anchors={}, tags=tags, strangers=Counter(), drops=Counter(), idle={}, off=Counter())
        self._kinds = {aid: kind for kind, aid in enumerate(AIDS) if getattr(settings, aid).enabled}
        self._biases = dict(zip(settings.uwb.bias_anchors, settings.uwb.anchor_biases, strict=True))
        self._forward, self._trials = forward, Trials()
        self._magnetic, self._anchors = settings.magnetic, dict[str, Vector]()
        self._stored_field: MagneticField | None = None
        self._engines = np.zeros(1, intake.Engine.dtype)
        self._plain_engine = self._engines.view(_PLAIN_ENGINE)[0]
        self._imu_row = np.zeros((1, 7))
        self._motions = np.zeros(1, _MOTION_RECORD)
        self._motion: np.record = self._motions[0]
        fill_model(self._engines[0].line.model, settings)
        if len(anchors) > MAX_ANCHORS:
            raise InputError(
                f"{len(anchors)} anchors were given, but the limit is {MAX_ANCHORS}; give those of one site"
            )
        for anchor, position in anchors.items():
            self.add_anchor(anchor, position)
        self.reset()
        self.estimate()
        spare = np.zeros(1, intake.Engine.dtype)  # so that no later call compiles
        intake.add_range(spare, 0.0, 0, 0, NO_ANCHOR, 0.0)
        intake.add_aid(spare, 0.0, 0, 0.0, 0.0, 0.0)
        self._state_heading(settings.initial_heading.yaw, settings.initial_heading.sigma, forward)

    def add_anchor(self, anchor: str, position: Vector) -> None:
        """Make a further anchor known. One that is known already keeps its position."""
        if len(position) != 3 or not all(abs(value) < MAX_COORDINATE for value in position):
            raise InputError(f"anchor {anchor!r} is at {position}; give x, y and z in metres")
        anchors, line = self._names.anchors, self._plain_engine["line"]
        if anchor in anchors:
            return
        if len(anchors) == MAX_ANCHORS:
            raise InputError(f"anchor {anchor!r} is beyond the limit of {MAX_ANCHORS} anchors; give those of one site")
        index = anchors[anchor] = len(anchors)
        self._names.strangers.pop(anchor, None)
        model, bias = line["model"], self._biases.get(anchor, 0.0)
        model["anchors"][index], model["anchor_biases"][index], model["anchor_count"] = position, bias, len(anchors)
        for health in (line["state"]["links"]["anchors"], line["checkpoints"]["links"]["anchors"]):
            health["status"]["stamp"][..., index] = -math.inf
            health["bias"][..., index], health["bias_variance"][..., index] = bias, model["anchor_bias_variance"]
        self._anchors[anchor] = position
        self._stored_field = site_field.stored(self._magnetic, self._anchors)
        model["field_sigma"] = self._stored_field.sigma if self._stored_field else 0.0

    def set_heading(self, yaw: float, sigma: float, forward: Vector | None = None) -> None:
        """State the present bearing of the nose, in radians from the world's x axis towards y. A jump is a reset."""
        if not (math.isfinite(yaw) and 0.0 < sigma < math.inf):
            raise InputError(f"a heading needs a finite yaw and a sigma above 0, in radians, not {yaw} and {sigma}")
        self.estimate()
        self._state_heading(yaw, max(sigma, 1e-6), forward or self._forward)

    def _state_heading(self, yaw: float, sigma: float, forward: Vector) -> None:
        x, y, z = forward
        if not 0.0 < (length := math.hypot(x, y, z)) < math.inf:
            raise InputError(f"the nose's direction in the IMU frame must be a finite vector, not {forward}")
        variance = min(float(sigma), math.pi) ** 2
        intake.state_heading(self._engines, float(yaw), variance, (x / length, y / length, z / length))

    def add_range(self, sample: Range) -> None:
        """Take a range, up to 0.5 s late and in any order."""
        anchor = self._names.anchors.get(sample.anchor)
        if anchor is None:
            self._count_stranger(sample.anchor, 1)
        elif (tag := self._tag_index(sample.tag, 1)) >= 0:
            intake.add_range(self._engines, float(sample.stamp), tag, anchor, NO_ANCHOR, float(sample.distance))

    def add_difference(self, sample: TimeDifference) -> None:
        """Take a time difference of arrival, up to 0.5 s late and in any order."""
        a, b = self._names.anchors.get(sample.anchor_a), self._names.anchors.get(sample.anchor_b)
        if a is None or b is None:
            self._count_stranger(sample.anchor_b if b is None else sample.anchor_a, 1)
        elif (tag := self._tag_index(sample.tag, 1)) >= 0:
            intake.add_range(self._engines, float(sample.stamp), tag, b, a, float(sample.difference))

    def add_aid(self, sample: AidSample) -> None:
        """Take a reading of an optional sensor, up to 0.5 s late and in any order."""
        if self._is_wanted(sample.aid, len(sample.values), 1):
            x, y, z = (*map(float, sample.values), 0.0, 0.0)[:3]
            intake.add_aid(self._engines, float(sample.stamp), self._kinds[sample.aid], x, y, z)

    def add_imu(self, sample: ImuSample) -> np.record | None:
        """Take an IMU sample. Returns the MOTION at its stamp, valid until the next call, or None if there is none."""
        self._imu_row[0] = (sample.stamp, *sample.accel, *sample.gyro)
        return (
            self._motion
            if intake.add_tables(self._engines, self._imu_row, _NO_RANGES, 0, _NO_AIDS, self._motions)
            else None
        )

    def add_tables(
        self, imu: Array, ranges: RangeTable, aids: AidTables | None = None, differences: DifferenceTable | None = None
    ) -> NDArray[np.void]:
        """Take many samples, merged by stamp and initial time offset. Returns the MOTIONs that single calls would."""
        imu = np.require(imu, np.float64, ["C", "W"]).reshape(-1, 7)
        motions = np.zeros(len(imu) + 1, _MOTION_RECORD)
        radio = self._renumber(ranges, ("anchor",), "distance")
        split = len(radio)
        if differences:
            radio = np.concatenate([radio, self._renumber(differences, ("anchor_b", "anchor_a"), "difference")])
        count = intake.add_tables(self._engines, imu, radio, split, self._stack(aids), motions)
        return motions[: min(count, len(imu))].view(MOTION)

    def estimate(self) -> Estimate:
        """Every state at the newest IMU stamp, with all ranges so far."""
        motions = np.zeros(1, _MOTION_RECORD)
        intake.add_tables(self._engines, _NO_IMU, _NO_RANGES, 0, _NO_AIDS, motions)
        self._trials.advance(self._plain_engine)
        return read_estimate(
            self._plain_engine, motions.view(MOTION)[0], self._names, self._trials.finding, self._stored_field
        )

    def reset(self) -> None:
        """Start again from the priors. The counts go on."""
        intake.restart(self._engines)
        self._names.idle.clear()

    def _is_wanted(self, aid: str, width: int, count: int) -> bool:
        """Whether an aid is turned on; if not, `count` readings are counted as ignored."""
        if AIDS.get(aid) != width:
            known = ", ".join(f"{name} with {size}" for name, size in AIDS.items())
            raise InputError(f"there is no aid {aid!r} with {width} values a reading; there are {known}")
        if aid not in self._kinds:
            self._names.off[aid] += count
        return aid in self._kinds

    def _stack(self, aids: AidTables | None) -> Array:
        """The aids' rows as one table. The intake is told where each aid's lie."""
        if not aids:
            return _NO_AIDS
        tables = {aid: np.atleast_2d(rows) for aid, rows in aids.items() if len(rows)}
        tables = {aid: rows for aid, rows in tables.items() if self._is_wanted(aid, rows.shape[1] - 1, len(rows))}
        stacked, start = np.zeros((sum(map(len, tables.values())), 4)), 0
        for aid, rows in tables.items():
            stacked[start : start + len(rows), : rows.shape[1]] = rows
            self._plain_engine["intake"]["aid_rows"][self._kinds[aid]] = start, start + len(rows)
            start += len(rows)
        return stacked

    def _tag_index(self, tag: str, count: int) -> int:
        """The tag's number, or -1 after counting `count` ranges as dropped."""
        tags = self._names.tags
        if tag not in tags and len(tags) == MAX_TAGS:
            self._names.drops["range_too_many_tags"] += count
            return -1
        return tags.setdefault(tag, len(tags))

    def _count_stranger(self, anchor: str, count: int) -> None:
        self._names.drops["range_unknown_anchor"] += count
        if anchor in self._names.strangers or len(self._names.strangers) < MAX_STRANGERS:
            self._names.strangers[anchor] += count

    def _renumber(self, table: RangeTable | DifferenceTable, ends: tuple[str, ...], length: str) -> Array:
        """The usable rows as a radio table, with the estimator's numbers for tags and anchors."""
        rows, numbers = table.rows, np.array([self._names.anchors.get(anchor, -1) for anchor in table.anchors], int)
        for end in ends:
            if (unknown := numbers[rows[end]] < 0).any():
                for index, count in Counter(rows[end][unknown].tolist()).items():
                    self._count_stranger(table.anchors[index], count)
                rows = rows[~unknown]
        tags = [self._names.tags.get(tag, -1) for tag in table.tags]
        if -1 in tags:
            for index, count in Counter(rows["tag"].tolist()).items():
                tags[index] = self._tag_index(table.tags[index], count)
        radio = np.full((len(rows), 5), float(NO_ANCHOR))
        radio[:, intake.STAMP], radio[:, intake.LENGTH] = rows["stamp"], rows[length]
        radio[:, intake.TAG] = np.array(tags, int)[rows["tag"]]
        for column, end in enumerate(ends, intake.ANCHOR):
            radio[:, column] = numbers[rows[end]]
        return radio[radio[:, intake.TAG] >= 0] if -1 in tags else radio
