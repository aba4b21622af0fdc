"""Tables of ranges: with a row for each range, or with a column for each anchor."""

from __future__ import annotations

import functools
import re
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.columns import (
    DIFFERENCE_COLUMNS,
    IMU_COLUMNS,
    METRES,
    RANGE_COLUMNS,
    Column,
    match,
    name_and_unit,
)
from uwb_imu_fusion.recordings.range_messages import by_number
from uwb_imu_fusion.recordings.tables import Columns, Table, read_table

HELD = 0.5  # if a greater share of the ranges repeat the row above, the logger fills each row with the latest

_STAMP, _TAG, _ANCHOR, _RANGE = RANGE_COLUMNS[:4]
_GAP = r"[\s_.:-]*"
_WORD = r"(?:ranges?|rng|distances?|dist|dis|uwb|d|r)"
_AFFIXES = (  # each is tried on what the one before has left
    re.compile(rf"^(?:uwb{_GAP})?{_WORD}{_GAP}(?:to{_GAP})?", re.IGNORECASE),
    re.compile(rf"[\s_.:-]{_WORD}$", re.IGNORECASE),
    re.compile(rf"^(?:anchor{_GAP}id|anchor|anc|an|a|id){_GAP}", re.IGNORECASE),
)
_UNIT = re.compile(rf"(.+)[\s_]({'|'.join(METRES)})", re.IGNORECASE)
_NUMBER = re.compile(r"0[xX][0-9A-Fa-f]{1,16}|[0-9]{1,20}")


def range_columns(anchors: Collection[str]) -> Columns:
    return functools.partial(_columns, anchors=anchors)


def read_ranges(path: Path, anchors: Collection[str], *, sparse: bool) -> Table:
    """A table with the RANGE_COLUMNS, in either layout. In a `sparse` one, many rows hold no range."""
    table = read_table(path, range_columns(anchors), sparse=sparse)
    if _ANCHOR.name not in table.ids:
        _stack(table, anchors)
    elif sparse:
        drop_idle_rows(table, _RANGE.name)
    return table


def drop_idle_rows(table: Table, measured: str) -> None:
    """Of a table that several sensors share, keep the rows with a new value in the column `measured`."""
    values = table.values
    same = [values[name][1:] == values[name][:-1] for name in (*table.ids, measured)]
    table.take(_fresh(~np.isnan(values[measured]), np.all(same, axis=0)))


def _columns(titles: list[str], anchors: Collection[str]) -> Sequence[Column]:
    if all(any(match(column, title) for title in titles) for column in (_ANCHOR, _RANGE)):
        return RANGE_COLUMNS
    if all(any(match(column, title) for title in titles) for column in DIFFERENCE_COLUMNS if column.required):
        titles = [title for title in titles if not any(match(column, title) for column in DIFFERENCE_COLUMNS)]
    own = [
        Column(title, (), METRES, required=False, stated=named[1])
        for title in dict.fromkeys(titles)
        if (named := _anchor_in(title, anchors)) and not any(match(c, title) for c in (*IMU_COLUMNS, *RANGE_COLUMNS))
    ]
    return (_STAMP, _TAG, *own) if own else RANGE_COLUMNS


def _anchor_in(title: str, anchors: Collection[str]) -> tuple[str, str] | None:
    """The surveyed id or else the number in a title such as `A1`, `d0` or `range_A1_mm`, and its unit."""
    if title in anchors:
        return title, ""
    name, unit = name_and_unit(re.sub(r"\[(\d+)\]", r"_\1", title))
    if not unit and name not in anchors and (suffixed := _UNIT.fullmatch(name)):
        name, unit = suffixed[1], suffixed[2].lower()
    names = [name]
    for affix in _AFFIXES:
        names.append(affix.sub("", names[-1]))
    surveyed = {anchor.casefold(): anchor for anchor in anchors} | {anchor: anchor for anchor in anchors}
    for name in names:
        if anchor := surveyed.get(name) or surveyed.get(name.casefold()):
            return anchor, unit
    return (name, unit) if _NUMBER.fullmatch(name) else None


def _stack(table: Table, anchors: Collection[str]) -> None:
    """Turn the anchors' columns into rows. An empty cell or a zero is no range."""
    titles = [name for name in table.values if name not in (_STAMP.name, _TAG.name)]
    ids = _ids(table, titles, anchors)
    cells = np.column_stack([table.values.pop(title) for title in titles])
    rows, columns = np.nonzero(_fresh(~np.isnan(cells) & (cells != 0), cells[1:] == cells[:-1]))
    if not len(rows):
        raise InputError(f"{table.place(0)}: the columns {', '.join(titles[:8])} have no ranges, here or below")
    table.take(rows)
    table.values |= {_ANCHOR.name: columns.astype(np.float64), _RANGE.name: cells[rows, columns]}
    table.ids[_ANCHOR.name] = tuple(ids)
    table.take(np.arange(len(rows)))  # so that the ids are those that were heard, in the order in which they were
    if table.with_unit.issuperset(titles):
        table.with_unit.add(_RANGE.name)


def _fresh(filled: NDArray[np.bool_], as_above: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Which cells hold a new range. `as_above` starts at the second row."""
    fresh = filled.copy()
    fresh[1:] &= ~as_above
    return fresh if fresh.sum() < (1.0 - HELD) * filled.sum() else filled


def _ids(table: Table, titles: list[str], anchors: Collection[str]) -> list[str]:
    """Each column's anchor. Numbers may count from 0 where the survey counts from 1, or the other way round."""
    names = [named[0] for title in titles if (named := _anchor_in(title, anchors))]
    surveyed = by_number(anchors)
    numbers = [next(iter(by_number([name])), None) for name in names]
    ids = [n if n in anchors or k is None else surveyed.get(k, n) for n, k in zip(names, numbers, strict=True)]
    for at, anchor in enumerate(ids):
        if anchor in ids[:at]:
            raise InputError(
                f"{table.path}: {titles[ids.index(anchor)]!r} and {titles[at]!r} both seem to hold the ranges to "
                f"anchor {anchor}; keep one, or give a row for each range, as t,anchor,range"
            )
    first = min(surveyed, default=0)
    counted = [number for number in numbers if number is not None]
    if len(counted) == len(ids) and not set(ids) <= set(anchors) and {first, min(counted)} == {0, 1}:
        shifted = [surveyed.get(number + first - min(counted), "") for number in counted]
        if all(shifted):
            table.warnings.append(
                f"{table.path}: the columns count from {min(counted)} and the anchors from {first}; took {titles[0]} "
                f"for anchor {shifted[0]}, and so on. If that is wrong, head each column with its anchor's id"
            )
            return shifted
    return ids
