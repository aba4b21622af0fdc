"""A recording as a folder of CSV files."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.anchors import load_anchors, spacing
from uwb_imu_fusion.recordings.columns import IMU_COLUMNS, RANGE_COLUMNS, TRUTH_COLUMNS
from uwb_imu_fusion.recordings.recording import Recording
from uwb_imu_fusion.recordings.stamps import stamps_in_seconds
from uwb_imu_fusion.recordings.tables import Table, read_table
from uwb_imu_fusion.samples import IMU_STAMP, RANGE_ROW, Anchors, Array, RangeTable
from uwb_imu_fusion.textfiles import PathLike

DEFAULT_TAG = "0"  # of ranges that name none
SCALE_MISMATCH = 10.0  # ranges and anchors that differ in size by this factor are in different units


def load_recording(
    path: PathLike, anchors_file: PathLike | None = None, *, configured_anchors: Anchors | None = None
) -> Recording:
    """Read a recording folder. Rows keep their order, bad ones too.

    The anchors are those of `anchors_file`, else the folder's own, else `configured_anchors`.
    """
    folder = Path(path)
    if not folder.is_dir():
        problem = "is not a folder" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {problem}; a recording is a folder with imu.csv, ranges.csv and anchors.csv")
    imu_file, ranges_file = _find(folder, "imu.csv"), _find(folder, "ranges.csv")
    if imu_file is None or ranges_file is None:
        raise InputError(f"{folder} has no {'ranges.csv' if imu_file else 'imu.csv'}, which a recording needs")
    anchors_file = anchors_file or _find(folder, "anchors.csv", "anchors.yaml", "anchors.yml")
    anchors = load_anchors(anchors_file) if anchors_file else configured_anchors
    if not anchors:
        raise InputError(f"{folder} has no anchors.csv; add one with the columns anchor,x,y,z or give --anchors FILE")

    imu_table = read_table(imu_file, IMU_COLUMNS)
    imu = _matrix(imu_table, None)
    range_table = read_table(ranges_file, RANGE_COLUMNS)
    _check_ranges_fit(range_table, anchors, anchors_file or "the parameter file")
    ranges = _ranges(range_table, imu[:, IMU_STAMP])
    truth, truth_warnings = _truth(_find(folder, "truth.tum"), imu[:, IMU_STAMP])
    warnings = [*imu_table.warnings, *range_table.warnings, *truth_warnings]
    if configured_anchors and configured_anchors != anchors:
        warnings.append(f"using the anchors in {anchors_file}, not the other ones that the parameters give")
    return Recording(imu, ranges, anchors, truth, tuple(warnings))


def _find(folder: Path, *names: str) -> Path | None:
    """The first of `names` that is there, in any letter case."""
    present = sorted(folder.iterdir(), reverse=True)  # lower case first
    return next((path for name in names for path in present if path.name.lower() == name), None)


def _matrix(table: Table, imu_stamps: Array | None) -> Array:
    return np.column_stack(list({**table.values, "t": stamps_in_seconds(table, imu_stamps)}.values()))


def _ranges(table: Table, imu_stamps: Array) -> RangeTable:
    values = table.values
    rows = np.empty(len(table.lines), RANGE_ROW)
    rows["stamp"] = stamps_in_seconds(table, imu_stamps)
    rows["tag"], rows["anchor"], rows["distance"] = values.get("tag", 0), values["anchor"], values["range"]
    rows["rx_power"], rows["fp_power"] = values.get("rx_power", math.nan), values.get("fp_power", math.nan)
    return RangeTable(rows, table.ids.get("tag", (DEFAULT_TAG,)), table.ids["anchor"])


def _truth(path: Path | None, imu_stamps: Array) -> tuple[Array | None, list[str]]:
    if path is None:
        return None, []
    try:
        table = read_table(path, TRUTH_COLUMNS, header=False)
    except InputError as error:  # estimating does not need it
        return None, [f"{error}; going on without the truth"]
    return _matrix(table, imu_stamps), table.warnings


def _check_ranges_fit(table: Table, anchors: Anchors, anchors_file: PathLike) -> None:
    """Refuse ranges that as a whole cannot belong to these anchors. Single bad ones are the estimator's to count."""
    heard = table.ids["anchor"]
    if not anchors.keys() & set(heard):
        raise InputError(
            f"{table.path} has ranges to {', '.join(heard[:8])}, but {anchors_file} lists "
            f"{', '.join(list(anchors)[:8])}; the ids must be spelt alike"
        )
    distances = table.values["range"]
    usable = np.flatnonzero(np.isfinite(distances) & (distances > 0))
    if not len(usable):
        return
    short, long = np.percentile(distances[usable], [10, 90])
    extent = float(np.linalg.norm(np.ptp(np.array(list(anchors.values())), axis=0)))
    if "range" not in table.with_unit and short > SCALE_MISMATCH * max(extent, 5.0):
        row = int(usable[distances[usable] >= short][0])
        raise InputError(
            f"{table.place(row)}: a range of {distances[row]:g} among anchors that span {extent:.1f} m looks like "
            "millimetres or centimetres; give metres, or name the column range_mm or range_cm"
        )
    if spacing(anchors) > SCALE_MISMATCH * max(long, 5.0):
        raise InputError(
            f"{anchors_file}: neighbouring anchors are {spacing(anchors):.0f} m apart but ranges are under "
            f"{long:.1f} m, so the positions look like centimetres or millimetres; give them in metres"
        )
