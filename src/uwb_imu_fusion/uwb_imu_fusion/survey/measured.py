"""What the user has measured: some coordinates of some anchors, and distances between anchors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings import load_anchors
from uwb_imu_fusion.recordings.columns import ANCHOR_COLUMNS, Column
from uwb_imu_fusion.recordings.tables import Table, read_table
from uwb_imu_fusion.samples import Anchors, Array
from uwb_imu_fusion.survey.walk import MAX_RANGE, Indices

TAPE_SIGMA = 0.03  # m, of a coordinate
DISTANCE_SIGMA = 0.05  # m, of a distance, which radios may have measured

_ID, *_AXES = ANCHOR_COLUMNS
_CELL_COLUMNS = (_ID, *(axis._replace(required=False) for axis in _AXES[:2]))
_CELL_COLUMNS += (_AXES[2]._replace(spellings=(*_AXES[2].spellings, "height"), required=False),)
_DISTANCE_COLUMNS = (
    Column("anchor_a", ("a", "from", "anchor1"), None),
    Column("anchor_b", ("b", "to", "anchor2"), None),
    Column("distance", ("range", "dist", "length"), _AXES[0].units),
)


class Tape(NamedTuple):
    """The measurements among a list of anchors, as arrays."""

    cells: Array  # a row for each anchor; NaN where not measured
    pairs: Indices
    distances: Array
    sigma: float = TAPE_SIGMA  # of the cells


@dataclass(frozen=True)
class Measured:
    anchors: Anchors = field(default_factory=dict)  # NaN for a coordinate that is not known
    distances: Sequence[tuple[str, str, float]] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.anchors, *(name for row in self.distances for name in row[:2])]))

    def among(self, names: Sequence[str]) -> Tape:
        index = {name: at for at, name in enumerate(names)}
        rows = [(index[a], index[b], distance) for a, b, distance in self.distances if a in index and b in index]
        table = np.array(rows, float).reshape(-1, 3)
        cells = np.array([self.anchors.get(name, (np.nan,) * 3) for name in names], float)
        return Tape(cells, table[:, :2].astype(np.intp), table[:, 2])


def load_measured(anchors_file: Path | None, distances_file: Path | None) -> Measured:
    return Measured(_cells(anchors_file) if anchors_file else {}, _distances(distances_file) if distances_file else ())


def _cells(path: Path) -> Anchors:
    if path.suffix.lower() in (".yaml", ".yml"):
        return load_anchors(path)
    table = _whole_table(path, _CELL_COLUMNS)
    cells = np.column_stack([table.values.get(axis, np.full(len(table.lines), np.nan)) for axis in "xyz"])
    if np.isnan(cells).all():
        raise InputError(f"{path} holds no coordinate; the header should read anchor,x,y,z, and cells may be empty")
    anchors = {}
    for row, (name, (x, y, z)) in enumerate(zip(_ids(table, "anchor"), cells.tolist(), strict=True)):
        if name in anchors:
            raise InputError(f"{table.place(row)}: anchor {name} is repeated; keep one")
        if (np.abs(cells[row]) > 1e9).any():
            raise InputError(f"{table.place(row)}: anchor {name} needs finite coordinates, in metres")
        anchors[name] = (x, y, z)
    for axis, column in zip("xyz", cells.T, strict=True):
        known = column[np.isfinite(column)]
        if len(known) and known.max() - known.min() > 2 * MAX_RANGE:
            raise InputError(f"{path}: {axis} spans {known.max() - known.min():.0f} m; give it in metres")
    return anchors


def _distances(path: Path) -> list[tuple[str, str, float]]:
    table = _whole_table(path, _DISTANCE_COLUMNS)
    rows = list(zip(_ids(table, "anchor_a"), _ids(table, "anchor_b"), table.values["distance"].tolist(), strict=True))
    for row, (first, second, distance) in enumerate(rows):
        if first == second:
            raise InputError(f"{table.place(row)}: both ends are anchor {first}")
        if not 0 < distance < MAX_RANGE:
            raise InputError(f"{table.place(row)}: the distance is {distance:g}; give metres, above 0")
    return rows


def _whole_table(path: Path, columns: Sequence[Column]) -> Table:
    table = read_table(path, columns)
    if table.warnings:
        raise InputError(f"{path}, last line: the row is incomplete")
    return table


def _ids(table: Table, column: str) -> list[str]:
    names = [table.ids[column][int(at)] for at in table.values[column]]
    if "" in names:
        raise InputError(f"{table.place(names.index(''))}: {column} has no id")
    return names
