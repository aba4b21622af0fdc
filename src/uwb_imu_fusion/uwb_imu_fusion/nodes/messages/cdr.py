"""The pieces of CDR, the format in which ROS sends messages. Each number is aligned to its own size."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, ParamSpec, TypeVar

from uwb_imu_fusion.errors import InputError

LITTLE_ENDIAN = b"\0\1\0\0"  # every message starts with four such bytes, and alignment counts from their end
START = len(LITTLE_ENDIAN)
STRINGS_AT = 12  # after them and the stamp
MAX_STAMP = 2.0**31 - 1  # s
MALFORMED = (struct.error, IndexError, ValueError)  # what reading raises for bytes that are not the message

_P = ParamSpec("_P")
_T = TypeVar("_T")


def reads(name: str) -> Callable[[Callable[_P, _T]], Callable[_P, _T]]:
    """Makes a reader of the message `name` raise InputError for other bytes."""

    def decorate(read: Callable[_P, _T]) -> Callable[_P, _T]:
        @wraps(read)
        def checked(*arguments: _P.args, **options: _P.kwargs) -> _T:
            try:
                return read(*arguments, **options)
            except MALFORMED as error:
                raise InputError(
                    f"a {name} is cut short or has another layout ({error}); "
                    "build its publisher with the same message packages as this node"
                ) from error

        return checked

    return decorate


class Numbers:
    """A run of numbers, in `struct`'s letters. It is written little-endian, and read in the sender's order."""

    def __init__(self, letters: str) -> None:
        self._big, self._little = struct.Struct(f">{letters}"), struct.Struct(f"<{letters}")
        self.size, self.pack = self._little.size, self._little.pack

    def read(self, data: bytes, at: int) -> tuple[Any, ...]:
        return (self._little if data[1] & 1 else self._big).unpack_from(data, at)


STAMP, COUNT = Numbers("iI"), Numbers("I")


class Reader:
    """Walks through a message that has a header, from the end of its stamp."""

    def __init__(self, data: bytes, at: int = STRINGS_AT) -> None:
        self.data, self.at = data, at

    def numbers(self, run: Numbers, alignment: int = 8) -> tuple[Any, ...]:
        at = self.at + (START - self.at) % alignment
        self.at = at + run.size
        return run.read(self.data, at)

    def count(self) -> int:
        at = self.at + -self.at % 4
        self.at = at + 4
        length: int = COUNT.read(self.data, at)[0]
        return length

    def text(self) -> str:
        length = self.count()
        self.at += length
        return self.data[self.at - length : self.at - 1].decode(errors="replace")


def is_little_endian(data: bytes) -> int:
    return data[1] & 1


def split_stamp(stamp: float) -> tuple[int, int]:
    """Seconds as the whole seconds and nanoseconds of a ROS time, or of the nearest one that there is."""
    seconds, fraction = divmod(stamp if -MAX_STAMP < stamp < MAX_STAMP else math.copysign(MAX_STAMP, stamp), 1.0)
    nanoseconds = round(fraction * 1e9)
    return (int(seconds), nanoseconds) if nanoseconds < 1_000_000_000 else (int(seconds) + 1, 0)


@reads("message's header")
def read_stamp(data: bytes) -> float:
    seconds, nanoseconds = STAMP.read(data, START)
    return float(seconds + nanoseconds / 1e9)


def numbers_at(data: bytes, strings: int) -> int:
    """Where the float64s begin that follow the stamp and so many strings."""
    at = STRINGS_AT
    for _ in range(strings):
        at += -at % 4
        at += COUNT.size + COUNT.read(data, at)[0]
    return at + (START - at) % 8


def head(stamp: float) -> bytes:
    """The start of a message that has a header, up to its frame."""
    return LITTLE_ENDIAN + STAMP.pack(*split_stamp(stamp))


@lru_cache(maxsize=64)
def strings(*texts: str, pad_to: int = 4) -> bytes:
    data = b""
    for text in texts:
        encoded = text.encode() + b"\0"
        data += bytes(-len(data) % 4) + COUNT.pack(len(encoded)) + encoded
    return data + bytes(-len(data) % pad_to)


def append(data: bytearray, piece: bytes, alignment: int = 8) -> None:
    """Add to a message, after any padding that the piece needs."""
    data += bytes((START - len(data)) % alignment) + piece
