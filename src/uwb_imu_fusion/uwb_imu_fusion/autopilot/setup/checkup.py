"""Finds what is wrong with an autopilot for our settings, and mends its parameters."""

from __future__ import annotations

import time
import uuid
from pathlib import Path

from uwb_imu_fusion.autopilot import odometry
from uwb_imu_fusion.autopilot.sender import wire_time
from uwb_imu_fusion.autopilot.setup import requirements
from uwb_imu_fusion.autopilot.setup.session import Session
from uwb_imu_fusion.autopilot.vehicle.origin import ORIGIN, origin_altitude, origin_hazard
from uwb_imu_fusion.autopilot.vehicle.parameters import Parameter, parameter_files
from uwb_imu_fusion.autopilot.vehicle.state import ARDUPILOT, PX4
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.textfiles import write_atomically

FIRMWARES = {PX4: "PX4", ARDUPILOT: "ArduPilot"}
PX4_RATE = 30.0  # Hz, the least that it asks for


class Checkup:
    """Making one asks the autopilot, and changes nothing."""

    def __init__(self, session: Session, settings: Settings, port: int | None) -> None:
        """`port` is the n of ArduPilot's SERIALn, or of PX4's MAV_n_CONFIG, if the user gives it."""
        self.facts: list[str] = []
        self.faults: list[str] = []  # that no parameter of the autopilot's mends
        self.found: dict[str, Parameter] = {}
        self.wanted: dict[str, Parameter] = {}
        self._reasons: dict[str, str] = {}
        self._session, self._settings, self._firmware = session, settings, session.autopilot.firmware
        self._address = session.vehicle.link.address
        if self._firmware not in FIRMWARES:
            raise InputError(f"the autopilot on {self._address} is neither PX4 nor ArduPilot, so it cannot be checked")
        self._name_firmware()
        self._read(requirements.for_px4(settings, port) if self._firmware == PX4 else self._for_ardupilot(port))
        self._check_origin()
        self._check_link()

    @property
    def wrong(self) -> dict[str, str]:
        """For each parameter that must change, one line with the value to set and why."""
        return {
            name: f"{name} is {self.found[name]}; set {wanted}: {self._reasons[name]}"
            for name, wanted in self.wanted.items()
            if wanted != self.found[name]
        }

    def write_files(self, folder: Path) -> list[Path]:
        """Of all the parameters that were checked, as they should be."""
        return self._write(folder / "autopilot", self.wanted)

    def save_old_values(self, folder: Path) -> list[Path]:
        """Under a new name each time, so that a second run cannot replace the only copy."""
        self._session.check_disarmed()
        stem = f"autopilot-before-{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:4]}"
        return self._write(folder / stem, {name: self.found[name] for name in self.wrong})

    def mend(self, name: str) -> bool:
        if confirmed := self._session.write(name, self.wanted[name]):
            self.found[name] = self.wanted[name]
        return confirmed

    def _write(self, stem: Path, parameters: dict[str, Parameter]) -> list[Path]:
        files = parameter_files(stem, self._session.autopilot, parameters)
        write_atomically(files)
        return list(files)

    def _name_firmware(self) -> None:
        self._session.ask("AUTOPILOT_VERSION")
        vehicle = self._session.vehicle
        version = ".".join(map(str, vehicle.version)) if vehicle.version else "of unknown version"
        state = "armed" if vehicle.link.armed else "disarmed"
        self.facts.append(f"{FIRMWARES[self._firmware]} {version}, system {self._session.autopilot.system}, {state}")

    def _for_ardupilot(self, port: int | None) -> list[requirements.Requirement]:
        wanted = requirements.for_ardupilot(self._settings)
        bauds = requirements.BAUDS if port is None and self._address.baud else []
        found = self._session.read([*requirements.PROTOCOLS, *bauds, "MAV1_OPTIONS"])
        ports = requirements.mavlink_ports(found)
        port = requirements.ardupilot_port(self._address, found) if port is None else port
        if port is not None and port in ports:
            self.facts.append(f"Our port is taken to be SERIAL{port}")
            return wanted + requirements.for_ardupilot_port(port, found)
        cause = "it is not clear which SERIALn is ours" if port is None else f"SERIAL{port} does not speak MAVLink"
        choices = ", ".join(map(str, ports)) or "none"
        self.faults.append(f"{cause}, so forwarding is not checked; give --port-number (MAVLink ports: {choices})")
        return wanted

    def _read(self, wanted: list[requirements.Requirement]) -> None:
        found = self._session.read(name for requirement in wanted for name in requirement.names)
        if not found:
            raise InputError(
                f"the autopilot on {self._address} is heard, but answers no request for a parameter; "
                "check the wire to its RX pin"
            )
        for requirement in wanted:
            name = next((name for name in requirement.names if name in found), None)
            if name is not None:
                self.found[name], self._reasons[name] = found[name], requirement.why
                self.wanted[name] = found[name]._replace(value=requirement.mend(found[name].value))
            elif requirement.optional:
                self.facts.append(f"Not checked, since it gives no such parameter: {requirement.names[0]}")
            else:
                self.faults.append(
                    f"it gives no parameter {requirement.names[0]}; reboot it and check again, "
                    "or install a newer firmware or a build that has this feature"
                )

    def _check_origin(self) -> None:
        origin, place = self._session.ask(ORIGIN), self._settings.autopilot.origin
        hazard = origin_hazard(self._session.vehicle, self._settings, as_required=True)
        text = "none"
        if origin:
            text = f"{origin.latitude / 1e7:.5f}, {origin.longitude / 1e7:.5f}, at {origin.altitude / 1e3:.1f} m"
        if place and (not origin or (hazard and self._firmware == PX4)):  # ArduPilot keeps its first
            text += f"; 'uwb-imu drone' will set {place[0]:.5f}, {place[1]:.5f}, "
            text += f"at {origin_altitude(self._firmware):g} m"
        elif hazard:
            self.faults.append(hazard)
        elif not origin:
            text += "; Hold and missions need one, so set autopilot.origin for those"
        self.facts.append(f"Origin: {text}")

    def _check_link(self) -> None:
        autopilot, address = self._settings.autopilot, self._address
        speed = f" at {address.baud} baud" if address.baud else ""
        link = self._session.vehicle.link
        heard = link.decoder.received / max(time.monotonic() - link.opened, 1e-3)
        self.facts.append(
            f"Link: {address}{speed}; it sends {heard / 1e3:.1f} kB/s, "
            f"and the feed is {autopilot.rate * odometry.SIZE / 1e3:.1f} kB/s"
        )
        if (load := autopilot.rate * wire_time(address.baud)) > 1.0:
            self.faults.append(
                f"{address.baud} baud cannot carry ODOMETRY at {autopilot.rate:g} Hz; "
                f"set {load * address.baud:.0f} or more at both ends, such as 921600"
            )
        if self._firmware == PX4 and autopilot.rate < PX4_RATE:
            self.faults.append(f"autopilot.rate is {autopilot.rate:g}; set {PX4_RATE:g}, the least that PX4 asks for")
        if odometry.frame_for(autopilot.frame, self._firmware) != odometry.frame_for("auto", self._firmware):
            effect = "leaves PX4's yaw unaligned" if self._firmware == PX4 else "ArduPilot drops"
            self.faults.append(f"autopilot.frame is {autopilot.frame}, which {effect}; set auto")
