"""Anchor files: CSV or YAML."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import yaml
from numpy.typing import NDArray

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.columns import ANCHOR_COLUMNS, GEOGRAPHIC_COLUMNS
from uwb_imu_fusion.recordings.tables import has_columns, read_table
from uwb_imu_fusion.samples import Anchors, RangeTable, Vector
from uwb_imu_fusion.textfiles import PathLike, line_of, parse_number, read_yaml

MAX_SPACING = 500.0  # m between neighbours, beyond the reach of any UWB radio
SCALE_MISMATCH = 10.0  # ranges and anchors that differ in size by this factor are in different units
MAX_OFFSET = 300.0  # m that all ranges may read long; a DW1000 with no antenna delay set adds about 155
MAX_DEGREES = 0.01  # that a site spans in longitude or latitude: about a kilometre

_LOCAL = "metres east and north of a point on the site"
_Entry = tuple[int, str, Vector]  # line, id, position


class Unsurveyed(dict[str, Vector]):
    """Stands in for the anchors while a recording is read to find them. Its ids, if any, only settle their spelling."""

    def __bool__(self) -> bool:
        return True


def load_anchors(path: PathLike) -> dict[str, Vector]:
    """Id -> position in the world, m. Ids stay as typed."""
    path = Path(path)
    anchors: dict[str, Vector] = {}
    lines: dict[str, int] = {}
    for line, name, position in _from_yaml(path) if path.suffix.lower() in (".yaml", ".yml") else _from_csv(path):
        if not name:
            raise InputError(f"{path}, line {line}: this anchor has no id")
        if name in anchors:
            raise InputError(f"{path}, line {line}: anchor {name} is repeated from line {lines[name]}; keep one")
        if not all(abs(coordinate) < 1e9 for coordinate in position):
            raise InputError(f"{path}, line {line}: anchor {name} needs three numbers: x, y and z in metres")
        anchors[name], lines[name] = position, line
    if not anchors:
        raise InputError(f"{path} lists no anchors")
    check_not_degrees(anchors, str(path))
    if spacing(anchors) > MAX_SPACING:
        raise InputError(
            f"{path}, line {min(lines.values())}: neighbouring anchors are {spacing(anchors):.0f} m apart, "
            "so the positions look like millimetres; give them in metres"
        )
    return anchors


def check_not_degrees(anchors: Anchors, source: str) -> None:
    """In metres, such anchors would all stand within a centimetre of one vertical line."""
    if not anchors:
        return
    level = np.array(list(anchors.values()))[:, :2]
    span, (lesser, greater) = float(np.ptp(level, axis=0).max()), sorted(np.abs(level[0]))
    if 0.0 < span < MAX_DEGREES < greater <= 360.0 and lesser <= 90.0:
        raise InputError(
            f"{source}: the anchors' x and y all lie within {span:.2g} of ({level[0, 0]:g}, {level[0, 1]:g}), so they "
            f"look like longitude and latitude; give {_LOCAL}"
        )


def check_fit(
    ranges: RangeTable,
    anchors: Anchors,
    source: str,
    survey: str,
    unit_cure: str,
    place: Callable[[int], str] | None = None,
) -> None:
    """Refuse ranges that as a whole cannot belong to these anchors. Single bad ones are the estimator's to count.

    `source` and `survey` say where the two come from, and `place` where a row does. No `unit_cure` means that the
    ranges' unit was stated.
    """
    if isinstance(anchors, Unsurveyed) or not len(ranges):
        return
    check_ids(ranges.anchors, anchors, f"{source} has ranges to", survey)
    distances = ranges.rows["distance"]
    usable = np.flatnonzero(np.isfinite(distances) & (distances > 0))
    if not len(usable):
        return
    short, long = np.percentile(distances[usable], [10, 90]).tolist()
    extent = float(np.linalg.norm(np.ptp(np.array(list(anchors.values())), axis=0)))
    if unit_cure and short > SCALE_MISMATCH * max(extent, 5.0):
        alike = _differ_as_metres(ranges, usable, extent)
        if not alike or short > MAX_OFFSET + extent:
            row = int(usable[distances[usable] >= short][0])
            raise InputError(
                f"{place(row) if place else source}: a range of {distances[row]:g} among anchors that span "
                f"{extent:.1f} m looks like millimetres or centimetres; {unit_cure}"
                + (". If it is metres, set the radio's antenna delay" if alike else "")
            )
    if spacing(anchors) > SCALE_MISMATCH * max(long, 5.0):
        raise InputError(
            f"{survey}: neighbouring anchors are {spacing(anchors):.0f} m apart but ranges are under "
            f"{long:.1f} m, so the positions look like centimetres or millimetres; give them in metres"
        )


def check_ids(heard: tuple[str, ...], anchors: Anchors, subject: str, survey: str) -> None:
    if not anchors.keys() & set(heard):
        raise InputError(
            f"{subject} {', '.join(heard[:8])}, but {survey} lists "
            f"{', '.join(list(anchors)[:8])}; the ids must be spelt alike"
        )


def _differ_as_metres(ranges: RangeTable, usable: NDArray[np.intp], extent: float) -> bool:
    """Ranges from one place differ by at most the anchors' span. A wrong unit scales that; an offset does not."""
    steps = np.abs(np.diff(ranges.rows["distance"][usable]))[np.diff(ranges.rows["anchor"][usable]) != 0]
    return len(steps) > 0 and float(np.percentile(steps, 75)) <= extent


