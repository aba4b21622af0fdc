"""Reading delimited text into columns, however it was saved."""

from __future__ import annotations

import contextlib
import csv
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.columns import SECONDS, Column, match, plain
from uwb_imu_fusion.recordings.dates import parse_date
from uwb_imu_fusion.samples import Array
from uwb_imu_fusion.textfiles import parse_number, read_text

HEADER_LINES = 100  # searched for the header
BLOCK = 1 << 20  # characters parsed at once; bounds memory, and what one odd line costs
_DELIMITERS = (",", ";", "\t", "|", None)  # None stands for runs of white space
_MISSING = {"", "na", "n/a", "#n/a", "null", "none"}
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's error, such as #DIV/0!
_SUMMARY = re.compile(r"(grand |sub)?totals?|totale|totaal|sum|summe|somme|suma|gesamt|average|mean", re.IGNORECASE)

Columns = Sequence[Column] | Callable[[list[str]], Sequence[Column]]  # or what picks them, given a header's titles


class EmptyTableError(InputError):
    """The file has no rows of data."""


@dataclass
class Table:
    path: Path
    values: dict[str, NDArray[Any]] = field(default_factory=dict)  # SI, where a unit is stated; of ids, an index
    ids: dict[str, tuple[str, ...]] = field(default_factory=dict)  # what each id column's values index
    with_unit: set[str] = field(default_factory=set)  # the columns whose header states a unit
    lines: NDArray[np.intp] = field(default_factory=lambda: np.empty(0, np.intp))  # of each row
    warnings: list[str] = field(default_factory=list)

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"

    def take(self, rows: NDArray[Any]) -> None:
        """Keep only these rows, given by number or as a mask, and the ids that they use."""
        self.values, self.lines = {name: values[rows] for name, values in self.values.items()}, self.lines[rows]
        for name, ids in self.ids.items():
            index: dict[str, int] = {}
            self.values[name] = _index(np.array(ids, object)[self.values[name].astype(np.intp)], index)
            self.ids[name] = tuple(index)


class _Field(NamedTuple):
    column: Column
    position: int
    unit: str


class _Layout(NamedTuple):
    line: int  # the last of the header; 0 without one
    delimiter: str | None
    titles: list[str]
    fields: list[_Field]
    sparse: bool = False


def has_columns(path: Path, columns: Columns) -> bool:
    try:
        top = _top(read_text(path))
    except InputError:
        return False
    return any(not candidate.missing for candidate in _candidates(top, columns))


def read_table(path: Path, columns: Columns, *, header: bool = True, sparse: bool = False) -> Table:
    """Read `columns`: by their names, or without a header in their order. Empty cells become NaN.

    The rows of a `sparse` table may end early.
    """
    text = read_text(path).rstrip()
    if not text:
        raise EmptyTableError(f"{path} is empty")
    top = _top(text)
    layout = _find_header(path, top, columns) if header or callable(columns) else _by_position(top, columns)
    layout = layout._replace(sparse=sparse)
    text = _without_summary(text, layout)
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
        raise EmptyTableError(f"{path} has no rows of data")

    table.lines, *joined = (np.concatenate(pieces) for pieces in zip(*parts, strict=True))
    table.ids = {name: tuple(index) for name, index in indices.items()}
    for (column, _, unit), values in zip(layout.fields, joined, strict=True):
        if column.required and np.isnan(values).all():
            raise InputError(f"{table.place(0)}: the column {column.name} has no numbers, here or below")
        if unit and column.units and column.name not in table.with_unit:  # dates are in seconds already
            with np.errstate(over="ignore"):  # wild values are the estimator's to count
                values = values * column.units[unit]
            table.with_unit.add(column.name)
        table.values[column.name] = values
    return table


def _top(text: str) -> list[str]:
    return text[:BLOCK].split("\n", HEADER_LINES)[:HEADER_LINES]


def _without_summary(text: str, layout: _Layout) -> str:
    """`text` less the rows of totals that a spreadsheet has at its end."""
    end = kept = len(text)
    places = {0, *(f.position for f in layout.fields)}
    while (start := text.rfind("\n", 0, end)) >= 0:
        cells = _split(text[start + 1 : end], layout.delimiter)
        if any(_SUMMARY.fullmatch(cell.rstrip(":")) for at, cell in enumerate(cells) if at in places):
            kept = start
        elif any(cells):
            break
        end = start
    return text[:kept]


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


