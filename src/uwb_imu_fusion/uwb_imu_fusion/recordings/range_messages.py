"""Any driver's message as ranges or time differences. Objects from `rosbags` and from `rclpy` serve alike."""

from __future__ import annotations

import functools
import itertools
import math
import re
from collections.abc import Collection, Iterator
from typing import Any

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.range_types import RangeFields
from uwb_imu_fusion.samples import DEFAULT_TAG, Range, TimeDifference, Vector

UNSURVEYED = 9999.0  # m; drivers give this or more for a position that they do not know

_LABELLED = re.compile(r"([A-Za-z_]*?)_?(0x[0-9A-Fa-f]+|\d[0-9A-Fa-f]*)")  # anchor_3, n7, 0x1A2B
_attributes: dict[tuple[type, str], str | None] = {}


class RangeAdapter:
    """Reads the messages of one topic. `anchors` are the surveyed ids, to which numbers and names are matched."""

    def __init__(self, topic: str, fields: RangeFields, anchors: Collection[str], *, strict: bool) -> None:
        """Unless `strict`, a message may lack all but the range and the ids, as some ports of known types do."""
        self.positions: dict[str, Vector] = {}  # of the anchors whose place the messages give
        self.first_slot = 0  # the id of a list's first range, where the message has no ids
        self._topic, self._fields, self._anchors = topic, fields, tuple(anchors)
        self._required = set(fields) if strict else {fields.distance, fields.anchor, fields.tag, fields.reference}
        self._numbered = by_number(self._anchors)
        self._slots: set[int] = set()

    @property
    def gives_differences(self) -> bool:
        return bool(self._fields.reference)

    def ranges(self, message: Any, stamp: float) -> list[Range]:
        return [Range(stamp, tag, anchor, *values) for tag, _, anchor, values in self._entries(message)]

    def differences(self, message: Any, stamp: float) -> list[TimeDifference]:
        return [TimeDifference(stamp, tag, a, b, values[0]) for tag, a, b, values in self._entries(message)]

    def _entries(self, message: Any) -> Iterator[tuple[str, str, str, Vector]]:
        """The tag, the reference if there is one, the anchor, and the length with the two powers."""
        fields = self._fields
        distances = self._read(message, fields.distance)
        tags, anchors = self._read(message, fields.tag), self._read(message, fields.anchor)
        if anchors is None and isinstance(distances, list):
            anchors = self._slot_ids(distances)
        elif anchors is None:
            tag, anchors = ids_in_names(
                self._topic, getattr(getattr(message, "header", None), "frame_id", ""), self._anchors
            )
            tags = tag if tags is None else tags
        others = (
            self._read(message, path) for path in (fields.antenna, fields.valid, fields.rx_power, fields.fp_power)
        )
        columns = [anchors, self._read(message, fields.reference), tags, self._places(message), *others]
        rows = zip(
            distances if isinstance(distances, list) else [distances],
            *(column if isinstance(column, list) else itertools.repeat(column) for column in columns),
            strict=False,
        )
        try:
            for distance, anchor, reference, tag, place, antenna, valid, rx_power, fp_power in rows:
                if anchor is None:
                    continue
                name = self._name(anchor)
                if place is not None and all(abs(value) < UNSURVEYED for value in place):
                    self.positions[name] = place
                if valid is None or fields.is_valid(valid):
                    powers = float(rx_power or math.nan), float(fp_power or math.nan)
                    other = "" if reference is None else self._name(reference)
                    yield _tag(tag, antenna), other, name, (float(distance) * fields.scale, *powers)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{self._topic}: a field does not hold plain values ({error}); see range_message"
            ) from error

    def _name(self, anchor: Any) -> str:
        return anchor if isinstance(anchor, str) else self._numbered.get(anchor) or f"{anchor:.0f}"

    def _read(self, message: Any, paths: str) -> Any:
        try:
            found = [_follow(message, path) for path in _steps(paths)]
        except LookupError as error:
            if paths not in self._required:
                return None
            raise InputError(
                f"{self._topic} has no field {paths}: {error}; name its fields under range_message"
            ) from None
        return None if not found else found[0] if len(found) == 1 else found

    def _places(self, message: Any) -> Vector | list[Vector] | None:
        found = self._read(message, self._fields.position)
        if not found:
            return None
        several = isinstance(found, list) and not isinstance(found[0], (int, float))
        try:
            return [_point(item) for item in found] if several else _point(found)
        except (AttributeError, TypeError, ValueError):
            raise InputError(f"{self._topic}: the field {self._fields.position} is no position of x, y and z") from None

    def _slot_ids(self, distances: list[Any]) -> list[int | None]:
        """A list's ranges count from 0, or from 1 where the surveyed ids fit that better. An empty slot reads 0."""
        filled = {slot for slot, distance in enumerate(distances) if distance}
        if not filled <= self._slots:
            self._slots |= filled
            self.first_slot = max((0, 1), key=lambda first: sum(s + first in self._numbered for s in self._slots))
        return [slot + self.first_slot if slot in filled else None for slot in range(len(distances))]


