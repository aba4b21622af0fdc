"""Tables as text, and writing a recording folder."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwb_imu_fusion.recordings.columns import (
    AID_COLUMNS,
    ANCHOR_COLUMNS,
    DIFFERENCE_COLUMNS,
    IMU_COLUMNS,
    RANGE_COLUMNS,
    Column,
)
from uwb_imu_fusion.recordings.recording import Recording
from uwb_imu_fusion.samples import Array, DifferenceTable, RangeTable
from uwb_imu_fusion.textfiles import PathLike, write_atomically

BLOCK_ROWS = 10_000  # formatted by one call, which is several times faster than one call a row
_AID_ROWS = {"height": "%.6f,%.5f\n", "pressure": "%.6f,%.3f\n", "magnetic": "%.6f,%.6e,%.6e,%.6e\n"}


def write_recording(path: PathLike, recording: Recording) -> None:
    """Write a recording folder, replacing the files of any that is there."""
    folder = Path(path)
    anchors = np.array([(_cell(name), *position) for name, position in recording.anchors.items()], object)
    files: dict[Path, Iterable[str]] = {
        folder / "imu.csv": _csv(IMU_COLUMNS, "%.6f,%.6f,%.6f,%.6f,%.7f,%.7f,%.7f\n", list(recording.imu.T)),
        folder / "anchors.csv": _csv(ANCHOR_COLUMNS, "%s,%s,%s,%s\n", list(anchors.T)),
    }
    if len(recording.differences):
        files[folder / "tdoa.csv"] = _differences_csv(recording.differences)
    if len(recording.ranges) or not len(recording.differences):
        files[folder / "ranges.csv"] = _ranges_csv(recording.ranges)
    if recording.truth is not None:
        files[folder / "truth.tum"] = tum_text(recording.truth)
    for aid, rows in recording.aids.items():
        if len(rows):
            files[folder / f"{aid}.csv"] = _csv(AID_COLUMNS[aid], _AID_ROWS[aid], list(rows.T))
    write_atomically(files)
    for stale in {folder / f"{name}.csv" for name in ("ranges", "tdoa", *AID_COLUMNS)} - set(files):
        # It would be fused with this flight.
        stale.unlink(missing_ok=True)


def tum_text(poses: Array) -> Iterator[str]:
    """Rows of stamp, position and orientation (x, y, z, w) as the pieces of a TUM file."""
    return _lines("%.6f %.6f %.6f %.6f %.7f %.7f %.7f %.7f\n", list(poses.T))


def _ranges_csv(ranges: RangeTable) -> Iterator[str]:
    rows = ranges.rows
    tags, anchors = _cells(ranges.tags), _cells(ranges.anchors)
    values = [rows["stamp"], tags[rows["tag"]], anchors[rows["anchor"]], rows["distance"]]
    powers = [rows["rx_power"], rows["fp_power"]]
    if np.isnan(powers).all():
        return _csv(RANGE_COLUMNS[: len(values)], "%.6f,%s,%s,%.5f\n", values)
    return _csv(RANGE_COLUMNS, "%.6f,%s,%s,%.5f,%.2f,%.2f\n", values + powers)


def _differences_csv(differences: DifferenceTable) -> Iterator[str]:
    rows, tags, anchors = differences.rows, _cells(differences.tags), _cells(differences.anchors)
    values = [
        rows["stamp"],
        tags[rows["tag"]],
        anchors[rows["anchor_a"]],
        anchors[rows["anchor_b"]],
        rows["difference"],
    ]
    return _csv(DIFFERENCE_COLUMNS, "%.6f,%s,%s,%s,%.5f\n", values)


def _cells(texts: Sequence[str]) -> NDArray[Any]:
    return np.array([_cell(text) for text in texts], object)


def _cell(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',"#') else text


def _csv(columns: Sequence[Column], row_format: str, values: Sequence[NDArray[Any]]) -> Iterator[str]:
    yield ",".join(column.name for column in columns) + "\n"
    yield from _lines(row_format, values)


def _lines(row_format: str, values: Sequence[NDArray[Any]]) -> Iterator[str]:
    for start in range(0, len(values[0]), BLOCK_ROWS):
        block = np.column_stack([column[start : start + BLOCK_ROWS] for column in values])
        yield (row_format * len(block)) % tuple(block.ravel().tolist())