class _Candidate(NamedTuple):
    line: int
    delimiter: str | None
    titles: list[str]
    columns: Sequence[Column]
    missing: list[str]


def _hits(column: Column, titles: list[str]) -> list[tuple[int, str, int]]:
    return sorted((*hit, at) for at, title in enumerate(titles) if (hit := match(column, title)))


def _candidates(top: list[str], columns: Columns) -> Iterator[_Candidate]:
    """Each line as a header, split in the way that leaves the fewest columns missing."""
    for number, line in enumerate(top, 1):
        ways = []
        for delimiter in _DELIMITERS:
            if delimiter is None or delimiter in line:
                titles = _split(line if delimiter else line.lstrip("#% "), delimiter)
                wanted = columns(titles) if callable(columns) else columns
                missing = [column.name for column in wanted if column.required and not _hits(column, titles)]
                ways.append(_Candidate(number, delimiter, titles, wanted, missing))
        yield min(ways, key=lambda way: len(way.missing))


def _find_header(path: Path, top: list[str], columns: Columns) -> _Layout:
    nearest = None
    for candidate, line in zip(_candidates(top, columns), top, strict=True):
        if nearest is None or not candidate.missing or len(candidate.missing) < len(nearest.missing):
            nearest = candidate
        # A comment is the header, unless it only describes one that follows.
        if not nearest.missing and line.strip() and not line.startswith("#"):
            break
    assert nearest is not None
    number, delimiter, titles, found, missing = nearest
    if missing:
        wanted = ",".join(column.name for column in found if column.required or column.units is None)
        raise InputError(
            f"{path}, line {number}: found no column {', '.join(missing)}; the header should read {wanted}"
        )
    fields = [_field(f"{path}, line {number}", titles, c, hits) for c in found if (hits := _hits(c, titles))]
    return _with_units_row(path, top, _Layout(number, delimiter, titles, fields))


def _with_units_row(path: Path, top: list[str], layout: _Layout) -> _Layout:
    """Take in the row under the header, if it holds units and no data."""
    rows = enumerate((_split(line.lstrip("#"), layout.delimiter) for line in top[layout.line :]), layout.line + 1)
    number, cells = next(((number, cells) for number, cells in rows if any(cells)), (0, []))
    cells += [""] * len(layout.titles)
    measured = [f for f in layout.fields if f.column.units]
    if any(re.match(r"[-+.,]*\d+(?!\d*/[a-z])", cells[f.position]) for f in measured):
        return layout
    if not any(cells[f.position] == "-" or plain(cells[f.position]) in (f.column.units or ()) for f in measured):
        return layout
    fields = []
    for column, position, unit in layout.fields:
        title = f"{column.name} ({cells[position]})"
        below = plain(cells[position]) if column.stated is not None else (match(column, title) or (0, ""))[1]
        if column.units and below and below not in column.units:
            raise InputError(f"{path}, line {number}: the unit of {title!r} is unknown; convert the column to SI units")
        if column.units and below and unit and column.units[below] != column.units[unit]:
            raise InputError(f"{path}, line {number}: {title!r} contradicts {layout.titles[position]!r}; keep one unit")
        fields.append(_Field(column, position, unit or below))
    return layout._replace(line=number, fields=fields)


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
    needed = 1 + (min if layout.sparse else max)(f.position for f in layout.fields if f.column.required)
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
        if column.units is None:
            parsed.append(np.array(cells, object))
        elif column.units is SECONDS and any(":" in cell for cell in cells):
            parsed.append(_dates(table.path, numbers, cells))
            table.with_unit.add(column.name)
        else:
            parsed.append(_numbers(table.path, column.name, numbers, cells))
    return parsed


def _dates(path: Path, lines: list[int], cells: list[str]) -> Array:
    values = []
    for line, cell in zip(lines, cells, strict=True):
        try:
            values.append(math.nan if cell.lower() in (*_MISSING, "nan", "nat") else parse_date(cell))
        except ValueError as error:
            raise InputError(
                f"{path}, line {line}: t is {cell[:40]!r}, {error}; "
                "write stamps as 2026-03-01 14:02:11.250, or as seconds"
            ) from None
    return np.array(values, np.float64)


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
