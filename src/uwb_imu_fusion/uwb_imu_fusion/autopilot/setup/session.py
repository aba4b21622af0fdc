"""Questions to an autopilot, each waited for and asked again, since a link loses messages."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable

from uwb_imu_fusion.autopilot.vehicle.parameters import Parameter, value_of
from uwb_imu_fusion.autopilot.vehicle.state import Vehicle
from uwb_imu_fusion.devices.link.mavlink_frames import Message, dialect
from uwb_imu_fusion.devices.link.mavlink_link import MavlinkLink
from uwb_imu_fusion.errors import InputError

TRIES, ANSWER = 4, 0.3  # for each question, and the seconds that an answer may take
BATCH = 10  # requests at once; ArduPilot drops those beyond its queue
HEARTBEAT_AGE = 1.5  # s


class Session:
    def __init__(self, link: MavlinkLink, timeout: float) -> None:
        """Waits for the autopilot's heartbeat."""
        self.vehicle, self._link = Vehicle(link), link
        self._wait(lambda: link.decoder.autopilot, timeout)
        if link.decoder.autopilot is None:
            raise InputError(
                link.fault
                or f"no autopilot is heard on {link.address} in {timeout:g} s; check the link, its baud rate, "
                "and that the port speaks MAVLink 2"
            )
        self.autopilot = link.decoder.autopilot

    def _wait(self, condition: Callable[[], object], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            self._link.step()
        return bool(condition())

    def ask(self, kind: str) -> Message:
        """A message of that type; None if the autopilot sends none."""
        for _ in range(TRIES):
            self.vehicle.request(kind)
            if self._wait(lambda: self.vehicle.said(kind), ANSWER):
                break
        return self.vehicle.said(kind)

    def read(self, names: Iterable[str]) -> dict[str, Parameter]:
        """Those that the firmware has. Of the others it says nothing, or NaN."""
        names, start = list(names), time.monotonic()

        def lacking(among: list[str]) -> list[str]:
            return [name for name in among if self.vehicle.said(name, time.monotonic() - start) is None]

        for _ in range(TRIES):
            unanswered = lacking(names)
            for at in range(0, len(unanswered), BATCH):
                batch = unanswered[at : at + BATCH]
                for name in batch:
                    self.vehicle.request_parameter(name)
                self._wait(lambda batch=batch: not lacking(batch), ANSWER)  # type: ignore[misc]
        answered = {name: self._parameter(name) for name in names if not lacking([name])}
        return {name: each for name, each in answered.items() if math.isfinite(each.value)}

    def _parameter(self, name: str) -> Parameter:
        answer = self.vehicle.said(name, math.inf)
        return Parameter(value_of(answer, self.autopilot.firmware), answer.param_type)

    def check_disarmed(self) -> None:
        if not self._wait(lambda: self.vehicle.said("HEARTBEAT", HEARTBEAT_AGE), 2 * HEARTBEAT_AGE):
            raise InputError("the autopilot's heartbeat has stopped, so it may be armed; check the link")
        if self._link.armed:
            raise InputError("the vehicle is armed, and --apply changes only one that is not; disarm it")

    def write(self, name: str, parameter: Parameter) -> bool:
        """Of a parameter that has been read. Returns whether the autopilot confirms the new value."""
        value = parameter.on_the_wire(self.autopilot.firmware)
        for _ in range(TRIES):
            self.check_disarmed()
            self.vehicle.send(dialect.MAVLink_param_set_message, name.encode(), value, parameter.type)
            if self._wait(lambda: self._parameter(name) == parameter, ANSWER):
                return True
        return False
