"""Pseudo-terminals in place of serial devices."""

import contextlib
import os
import time
import tty

from uwb_imu_fusion.devices.registry import decoder_class

TIMEOUT = 120.0  # s


class Cable:
    """The device's end of a serial port that, like one on USB, exists at `path` only while it is plugged in."""

    def __init__(self, path):
        self.path, self._ends = path, ()

    def plug(self):
        ends = os.openpty()
        tty.setraw(ends[1])
        os.set_blocking(ends[0], False)
        self.path.symlink_to(os.ttyname(ends[1]))
        self._ends = ends
        return self

    def unplug(self):
        ends, self._ends = self._ends, ()
        self.path.unlink(missing_ok=True)
        for end in ends:
            os.close(end)

    def fileno(self):
        return self._ends[0]

    def write(self, data):
        """Bytes that nobody reads are lost, as on a wire."""
        with contextlib.suppress(BlockingIOError):
            if self._ends:
                os.write(self._ends[0], data)

    def read(self):
        with contextlib.suppress(BlockingIOError):
            return os.read(self._ends[0], 4096) if self._ends else b""
        return b""


def run_until(driver, condition, each_step=lambda: None):
    """Step a driver until `condition(samples)` holds; returns the samples."""
    samples, deadline = [], time.monotonic() + TIMEOUT
    while not condition(samples):
        assert time.monotonic() < deadline, driver.status()
        each_step()
        samples += driver.step()
    return samples


def decoder_of(device, *wishes):
    return decoder_class(device)(*wishes)


def decode(device, *pieces):
    decoder = decoder_of(device)
    return [reading for piece in pieces for reading in decoder.feed(piece)] + decoder.finish()


def in_pieces(data, rng, largest=60):
    at = 0
    while at < len(data):
        size = int(rng.integers(1, largest))
        yield data[at : at + size]
        at += size
