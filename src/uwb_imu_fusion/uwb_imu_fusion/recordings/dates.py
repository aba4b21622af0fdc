"""Stamps that are written as a date and a time of day."""

from __future__ import annotations

import datetime
import functools
import re

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(
    r"(?:(?P<day>.{5,30}?)[T_ ] ?)?(?P<hour>\d\d?):(?P<minute>[0-5]\d):(?P<second>[0-6]\d(?:[.,]\d+)?)"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<zone_hours>\d\d?):?(?P<zone_minutes>\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_EPOCH = datetime.date(1970, 1, 1)
_UNREADABLE = "which is no date with hours, minutes and seconds"


def parse_date(text: str) -> float:
    """Unix time, in UTC unless a zone is given; without a date, the seconds since midnight.

    Raises ValueError with a clause that says what is wrong.
    """
    found = _STAMP.fullmatch(text)
    if found is None or (hour := int(found["hour"])) > 23:
        raise ValueError(_UNREADABLE)
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].upper() == "PM")
    minutes = 60 * hour + int(found["minute"])
    if found["sign"]:
        minutes -= int(f"{found['sign']}1") * (60 * int(found["zone_hours"]) + int(found["zone_minutes"] or 0))
    days = _days(found["day"]) if found["day"] else 0
    return 86400 * days + 60 * minutes + float(found["second"].replace(",", "."))


@functools.lru_cache(maxsize=16)
def _days(text: str) -> int:
    parts = re.findall(r"[0-9]+|[a-z]+", text.lower())
    if len(parts) != 3:
        raise ValueError(_UNREADABLE)
    first, second, third = parts
    if len(first) == 4 and first.isdigit():
        readings = [(first, second, third)]
    elif len(third) != 4:
        raise ValueError("whose year needs four digits")
    elif first.isalpha():
        readings = [(third, first, second)]
    elif second.isalpha() or "." in text:  # no country writes the month first with dots
        readings = [(third, second, first)]
    else:
        readings = [(third, second, first), (third, first, second)]
    dates = {date for reading in readings if (date := _date(*reading))}
    if len(dates) != 1:
        raise ValueError("whose day and month could be either way round" if dates else "whose day is in no calendar")
    return (dates.pop() - _EPOCH).days


def _date(year: str, month: str, day: str) -> datetime.date | None:
    try:
        return datetime.date(int(year), _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month), int(day))
    except (ValueError, OverflowError):
        return None
