"""Time differences of arrival: their table in a file, and what they must pass wherever they come from."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.anchors import Unsurveyed, check_ids, spacing
from uwb_imu_fusion.recordings.columns import DIFFERENCE_COLUMNS
from uwb_imu_fusion.recordings.range_tables import drop_idle_rows
from uwb_imu_fusion.recordings.stamps import stamps_in_seconds
from uwb_imu_fusion.recordings.tables import Table, read_table
from uwb_imu_fusion.samples import DEFAULT_TAG, DIFFERENCE_ROW, Anchors, Array, DifferenceTable

TOO_LONG = 2.0  # times the distance between its two anchors, which no true difference exceeds
TOO_SHORT = 1e-5  # m; noise alone is a thousand times this
SCALE_MISMATCH = 30.0  # more than for ranges, since differences are small in the middle of any site


def read_difference_file(path: Path, *, sparse: bool) -> Table:
    """A table with the DIFFERENCE_COLUMNS. In a `sparse` one, many rows hold no difference."""
    table = read_table(path, DIFFERENCE_COLUMNS, sparse=sparse)
    if sparse:
        drop_idle_rows(table, "difference")
    return table


def as_differences(table: Table, imu_stamps: Array) -> DifferenceTable:
    rows = np.empty(len(table.lines), DIFFERENCE_ROW)
    rows["stamp"], rows["difference"] = stamps_in_seconds(table, imu_stamps), table.values["difference"]
    rows["tag"] = table.values.get("tag", 0)
    anchors: dict[str, int] = {}
    for end in ("anchor_a", "anchor_b"):
        numbers = np.array([anchors.setdefault(name, len(anchors)) for name in table.ids[end]])
        rows[end] = numbers[table.values[end]]
    return DifferenceTable(rows, table.ids.get("tag", (DEFAULT_TAG,)), tuple(anchors))


def check_differences(
    differences: DifferenceTable,
    anchors: Anchors,
    source: str,
    survey: str,
    unit_cure: str,
    place: Callable[[int], str] | None = None,
) -> None:
    """As `anchors.check_fit`: refuse differences that as a whole cannot belong to these anchors."""
    if isinstance(anchors, Unsurveyed) or not len(differences):
        return
    check_ids(differences.anchors, anchors, f"{source} has time differences between", survey)
    rows, sizes = differences.rows, np.abs(differences.rows["difference"])
    points = np.array([anchors.get(name, (math.nan,) * 3) for name in differences.anchors])
    baselines = np.linalg.norm(points[:, None] - points, axis=2)[rows["anchor_a"], rows["anchor_b"]]
    usable = np.flatnonzero(np.isfinite(sizes) & (sizes > 0) & (baselines > 0))
    if not len(usable):
        return
    too_long = usable[sizes[usable] > TOO_LONG * baselines[usable]]
    long = float(np.percentile(sizes[usable], 90))
    if unit_cure and 2 * len(too_long) > len(usable):
        row = int(too_long[0])
        raise InputError(
            f"{place(row) if place else source}: a difference of {rows['difference'][row]:g} between anchors that are "
            f"{baselines[row]:.1f} m apart is not in metres; {unit_cure}"
        )
    if unit_cure and long < TOO_SHORT:
        raise InputError(f"{source}: the differences are under {long:.2g}, so they look like seconds; {unit_cure}")
    if spacing(anchors) > SCALE_MISMATCH * max(long, 5.0):
        raise InputError(
            f"{survey}: neighbouring anchors are {spacing(anchors):.0f} m apart but differences are under "
            f"{long:.1f} m, so the positions look like centimetres or millimetres; give them in metres"
        )
