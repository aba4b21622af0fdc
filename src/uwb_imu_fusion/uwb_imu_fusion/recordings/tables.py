"""Reading delimited text into columns, however it was saved."""

from __future__ import annotations

import contextlib
import csv
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.columns import Column, match
from uwb_imu_fusion.samples import Array
from uwb_imu_fusion.textfiles import parse_number, read_text

HEADER_LINES = 100  # searched for the header
BLOCK = 1 << 20  # characters parsed at once; bounds memory, and what one odd line costs
_DELIMITERS = (",", ";", "\t", "|", None)  # None stands for runs of white space
_MISSING = {"", "na", "n/a", "#n/a", "null", "none"}
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's error, such as #DIV/0!


@dataclass
class Table:
    path: Path
    values: dict[str, Array] = field(default_factory=dict)  # SI, where the header states a unit; of ids, an index
    ids: dict[str, tuple[str, ...]] = field(default_factory=dict)  # what each id column's values index
    with_unit: set[str] = field(default_factory=set)  # the columns whose header states a unit
    lines: NDArray[np.intp] = field(default_factory=lambda: np.empty(0, np.intp))  # of each row
    warnings: list[str] = field(default_factory=list)

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"


class _Field(NamedTuple):
    column: Column
    position: int
    unit: str


class _Layout(NamedTuple):
    line: int  # of the header; 0 without one
    delimiter: str | None
    titles: list[str]
    fields: list[_Field]


def read_table(path: Path, columns: Sequence[Column], *, header: bool = True) -> Table:
    """Read `columns`: by their names, or without a header in their order. Empty cells become NaN."""
    text = read_text(path).rstrip()
    if not text:
        raise InputError(f"{path} is empty")
    top = text[:BLOCK].split("\n", HEADER_LINES)[:HEADER_LINES]
    layout = _find_header(path, top, columns) if header else _by_position(top, columns)
    table = Table(path)
    indices: dict[str, dict[str, int]] = {f.column.name: {} for f in layout.fields if f.column.units is None}
    parts: list[list[NDArray[Any]]] = []
    last_line = text.count("\n") + 1
    for first_line, block in _blocks(text, sum(len(line) + 1 for line in top[: layout.line]), layout.line + 1):
        lines, *cells = _parse_plain(block, first_line, layout) or _parse(block, first_line, last_line, layout, table)
        parts.append([lines])
        for (column, _, _), values in zip(layout.fields, cells, strict=True):
            parts[-1].append(_index(values, indices[column.name]) if column.units is None else values.copy())
    if not any(len(part[0]) for part in parts):
        raise InputError(f"{path} has no rows of data")

    table.lines, *joined = (np.concatenate(pieces) for pieces in zip(*parts, strict=True))
    table.ids = {name: tuple(index) for name, index in indices.items()}
    for (column, _, unit), values in zip(layout.fields, joined, strict=True):
        if column.required and np.isnan(values).all():
            raise InputError(f"{table.place(0)}: the column {column.name} has no numbers, here or below")
        if unit and column.units:
            with np.errstate(over="ignore"):  # wild values are the estimator's to count
                values = values * column.units[unit]
            table.with_unit.add(column.name)
        table.values[column.name] = values
    return table


def _split(line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))]
    except csv.Error:
        return [line]


def _by_position(top: list[str], columns: Sequence[Column]) -> _Layout:
    row = next((line for line in top if line.strip() and not line.startswith("#")), "")
    delimiter = next((mark for mark in _DELIMITERS if len(_split(row, mark)) == len(columns)), None)
    return _Layout(0, delimiter, [c.name for c in columns], [_Field(c, at, "") for at, c in enumerate(columns)])


def _find_header(path: Path, top: list[str], columns: Sequence[Column]) -> _Layout:
    required = [column.name for column in columns if column.required]
    nearest, lacking = 1, required
    commented: _Layout | None = None
    for number, line in enumerate(top, 1):
        for delimiter in _DELIMITERS:
            titles = _split(line if delimiter else line.lstrip("#% "), delimiter)
            found = {
                column.name: sorted((*hit, at) for at, title in enumerate(titles) if (hit := match(column, title)))
                for column in columns
            }
            missing = [name for name in required if not found[name]]
            if not missing:
                place = f"{path}, line {number}"
                fields = [_field(place, titles, column, found[column.name]) for column in columns if found[column.name]]
                layout = _Layout(number, delimiter, titles, fields)
                if not line.startswith("#"):
                    return layout
                commented = layout  # the header, unless it only describes one that follows
                break
            if len(missing) < len(lacking):
                nearest, lacking = number, missing
        if commented and line.strip() and not line.startswith("#"):
            break
    if commented:
        return commented
    wanted = ",".join(column.name for column in columns if column.required or column.units is None)
    raise InputError(f"{path}, line {nearest}: found no column {', '.join(lacking)}; the header should read {wanted}")


