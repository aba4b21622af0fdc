"""Running the filter over a stretch of a recording, forward or backward in time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.estimate import Estimate, MagneticField, Phase, Scalar
from uwb_imu_fusion.offline.fusing import Progress, mounted_estimator
from uwb_imu_fusion.recordings import Recording
from uwb_imu_fusion.recordings.chunks import stretches
from uwb_imu_fusion.samples import IMU_STAMP, Array, DifferenceTable, RangeTable
from uwb_imu_fusion.settings.estimation import MAX_TAGS, EstimatorSettings, InitialHeadingSettings, MagneticSettings

BLOCK = 4000  # IMU rows at a time, which bounds the memory
USEFUL_HEADING = 0.5  # rad
HEADING_MARGIN = 0.1  # rad added to a heading that is handed on, so that it guides the next pass but counts for little
# A film run backward shows the same accelerations and the opposite turn rates.
_MIRROR = np.array([-1.0, 1.0, 1.0, 1.0, -1.0, -1.0, -1.0])

_Radio = TypeVar("_Radio", RangeTable, DifferenceTable)


class Pass:
    """One run over a stretch, whose stamps must rise. A backward one runs on negated stamps."""

    def __init__(
        self, stretch: Recording, settings: EstimatorSettings, *, backward: bool = False, after: Estimate | None = None
    ) -> None:
        """`after` is the end of a pass in the other direction, whose heading this one starts with."""
        self._backward, self._offset = backward, settings.time_offset.initial
        self._stretch = stretch
        settings = replace(settings, time_offset=replace(settings.time_offset, initial=0.0))
        if backward:
            settings = replace(settings, initial_heading=InitialHeadingSettings())
        self._estimator = mounted_estimator(stretch.anchors, settings)
        if after and after.phase != Phase.WAITING and after.orientation_sigma[2] < USEFUL_HEADING:
            axes = Rotation.from_quat(after.orientation).as_matrix()
            level = int(np.abs(axes[2]).argmin())
            yaw, nose = (
                math.atan2(axes[1, level], axes[0, level]),
                (float(level == 0), float(level == 1), float(level == 2)),
            )
            self._estimator.set_heading(yaw, math.hypot(after.orientation_sigma[2], HEADING_MARGIN), nose)

    def motions(self, progress: Progress | None = None) -> Iterator[NDArray[np.void]]:
        """Run, and give the MOTIONs of a block of IMU rows at a time."""
        imu = self._stretch.imu
        starts = range(0, len(imu), BLOCK)
        edges = imu[starts[1:], IMU_STAMP] - self._offset
        ranges, differences = self._blocks(self._stretch.ranges, edges), self._blocks(self._stretch.differences, edges)
        aid_blocks = {
            aid: np.split(rows, np.searchsorted(rows[:, 0], imu[starts[1:], IMU_STAMP]))
            for aid, rows in self._stretch.aids.items()
        }
        direction = -1 if self._backward else 1
        for done, index in enumerate(range(len(starts))[::direction], 1):
            block = imu[starts[index] : starts[index] + BLOCK][::direction] * (_MIRROR if self._backward else 1.0)
            aids = {aid: blocks[index][::direction].copy() for aid, blocks in aid_blocks.items()}
            for readings in aids.values():  # none of them is a rate, so only their stamps are mirrored
                readings[:, 0] *= direction
            yield self._estimator.add_tables(block, next(ranges), aids, next(differences))
            if progress:
                progress(done / len(starts))

    def _blocks(self, table: _Radio, edges: Array) -> Iterator[_Radio]:
        """The table cut at `edges`, in the order and on the clock of this pass."""
        direction = -1 if self._backward else 1
        for block in np.split(table.rows, np.searchsorted(table.rows["stamp"], edges))[::direction]:
            rows = block[::direction].copy()
            # With the expected offset in the radio's stamps, the tables interleave alike in both directions.
            rows["stamp"] = direction * (rows["stamp"] + self._offset)
            yield replace(table, rows=rows)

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


def stretches_of(recording: Recording, settings: EstimatorSettings) -> list[Recording]:
    """What passes can run over. Of too many tags these hold the filter's choice, which would differ by direction."""
    ranges, differences = recording.ranges, recording.differences
    if len({*settings.lever_arm.tags, *ranges.tags, *differences.tags}) > MAX_TAGS:
        heard = [*_tags(ranges, ("anchor",), recording), *_tags(differences, ("anchor_a", "anchor_b"), recording)]
        kept = list(dict.fromkeys([*settings.lever_arm.tags, *heard]))[:MAX_TAGS]
        recording = replace(recording, ranges=_of_tags(ranges, kept), differences=_of_tags(differences, kept))
    return stretches(recording)


def _tags(table: _Radio, ends: tuple[str, ...], recording: Recording) -> list[str]:
    """Those that hear surveyed anchors, in the order in which they first do."""
    surveyed = np.array([anchor in recording.anchors for anchor in table.anchors], bool)
    usable = np.all([surveyed[table.rows[end]] for end in ends], axis=0)
    return [table.tags[tag] for tag in dict.fromkeys(table.rows["tag"][usable].tolist())]


def _of_tags(table: _Radio, tags: list[str]) -> _Radio:
    return table[np.array([tag in tags for tag in table.tags], bool)[table.rows["tag"]]]


def magnetic_field(stretch: Recording, settings: EstimatorSettings) -> MagneticField | None:
    """Learnt with the heading that the end of the stretch gives its start, so that the first rest counts."""
    if not settings.magnetic.enabled or "magnetic" not in stretch.aids:
        return None
    settings = replace(settings, magnetic=MagneticSettings())
    return Pass(stretch, settings, after=Pass(stretch, settings, backward=True).finish()).finish().magnetic_field


def part_of(progress: Progress | None, start: float, end: float) -> Progress | None:
    """The progress of one step, which is the whole's from `start` to `end`."""
    return progress and (lambda share: progress(start + share * (end - start)))
