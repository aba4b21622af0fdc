"""When each reading was taken: on the host's clock for a port, and on the device's for a file of bytes."""

from __future__ import annotations

import math
import statistics
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

from uwb_imu_fusion.devices.decoder import BITS_PER_BYTE, Reading
from uwb_imu_fusion.devices.link.clock import DeviceClock, unwrapped_step

MIN_STEP = 1e-5  # s between two stamps; a float64 holds today's time to 2e-7 s
MAX_SQUEEZE = 0.5  # share of its true length to which a step may shrink while the mapping improves
REPEAT = 0.05  # s by which device time may go back without that being a reboot
CLOCK_HOLD = 0.5  # s after a reading with a time in which those without are taken for duplicates
MAX_STRETCH = 2.0  # of the usual period, within a burst

Stamped = tuple[float, Reading]


class Stamper:
    """Gives strictly rising stamps on the clock of the arrival times."""

    def __init__(self, baud: int, wraps: Sequence[float] = ()) -> None:
        self.clock = DeviceClock()
        self.has_clock = False
        self.latency = 0.0  # s by which even the least-delayed message is known to be late
        self._byte_time = BITS_PER_BYTE / baud if baud else 0.0
        self._wraps = wraps
        self._counter: float | None = None  # the last device time, as it was sent
        self._time = 0.0  # the same, unwrapped
        self._timed_arrival = self._stamp = -math.inf
        self._periods: deque[float] = deque(maxlen=31)

    def to_host(self, counter: float) -> float:
        """For a value of the device's clock near the last one."""
        return self.clock.to_host(self._time + counter - (self._counter or 0.0))

    def stamp(self, readings: Sequence[Reading], arrival: float, received: int) -> list[Stamped]:
        """Stamp the readings of one read, which ended at `arrival` with byte number `received` of the stream."""
        timed = self._unwrap(readings, arrival)
        if timed:
            self.has_clock, self._timed_arrival = True, arrival
            # The others in the burst have waited for the last, so it alone tells about the delay.
            self.clock.observe(timed[-1][0], arrival - (received - timed[-1][2].start) * self._byte_time)
            stamped = []
            for time, step, reading in timed:
                earliest = min(self._stamp + MAX_SQUEEZE * step, arrival)
                stamped.append((self._next(max(self.clock.to_host(time) - self.latency, earliest)), reading))
            return stamped
        if not readings or arrival - self._timed_arrival < CLOCK_HOLD:
            return []
        self.has_clock = False
        return self._spread(readings, arrival - (received - readings[-1].start) * self._byte_time)

    def _unwrap(self, readings: Sequence[Reading], arrival: float) -> list[tuple[float, float, Reading]]:
        """Those whose time is new, each with that time unwrapped and the step to it."""
        timed: list[tuple[float, float, Reading]] = []
        for reading in readings:
            if reading.time is None:
                continue
            elapsed = 0.0 if timed else arrival - self._timed_arrival
            step = -math.inf if self._counter is None else reading.time - self._counter
            step = unwrapped_step(step, self._wraps, elapsed)
            if -REPEAT < step <= 0:
                continue
            if step < 0:  # a reboot; what came before it in this burst is on a clock that is gone
                self.clock.restart()
                self._time, step, timed = 0.0, 0.0, []
            self._counter, self._time = reading.time, self._time + step
            timed.append((self._time, step, reading))
        return timed

    def _spread(self, readings: Sequence[Reading], last: float) -> list[Stamped]:
        """Evenly, from the stamp before the burst up to `last`, but not back into a silence."""
        count = len(readings)
        room = (last - self._stamp) / count
        on_wire = (readings[-1].start - readings[0].start) * self._byte_time / max(count - 1, 1)
        usual = statistics.median(self._periods) if self._periods else on_wire
        step = max(room if room < MAX_STRETCH * usual else usual, MIN_STEP)
        if math.isfinite(room):
            self._periods.append(room)
        return [(self._next(last - step * (count - 1 - n)), reading) for n, reading in enumerate(readings)]

    def _next(self, stamp: float) -> float:
        self._stamp = max(stamp, self._stamp + MIN_STEP)
        return self._stamp


def file_stamps(readings: Sequence[Reading], wraps: Sequence[float], period: float) -> list[float]:
    """Rising stamps where there are no arrival times: the device's own, carried on through wraps and reboots.

    Readings without a time lie evenly between those with one, and beyond them `period` apart.
    """
    known: list[tuple[int, float]] = []  # index, stamp
    counter = 0.0
    for index, reading in enumerate(readings):
        if reading.time is None:
            continue
        if known:
            step = unwrapped_step(reading.time - counter, wraps)
            known.append((index, known[-1][1] + (step if step > 0 else period * (index - known[-1][0]))))
        else:
            known.append((index, reading.time))
        counter = reading.time
    known = known or [(0, 0.0)]
    (first, start), (last, end) = known[0], known[-1]
    stamps = [start - period * (first - index) for index in range(first)]
    for (left, early), (right, late) in pairwise(known):
        stamps += [early + (late - early) * n / (right - left) for n in range(right - left)]
    return stamps + [end + period * n for n in range(len(readings) - last)]
