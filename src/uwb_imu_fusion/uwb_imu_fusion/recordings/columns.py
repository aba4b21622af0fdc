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
    stated: str | None = None  # for a column that was picked from a header, and so is named by its very title: its unit


def _units(*groups: tuple[float, str]) -> dict[str, float]:
    return {unit: factor for factor, spellings in groups for unit in spellings.split()}


SECONDS = _units(
    (1.0, "s sec secs seconds"),
    (1e-3, "ms msec millis milliseconds"),
    (1e-6, "us usec micros microseconds"),
    (1e-9, "ns nsec nanos nanoseconds"),
)
METRES = _units((1.0, "m metres meters"), (0.01, "cm"), (0.001, "mm"), (0.3048, "ft feet"))
LIGHT_SPEED = 299_792_458.0  # m/s
_FLIGHT = METRES | {unit: LIGHT_SPEED * seconds for unit, seconds in (SECONDS | {"ps": 1e-12}).items()}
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


def _stamp(sensors: str = "") -> Column:
    """A table that several sensors share may have a column of stamps for each."""
    own = [
        name for sensor in sensors.split() for word in ("t", "time", "stamp") for name in (sensor + word, word + sensor)
    ]
    return Column("t", (*own, "headerstamp", "timestamp", "stamp", "time", "ts", "datetime", "date"), SECONDS)


_STAMP = _stamp()
_TAG = Column("tag", ("tagid", "tagname"), None, required=False)
_ANCHOR = Column("anchor", ("anchorid", "anchorname", "id", "name"), None)

IMU_COLUMNS = (
    _stamp("imu"),
    *_axes("a", "acc accel acceleration accelerometer linearacceleration linacc arss", _ACCEL),
    *_axes("g", "gyr gyro gyroscope angularvelocity angvel omega w wrss", _RATE),
)
RANGE_COLUMNS = (
    _stamp("uwb range"),
    _TAG,
    _ANCHOR,
    Column("range", ("distance", "dist", "dis"), METRES),
    Column("rx_power", ("rxrssi", "rssi"), _POWER, required=False),
    Column("fp_power", ("fprssi", "firstpathpower"), _POWER, required=False),
)
DIFFERENCE_COLUMNS = (
    _stamp("tdoa uwb"),
    _TAG,
    *(Column(f"anchor_{end}", (f"anchor{end}id", f"anchorid{end}", f"id{end}", end), None) for end in "ab"),
    Column(
        "difference", ("tdoa", "tdoameas", "distancedifference", "rangedifference", "distancediff", "diff"), _FLIGHT
    ),
)
ANCHOR_COLUMNS = (_ANCHOR, *_axes("", "pos position p", METRES))
GEOGRAPHIC_COLUMNS = (Column("longitude", ("lon", "long", "lng"), None), Column("latitude", ("lat",), None))
AID_COLUMNS = {
    "height": (_STAMP, Column("distance", ("range", "currentdistance", "dist", "height", "agl"), METRES)),
    "pressure": (
        _STAMP,
        Column("pressure", ("fluidpressure", "staticpressure", "abspressure", "pressabs", "press", "baro"), _PASCALS),
    ),
    "magnetic": (_STAMP, *_axes("m", "mag magnetic magneticfield magnetometer compass b h", _TESLAS)),
}
TRUTH_COLUMNS = tuple(Column(name, (), {}) for name in ("t", "x", "y", "z", "qx", "qy", "qz", "qw"))

_BRACKETED = re.compile(r"[(\[](.*)[)\]]")
_CALENDAR = re.compile(r"utc|gmt|local|iso(8601)?|(yy|dd|mmdd|hhmm).*")  # said of stamps, in place of a unit
_SYMBOLS = str.maketrans({"\N{GREEK SMALL LETTER MU}": "u", "\N{DEGREE SIGN}": "deg", "\N{SUPERSCRIPT TWO}": "2"})


def match(column: Column, title: str) -> tuple[int, str] | None:
    """If a header cell names `column`: the rank of its spelling, and the unit that it states ("" for none)."""
    if column.stated is not None:
        return (0, column.stated) if title == column.name else None
    name, stated = name_and_unit(title)
    name = plain(name).removeprefix("field")  # `rostopic echo -p` writes field.<name>
    if column.units is SECONDS and _CALENDAR.fullmatch(stated):
        stated = ""
    for rank, spelling in enumerate((plain(column.name), *column.spellings)):
        if name == spelling:
            return rank, stated
        if name.startswith(spelling) and name[len(spelling) :] in (column.units or ()):
            return rank, name[len(spelling) :]
    return None


def name_and_unit(title: str) -> tuple[str, str]:
    """A header cell without its brackets, and the unit in them."""
    bracketed = _BRACKETED.search(title)
    return (_BRACKETED.sub("", title).strip(), plain(bracketed[1])) if bracketed else (title, "")


def plain(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold().translate(_SYMBOLS))