def _field(place: str, titles: list[str], column: Column, hits: list[tuple[int, str, int]]) -> _Field:
    (rank, unit, position), *others = hits
    if others and others[0][0] == rank:
        raise InputError(f"{place}: {titles[position]!r} and {titles[others[0][2]]!r} are one column twice; keep one")
    if unit and column.units and unit not in column.units:
        raise InputError(f"{place}: the unit of {titles[position]!r} is unknown; convert the column to SI units")
    return _Field(column, position, unit)


def _blocks(text: str, start: int, line: int) -> Iterator[tuple[int, str]]:
    """Whole lines from the offset `start` on, with the number of the first."""
    while start < len(text):
        end = text.find("\n", start + BLOCK)
        block = text[start:] if end < 0 else text[start:end]
        yield line, block
        start, line = start + len(block) + 1, line + block.count("\n") + 1


def _parse_plain(block: str, first_line: int, layout: _Layout) -> list[NDArray[Any]] | None:
    """Line numbers and then each field's cells, at numpy's speed; None if any line needs more care."""
    lines = block.split("\n")
    if '"' in block or "#" in block or not block.strip():
        return None
    # Before 1.23, numpy ignores surplus cells.
    if layout.delimiter and block.count(layout.delimiter) != len(lines) * (len(layout.titles) - 1):
        return None
    kinds = {f.position: "O" if f.column.units is None else "f8" for f in layout.fields}
    dtype = np.dtype([(str(position), kinds.get(position, "O")) for position in range(len(layout.titles))])
    with contextlib.suppress(ValueError, IndexError):
        rows = np.loadtxt(lines, dtype, comments=None, delimiter=layout.delimiter, ndmin=1)
        if len(rows) == len(lines):
            return [first_line + np.arange(len(rows)), *(rows[str(f.position)] for f in layout.fields)]
    return None


def _parse(block: str, first_line: int, last_line: int, layout: _Layout, table: Table) -> list[NDArray[Any]]:
    """As `_parse_plain`, cell by cell, and naming what cannot be read."""
    width = len(layout.titles)
    needed = 1 + max(f.position for f in layout.fields if f.column.required)
    numbers: list[int] = []
    rows: list[list[str]] = []
    for number, line in enumerate(block.split("\n"), first_line):
        cells = _split(line, layout.delimiter)
        if not any(cells) or cells == layout.titles or _COMMENT.match(line):
            continue
        if len(cells) < needed and number == last_line and (rows or first_line > layout.line + 1):
            table.warnings.append(f"{table.path}, line {number}: the last row is incomplete and was left out")
        elif len(cells) < needed or any(cells[width:]):
            cure = "; with decimal commas, separate the columns by semicolons" if len(cells) > width else ""
            raise InputError(f"{table.path}, line {number}: {len(cells)} values where {width} are expected{cure}")
        else:
            numbers.append(number)
            rows.append(cells + [""] * (width - len(cells)))
    parsed: list[NDArray[Any]] = [np.array(numbers, np.intp)]
    for column, position, _ in layout.fields:
        cells = [row[position] for row in rows]
        is_id = column.units is None
        parsed.append(np.array(cells, object) if is_id else _numbers(table.path, column.name, numbers, cells))
    return parsed


def _numbers(path: Path, name: str, lines: list[int], cells: list[str]) -> Array:
    values = []
    decimal_mark = ""
    for line, cell in zip(lines, cells, strict=True):
        try:
            values.append(math.nan if cell.lower() in _MISSING else parse_number(cell))
        except ValueError:
            raise InputError(f"{path}, line {line}: {name} is {cell[:40]!r}, which is not a number") from None
        if cell.count(",") + cell.count(".") == 1:
            mark = "," if "," in cell else "."
            if decimal_mark not in ("", mark):
                raise InputError(
                    f"{path}, line {line}: {name} is {cell!r}, but rows above have the decimal mark {decimal_mark!r}; "
                    "use one mark throughout, and none between thousands"
                )
            decimal_mark = mark
    return np.array(values, np.float64)


def _index(cells: NDArray[Any], index: dict[str, int]) -> NDArray[np.int32]:
    """Each id's number in `index`, which grows in the order of first appearance."""
    texts = cells.tolist()
    numbers = {text: index.setdefault(text.strip(), len(index)) for text in dict.fromkeys(texts)}
    return np.fromiter(map(numbers.__getitem__, texts), np.int32, len(texts))
