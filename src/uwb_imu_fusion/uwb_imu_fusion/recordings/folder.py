"""A recording as a folder of CSV files, or as one that holds the IMU and the radio together."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.aids import checked_aid
from uwb_imu_fusion.recordings.anchors import check_fit, load_anchors
from uwb_imu_fusion.recordings.columns import AID_COLUMNS, DIFFERENCE_COLUMNS, IMU_COLUMNS, TRUTH_COLUMNS
from uwb_imu_fusion.recordings.differences import as_differences, check_differences, read_difference_file
from uwb_imu_fusion.recordings.order import restore_order
from uwb_imu_fusion.recordings.range_tables import range_columns, read_ranges
from uwb_imu_fusion.recordings.recording import Recording
from uwb_imu_fusion.recordings.stamps import stamps_in_seconds
from uwb_imu_fusion.recordings.tables import EmptyTableError, Table, has_columns, read_table
from uwb_imu_fusion.samples import (
    DEFAULT_TAG,
    IMU_STAMP,
    RANGE_ROW,
    AidTables,
    Anchors,
    Array,
    DifferenceTable,
    RangeTable,
)
from uwb_imu_fusion.textfiles import PathLike, read_text

ANCHOR_FILES = ("anchors.csv", "anchors.yaml", "anchors.yml")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt")


def read_folder(path: Path, anchors_file: PathLike | None, configured_anchors: Anchors | None) -> Recording:
    """`path` is the folder, or the one file."""
    anchors = load_anchors(anchors_file) if anchors_file else configured_anchors
    imu_file, ranges_file, tdoa_file = _sensor_files(path, anchors or {})
    if not anchors:
        folder = path if path.is_dir() else path.absolute().parent
        raise InputError(f"{folder} has no anchors.csv; add one with the columns anchor,x,y,z or give --anchors FILE")

    together = imu_file in (ranges_file, tdoa_file)
    imu_table = read_table(imu_file, IMU_COLUMNS, sparse=together)
    if together:
        imu_table.take(np.flatnonzero(~np.isnan([imu_table.values[c.name] for c in IMU_COLUMNS[1:]]).all(axis=0)))
    restore_order(imu_table)
    imu = _matrix(imu_table, None)
    range_table = _radio_table(ranges_file, lambda file: read_ranges(file, anchors, sparse=together))
    tdoa_table = _radio_table(tdoa_file, lambda file: read_difference_file(file, sparse=together))
    radio_warnings = []
    ranges, differences, survey = RangeTable.of(()), DifferenceTable.of(), str(anchors_file or "the parameter file")
    if isinstance(range_table, Table):
        ranges = _ranges(range_table, imu[:, IMU_STAMP])
        cure = "" if "range" in range_table.with_unit else "give metres, or name the column range_mm or range_cm"
        check_fit(ranges, anchors, str(ranges_file), survey, cure, range_table.place)
    if isinstance(tdoa_table, Table):
        differences = as_differences(tdoa_table, imu[:, IMU_STAMP])
        cure = "give metres, or name the column difference_mm, difference_cm, difference_ns or difference_s"
        cure = "" if "difference" in tdoa_table.with_unit else cure
        check_differences(differences, anchors, str(tdoa_file), survey, cure, tdoa_table.place)
    for table in (range_table, tdoa_table):
        if isinstance(table, Table):
            radio_warnings += table.warnings
        elif table and not len(ranges) + len(differences):
            raise table
        elif table:
            radio_warnings.append(f"{table}; going on without this file")
    truth, truth_warnings = _truth(find_file(path, "truth.tum"), imu[:, IMU_STAMP])
    aids, aid_warnings = _aids(path, imu[:, IMU_STAMP])
    warnings = [*imu_table.warnings, *radio_warnings, *aid_warnings, *truth_warnings]
    if configured_anchors and configured_anchors != anchors:
        warnings.append(f"using the anchors in {anchors_file}, not the other ones that the parameters give")
    return Recording(imu, ranges, anchors, truth, tuple(dict.fromkeys(warnings)), aids, differences)


def _radio_table(path: Path | None, read: Callable[[Path], Table]) -> Table | EmptyTableError | None:
    """A logger may leave an empty file for the kind of measurement that its radio does not give."""
    if path is None:
        return None
    try:
        table = read(path)
    except EmptyTableError as error:
        return error
    restore_order(table)
    return table


def _sensor_files(path: Path, anchors: Anchors) -> tuple[Path, Path | None, Path | None]:
    """The tables of the IMU, the ranges and the time differences, which may be one."""
    if not path.is_dir():
        if not read_text(path).strip():
            raise InputError(f"{path} is empty")
        if not (log := _as_log(path, anchors)):
            raise InputError(
                f"{path} is not a folder or a bag, nor one table with the columns t,ax,ay,az,gx,gy,gz and either "
                "anchor,range or one for each anchor, or anchor_a,anchor_b,difference; "
                "give the folder that holds imu.csv and ranges.csv or tdoa.csv"
            )
        return log
    imu_file, ranges_file, tdoa_file = (find_file(path, name) for name in ("imu.csv", "ranges.csv", "tdoa.csv"))
    if imu_file and (ranges_file or tdoa_file):
        return imu_file, ranges_file, tdoa_file
    tables = [file for file in sorted(path.iterdir()) if file.suffix.lower() in TABLE_SUFFIXES]
    logs = [log for file in tables if (log := _as_log(file, anchors))]
    if len(logs) > 1:
        raise InputError(f"{path} holds several logs ({', '.join(log[0].name for log in logs)}); name one of them")
    if not logs:
        raise InputError(
            f"{path} has no {'ranges.csv or tdoa.csv' if imu_file else 'imu.csv'}, which a recording needs"
        )
    return logs[0]


def _as_log(path: Path, anchors: Anchors) -> tuple[Path, Path | None, Path | None] | None:
    if not has_columns(path, IMU_COLUMNS):
        return None
    ranges, tdoa = (path if has_columns(path, kind) else None for kind in (range_columns(anchors), DIFFERENCE_COLUMNS))
    return (path, ranges, tdoa) if ranges or tdoa else None


def find_file(folder: Path, *names: str) -> Path | None:
    """The first of `names` that is there, in any letter case."""
    present = sorted(folder.iterdir(), reverse=True) if folder.is_dir() else []  # lower case first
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


def _aids(folder: Path, imu_stamps: Array) -> tuple[AidTables, list[str]]:
    aids, warnings = {}, []
    for aid, columns in AID_COLUMNS.items():
        if path := find_file(folder, f"{aid}.csv"):
            try:
                table = read_table(path, columns)
                restore_order(table)
                rows, stated = _matrix(table, imu_stamps), columns[1].name in table.with_unit
                aids[aid], remarks = checked_aid(aid, rows, imu_stamps, str(path), unit_stated=stated)
                warnings += [*table.warnings, *remarks]
            except InputError as error:  # the flight can be estimated without it
                warnings.append(f"{error}; going on without this file")
    return aids, warnings


def _truth(path: Path | None, imu_stamps: Array) -> tuple[Array | None, list[str]]:
    if path is None:
        return None, []
    try:
        table = read_table(path, TRUTH_COLUMNS, header=False)
    except InputError as error:  # estimating does not need it
        return None, [f"{error}; going on without the truth"]
    return _matrix(table, imu_stamps), table.warnings
