"""Starting a radio that takes text commands."""

from __future__ import annotations

import re
from typing import ClassVar

from uwb_imu_fusion.devices.decoder import LineDecoder, Reading, Wishes

LISTEN = 2.0  # s without a report before anything is sent
PATIENCE = 1.5  # s between two commands
TRUST = 5.0  # s for which a radio that has reported is taken to run
_OK = re.compile(rb"\bok[\r\n]", re.IGNORECASE)


class StartingDecoder(LineDecoder):
    """A silent radio is sent PROBE, and the start command only once it answers: to some devices digits are settings."""

    PROBE: ClassVar[bytes]

    def __init__(self, wishes: Wishes | None = None) -> None:
        super().__init__(wishes)
        self.reported = False  # since the last request; the subclass sets it
        self.must_restart = False  # though it reports
        self._probed = self._answered = False
        self._due, self._tail = LISTEN, b""

    def start_command(self) -> bytes:
        raise NotImplementedError

    def feed(self, data: bytes) -> list[Reading]:
        if self._probed and not self._answered:
            self._answered = bool(_OK.search(self._tail + data))
            self.frames += self._answered  # it is the right device, even with nothing to report
            self._tail = (self._tail + data)[-len(b" ok") :]
        return super().feed(data)

    def request(self, now: float) -> bytes:
        if self.reported:
            self.reported, self._due = False, now + TRUST
        if self._answered:
            self._probed, self._answered, self._due = False, False, now + PATIENCE
            return self.start_command()
        if now < self._due and not self.must_restart:
            return b""
        self._probed, self.must_restart, self._due, self._tail = True, False, now + PATIENCE, b""
        return self.PROBE