def header_stamp(message: Any) -> float:
    """0 where there is no header, as where a driver leaves it empty."""
    stamp = getattr(getattr(message, "header", message), "stamp", None)
    return float(stamp.sec + stamp.nanosec / 1e9) if stamp is not None and hasattr(stamp, "nanosec") else 0.0


def has_field(message: Any, paths: str) -> bool:
    return _attribute(message, _steps(paths)[0][0]) is not None


@functools.lru_cache(maxsize=1024)
def ids_in_names(topic: str, frame: str, anchors: tuple[str, ...]) -> tuple[str, str]:
    """The tag and the anchor of a message that names them only by its topic or frame."""
    parts = topic.split("/")[::-1]
    called = [name for name in (*parts, frame) if "anchor" in name.lower()]
    labels = [label for name in (*called, *parts[:2], frame, *parts[2:]) if (label := split_id(name, anchors))]
    anchor = next((name for stem, name in labels if "tag" not in stem.lower()), frame or topic)
    tag = next((name for stem, name in labels if "tag" in stem.lower()), DEFAULT_TAG)
    return tag, anchor if anchor in anchors or not anchor.isdecimal() else by_number(anchors).get(int(anchor), anchor)


def split_id(name: str, anchors: Collection[str]) -> tuple[str, str] | None:
    """`anchor_3` as its stem and its id; None for a name without one."""
    for anchor in sorted(anchors, key=len, reverse=True):
        if name == anchor or name.endswith(f"_{anchor}"):
            return name.removesuffix(anchor), anchor
    match = _LABELLED.fullmatch(name)
    return (name.removesuffix(match[2]), match[2]) if match else None


def by_number(anchors: Collection[str]) -> dict[int, str]:
    """A number has no spelling, so 7 is the anchor that was surveyed as 7, or else as 007, 0x07 or A7."""
    numbered = {}
    for anchor in sorted(anchors, key=len, reverse=True):
        if match := re.fullmatch(r"0[xX]([0-9A-Fa-f]+)|[A-Za-z_]*(\d+)", anchor):
            numbered[int(match[1], 16) if match[1] else int(match[2])] = anchor
    return numbered


def _tag(tag: Any, antenna: int | None) -> str:
    name = DEFAULT_TAG if tag is None else str(tag)
    own = (antenna or 0) & 0xF  # the upper half is the responder's
    return f"{name}_{own}" if own else name


def _point(value: Any) -> Vector:
    x, y, z = value if isinstance(value, list) else (value.x, value.y, value.z)
    return float(x), float(y), float(z)


@functools.cache
def _steps(paths: str) -> list[list[str]]:
    return [path.split(".") for path in paths.replace("[]", "").replace(",", " ").split()]


def _follow(value: Any, path: list[str]) -> Any:
    """The value at `path`; a list of them where the path leads through a list."""
    for depth, name in enumerate(path):
        if isinstance(value, list):
            return [_follow(item, path[depth:]) for item in value]
        attribute = _attribute(value, name)
        if attribute is None:
            raise LookupError(f"there are only {', '.join(_field_names(value)) or 'plain values'}")
        value = getattr(value, attribute)
    return value.tolist() if hasattr(value, "tolist") else value


def _attribute(value: Any, name: str) -> str | None:
    key = (type(value), name)
    if key not in _attributes:
        plain = {field.replace("_", "").lower(): field for field in _field_names(value)}
        _attributes[key] = plain.get(name.replace("_", "").lower())
    return _attributes[key]


def _field_names(value: Any) -> list[str]:
    names = (
        value.get_fields_and_field_types()
        if hasattr(value, "get_fields_and_field_types")
        else getattr(value, "__dataclass_fields__", ())
    )
    return [name for name in names if not name.startswith("_")]
