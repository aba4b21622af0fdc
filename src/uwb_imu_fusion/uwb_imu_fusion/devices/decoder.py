"""What all decoders share: finding frames or lines in a stream of bytes. A decoder does no I/O and reads no clock."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, ClassVar, NamedTuple

if TYPE_CHECKING:
    from uwb_imu_fusion.samples import Anchors, Quaternion, Vector

STANDARD_GRAVITY = 9.80665  # m/s^2 in a device's "g"
BITS_PER_BYTE = 10  # 8N1
MILLISECOND_WRAP = 2**32 / 1e3  # s
GAUSS = 1e-4  # T
AIR_PRESSURES = (3e4, 1.2e5)  # Pa; a model without a barometer leaves zero or something else in its place
INCOMPLETE, NO_FRAME = 0, -1  # what `length` returns in place of one


class Corrupt(Exception):
    """A frame fails its checksum, or a line its pattern."""


class Wishes(NamedTuple):
    """What to ask of a device that can be asked without changing its saved settings."""

    baud: int = 0  # of the link; 0 where it sets no limit
    rate: float = 0.0  # Hz; 0 for the decoder's default
    anchors: bool = False  # their positions
    anchor_ids: tuple[str, ...] = ()  # those that are configured

    def rate_within(self, frame_size: int, default: float = 0.0) -> float:
        """The rate to ask for, which leaves half of the link free."""
        return min(self.rate or default, self.baud / BITS_PER_BYTE / frame_size / 2 or math.inf)


class Inertial(NamedTuple):
    accel: Vector  # specific force, m/s^2, in a right-handed frame
    gyro: Vector  # rad/s
    orientation: Quaternion | None = None  # of that frame in east-north-up


class Distance(NamedTuple):
    tag: str  # empty where the radio does not say
    anchor: str
    distance: float  # m
    rx_power: float = math.nan  # dBm
    fp_power: float = math.nan


class Reading(NamedTuple):
    """What a device measured at one moment."""

    start: int  # place of its first byte in the stream
    time: float | None = None  # s on the device's clock, which may wrap
    imu: Inertial | None = None
    ranges: tuple[Distance, ...] = ()
    anchors: Anchors | None = None
    aids: Mapping[str, tuple[float, ...]] | None = None  # as an AidSample's aid and values


class Decoder:
    """Bytes in, in pieces of any size; readings out. Subclasses give START, `length` and `decode`."""

    START: ClassVar[re.Pattern[bytes]]  # a frame's first byte
    WRAPS: ClassVar[tuple[float, ...]] = ()  # s after which the device's clock may return to 0
    NO_SAMPLES: ClassVar[str]  # the cure when frames are good but hold no samples

    def __init__(self, wishes: Wishes | None = None) -> None:
        self.wishes = wishes or Wishes()
        self.received = 0  # bytes
        self.frames = 0  # good ones, with or without samples
        self.failures = 0
        self.telling = 0  # bytes that show which device this is: those of good frames
        self._buffer = b""
        self._aids: dict[str, tuple[float, ...]] = {}  # waiting for an IMU reading, whose stamp they will share

    def length(self, data: bytes, at: int) -> int:
        """The size of the frame that starts at `at`, which must be bounded; or INCOMPLETE, or NO_FRAME."""
        raise NotImplementedError

    def decode(self, frame: bytes, start: int) -> Reading | None:
        """The frame's reading, if it has one. Raises Corrupt."""
        raise NotImplementedError

    def request(self, now: float) -> bytes:
        """What to send to the device, `now` seconds after the port was opened. Called several times a second."""
        return b""

    def note_pressure(self, pascals: float) -> None:
        if AIR_PRESSURES[0] <= pascals <= AIR_PRESSURES[1]:
            self._aids["pressure"] = (float(pascals),)

    def note_field(self, field: Iterable[float], unit: float) -> None:
        """In the axes of the IMU readings; `unit` is in tesla. A model without a magnetometer sends zeros."""
        x, y, z = field
        if (x or y or z) and math.isfinite(x + y + z):
            self._aids["magnetic"] = (unit * x, unit * y, unit * z)

    def with_aids(self, reading: Reading) -> Reading:
        if reading.imu and self._aids:
            reading, self._aids = Reading(*reading[:-1], self._aids), {}
        return reading

    def feed(self, data: bytes) -> list[Reading]:
        self.received += len(data)
        self._buffer += data
        return self._scan(ended=False)

    def finish(self) -> list[Reading]:
        """What is still held back when the stream ends."""
        return self._scan(ended=True)

    def _scan(self, ended: bool) -> list[Reading]:
        data, at = self._buffer, 0
        readings: list[Reading] = []
        while at < len(data) and (found := self.START.search(data, at)):
            at = found.start()
            size = self.length(data, at)
            whole = size > 0 and at + size <= len(data)
            if not whole and size != NO_FRAME and not ended:
                self._buffer = data[at:]
                return readings
            # After a false start the true one may lie inside what seemed a frame.
            at += size if whole and self._take(data[at : at + size], len(data) - at, readings) else 1
        self._buffer = b""
        return readings

    def _take(self, frame: bytes, from_end: int, readings: list[Reading]) -> bool:
        try:
            reading = self.decode(frame, self.received - from_end)
        except Corrupt:
            self.failures += 1
            return False
        self.frames += 1
        self.telling += len(frame)
        if reading and (reading.imu or reading.ranges or reading.anchors):
            readings.append(self.with_aids(reading))
        return True


class LineDecoder(Decoder):
    """For text. `decode` gets a line from where OURS is found in it; other lines are passed over."""

    OURS: ClassVar[re.Pattern[bytes]]
    MAX_LINE: ClassVar[int] = 512  # bytes
    _LINE = re.compile(rb"([^\r\n]*)[\r\n]")

    def _scan(self, ended: bool) -> list[Reading]:
        data = self._buffer
        end = len(data) if ended else max(data.rfind(b"\r"), data.rfind(b"\n")) + 1
        readings: list[Reading] = []
        for line in self._LINE.finditer(data[:end] + b"\n"):
            if found := self.OURS.search(data, max(line.start(), line.end(1) - self.MAX_LINE), line.end(1)):
                self._take(data[found.start() : line.end(1)].rstrip(), len(data) - found.start(), readings)
        self._buffer = data[end:][-self.MAX_LINE :]
        return readings


def inertial(accel: Iterable[float], gyro: Iterable[float], orientation: Quaternion | None = None) -> Inertial | None:
    """None if a number is not finite. An orientation that is no unit quaternion is left out."""
    (ax, ay, az), (gx, gy, gz) = accel, gyro
    if not math.isfinite(ax + ay + az + gx + gy + gz):
        return None
    if orientation:
        (x, y, z, w), norm = orientation, math.hypot(*orientation)
        orientation = (x / norm, y / norm, z / norm, w / norm) if abs(norm - 1) < 0.01 else None
    return Inertial((ax, ay, az), (gx, gy, gz), orientation)


def placed(reported: Mapping[str, Vector]) -> dict[str, Vector]:
    """The anchors that have a position. Radios give 0, 0, 0 for those without, but a survey also starts there.

    So the origin counts only for a single anchor, beside at least two that are elsewhere.
    """
    elsewhere = {anchor: position for anchor, position in reported.items() if any(position)}
    return dict(reported) if len(reported) - 1 == len(elsewhere) >= 2 else elsewhere