def spacing(anchors: Anchors) -> float:
    """The median distance from an anchor to its nearest neighbour; 0 for a single anchor."""
    points = np.array(list(anchors.values()))
    if len(points) < 2:
        return 0.0
    return float(np.median([np.partition(np.linalg.norm(points - point, axis=1), 1)[1] for point in points]))


def _from_csv(path: Path) -> Iterator[_Entry]:
    if has_columns(path, GEOGRAPHIC_COLUMNS) and not has_columns(path, ANCHOR_COLUMNS):
        raise InputError(f"{path} gives longitude and latitude; give {_LOCAL}, in the columns anchor,x,y,z")
    table = read_table(path, ANCHOR_COLUMNS)
    if table.warnings:  # a survey has no rows to spare
        raise InputError(f"{path}, last line: an anchor needs an id and three numbers: x, y and z in metres")
    columns = [table.values[column.name].tolist() for column in ANCHOR_COLUMNS]
    for line, anchor, x, y, z in zip(table.lines.tolist(), *columns, strict=True):
        yield line, table.ids["anchor"][anchor], (x, y, z)


def _from_yaml(path: Path) -> Iterator[_Entry]:
    root = read_yaml(path)
    listing = _members(root).get("anchors", root)
    if isinstance(listing, yaml.MappingNode):
        for key, node in listing.value:
            yield line_of(key), _id(key), _position(node)
    elif isinstance(listing, yaml.SequenceNode):
        for node in listing.value:
            members = _members(node)
            yield line_of(node), _id(members.get("id", members.get("anchor"))), _position(node)


def _members(node: yaml.Node | None) -> dict[str, yaml.Node]:
    return {_id(key).lower(): value for key, value in node.value} if isinstance(node, yaml.MappingNode) else {}


def _id(node: yaml.Node | None) -> str:
    return str(node.value).strip() if isinstance(node, yaml.ScalarNode) else ""


def _position(node: yaml.Node) -> Vector:
    """From [x, y, z], from keys x, y and z, or from either under `position`; NaN if it is none of these."""
    node = _members(node).get("position", node)
    items = node.value if isinstance(node, yaml.SequenceNode) else [_members(node).get(axis) for axis in "xyz"]
    try:
        x, y, z = (parse_number(_id(item)) for item in items)
    except ValueError:
        return math.nan, math.nan, math.nan
    return x, y, z
