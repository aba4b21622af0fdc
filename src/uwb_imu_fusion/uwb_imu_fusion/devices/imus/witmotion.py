"""WitMotion WT901, JY901 and HWT905. One sample is a run of 11-byte frames whose types rise."""

from __future__ import annotations

import math
import re
import struct

from uwb_imu_fusion.devices.decoder import (
    INCOMPLETE,
    NO_FRAME,
    STANDARD_GRAVITY,
    Corrupt,
    Decoder,
    Reading,
    Wishes,
    inertial,
)
from uwb_imu_fusion.devices.imus.axes import from_scalar_first
from uwb_imu_fusion.rotations import from_angles

SIZE = 11
TYPES = range(0x50, 0x5B)
TIME, ACCEL, GYRO, ANGLES, FIELD, PRESSURE, QUATERNION = 0x50, 0x51, 0x52, 0x53, 0x54, 0x56, 0x59
FULL_SCALE = {ACCEL: 16 * STANDARD_GRAVITY, GYRO: math.radians(2000), ANGLES: math.pi, QUATERNION: 1.0}
FIELD_COUNT = 5e-8  # T; only nominal, since it differs by model and the device does not say


class WitMotionDecoder(Decoder):
    START = re.compile(rb"\x55")
    WRAPS = (86400.0,)  # only the time of day is used, since the date may be all zero
    NO_SAMPLES = "switch on the acceleration and angular velocity outputs with WitMotion's program"

    def __init__(self, wishes: Wishes | None = None) -> None:
        super().__init__(wishes)
        self._run: dict[int, bytes] = {}  # type -> frame
        self._start = 0
        self._given = False
        self._last_needed = QUATERNION  # learnt from the run before, so that a sample does not wait for the next

    def length(self, data: bytes, at: int) -> int:
        return INCOMPLETE if len(data) < at + 2 else SIZE if data[at + 1] in TYPES else NO_FRAME

    def decode(self, frame: bytes, start: int) -> Reading | None:
        if sum(frame[:-1]) % 256 != frame[-1]:
            raise Corrupt
        kind, overdue = frame[1], None
        # A run that is longer than its frames has lost some, and could join the halves of two samples.
        if not self._run or kind <= max(self._run) or start - self._start > SIZE * (kind - min(self._run)):
            overdue = self._give()
            if ACCEL in self._run and GYRO in self._run:
                self._last_needed = max({*FULL_SCALE, FIELD} & self._run.keys())
            self._run, self._start, self._given = {}, start, False
        self._run[kind] = frame
        if kind == PRESSURE:  # it changes slowly, so a sample does not wait for it
            self.note_pressure(struct.unpack_from("<i", frame, 2)[0])
        return overdue or (self._give() if kind >= self._last_needed else None)

    def finish(self) -> list[Reading]:
        return [reading for reading in (*super().finish(), self._give()) if reading]

    def _give(self) -> Reading | None:
        if self._given or ACCEL not in self._run or GYRO not in self._run:
            return None
        self._given = True
        orientation = time = None
        if QUATERNION in self._run:
            orientation = from_scalar_first(self._values(QUATERNION, 4))
        elif ANGLES in self._run:
            orientation = from_angles(*self._values(ANGLES))
        if TIME in self._run:
            hour, minute, second, millisecond = struct.unpack_from("<3BH", self._run[TIME], 5)
            time = 3600 * hour + 60 * minute + second + millisecond / 1e3
        if FIELD in self._run:
            self.note_field(struct.unpack_from("<3h", self._run[FIELD], 2), FIELD_COUNT)
        imu = inertial(self._values(ACCEL), self._values(GYRO), orientation)
        return self.with_aids(Reading(self._start, time, imu))

    def _values(self, kind: int, count: int = 3) -> list[float]:
        return [word * FULL_SCALE[kind] / 32768 for word in struct.unpack_from(f"<{count}h", self._run[kind], 2)]
