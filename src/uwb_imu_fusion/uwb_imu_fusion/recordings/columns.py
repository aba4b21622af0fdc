"""The columns of a recording's tables, with the names and units that people give them."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import NamedTuple


class Column(NamedTuple):
    name: str
    spellings: tuple[str, ...]  # besides the name; lower case without punctuation, the most telling first
    units: Mapping[str, float] | None  # spelt likewise -> factor to SI; None for an id
    required: bool = True


def _units(*groups: tuple[float, str]) -> dict[str, float]:
    return {unit: factor for factor, spellings in groups for unit in spellings.split()}


SECONDS = _units(
    (1.0, "s sec secs seconds"),
    (1e-3, "ms msec millis milliseconds"),
    (1e-6, "us usec micros microseconds"),
    (1e-9, "ns nsec nanos nanoseconds"),
)
_METRES = _units((1.0, "m metres meters"), (0.01, "cm"), (0.001, "mm"), (0.3048, "ft feet"))
_ACCEL = _units((1.0, "ms2 mss mps2"), (9.80665, "g"), (9.80665e-3, "mg"))
_RATE = _units((1.0, "rads rads1 radsec radps"), (math.pi / 180, "degs degs1 degsec degps dps"))
_POWER = _units((1.0, "dbm db"))
_PASCALS = _units(
    (1.0, "pa pascal pascals"), (100.0, "hpa mbar mb millibar"), (1e3, "kpa"), (1e5, "bar"), (3386.389, "inhg")
)
_TESLAS = _units(
    (1.0, "t tesla"),
    (1e-3, "mt"),
    (1e-4, "g ga gs gauss"),
    (1e-6, "ut microtesla"),
    (1e-7, "mg mga mgauss milligauss"),
    (1e-9, "nt nanotesla"),
)


def _axes(letter: str, stems: str, units: Mapping[str, float]) -> list[Column]:
    return [
        Column(letter + axis, tuple(name for stem in stems.split() for name in (stem + axis, axis + stem)), units)
        for axis in "xyz"
    ]


_STAMP = Column("t", ("headerstamp", "timestamp", "stamp", "time", "ts"), SECONDS)
_ANCHOR = Column("anchor", ("anchorid", "anchorname", "id", "name"), None)

IMU_COLUMNS = (
    _STAMP,
    *_axes("a", "acc accel acceleration accelerometer linearacceleration linacc arss", _ACCEL),
    *_axes("g", "gyr gyro gyroscope angularvelocity angvel omega w wrss", _RATE),
)
RANGE_COLUMNS = (
    _STAMP,
    Column("tag", ("tagid", "tagname"), None, required=False),
    _ANCHOR,
    Column("range", ("distance", "dist", "dis"), _METRES),
    Column("rx_power", ("rxrssi", "rssi"), _POWER, required=False),
    Column("fp_power", ("fprssi", "firstpathpower"), _POWER, required=False),
)
ANCHOR_COLUMNS = (_ANCHOR, *_axes("", "pos position p", _METRES))
AID_COLUMNS = {
    "height": (_STAMP, Column("distance", ("range", "currentdistance", "dist", "height", "agl"), _METRES)),
    "pressure": (
        _STAMP,
        Column("pressure", ("fluidpressure", "staticpressure", "abspressure", "pressabs", "press", "baro"), _PASCALS),
    ),
    "magnetic": (_STAMP, *_axes("m", "mag magnetic magneticfield magnetometer compass b h", _TESLAS)),
}
TRUTH_COLUMNS = tuple(Column(name, (), {}) for name in ("t", "x", "y", "z", "qx", "qy", "qz", "qw"))

_BRACKETED = re.compile(r"[(\[](.*)[)\]]")
_SYMBOLS = str.maketrans({"\N{GREEK SMALL LETTER MU}": "u", "\N{DEGREE SIGN}": "deg", "\N{SUPERSCRIPT TWO}": "2"})


def match(column: Column, title: str) -> tuple[int, str] | None:
    """If a header cell names `column`: the rank of its spelling, and the unit that it states ("" for none)."""
    bracketed = _BRACKETED.search(title)
    stated = _plain(bracketed[1]) if bracketed else ""
    name = _plain(_BRACKETED.sub("", title)).removeprefix("field")  # `rostopic echo -p` writes field.<name>
    for rank, spelling in enumerate((_plain(column.name), *column.spellings)):
        if name == spelling:
            return rank, stated
        if name.startswith(spelling) and name[len(spelling) :] in (column.units or ()):
            return rank, name[len(spelling) :]
    return None


def _plain(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold().translate(_SYMBOLS))
