"""The values that each firmware's parameters need for our settings."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.autopilot.vehicle.origin import HEIGHT_REFERENCE, VISION
from uwb_imu_fusion.autopilot.vehicle.parameters import Parameter
from uwb_imu_fusion.autopilot.verdict import HEADING, HEIGHT, HORIZONTAL
from uwb_imu_fusion.devices.link.ports import Address
from uwb_imu_fusion.settings import Settings

EXTERNAL = 6  # ArduPilot's source
SERIAL_PORTS = range(10)
PROTOCOLS = [f"SERIAL{port}_PROTOCOL" for port in SERIAL_PORTS]
BAUDS = [f"SERIAL{port}_BAUD" for port in SERIAL_PORTS]
MAVLINK = (1, 2, 43)  # of PROTOCOLS, the values that take one of ArduPilot's channels

_AT_THE_ORIGIN = "the pose is already the body's"
_NO_FORWARDING = "or the poses are forwarded, and fill the ground station's radio"


class Requirement(NamedTuple):
    names: tuple[str, ...]  # the newest release's name first; the first that the firmware has counts
    mend: Callable[[float], float]  # a value as it should be
    why: str
    optional: bool = False  # some releases lack it, or hide it until another is set


def _one_of(name: str, good: Iterable[float], why: str, *, optional: bool = False) -> Requirement:
    values = list(good)
    return Requirement(tuple(name.split()), lambda value: value if value in values else values[0], why, optional)


def _within(name: str, low: float, high: float, why: str) -> Requirement:
    return Requirement((name,), lambda value: float(np.float32(min(max(value, low), high))), why)


def _source(name: str, part: str, settings: Settings, ours: int, own: int) -> Requirement:
    if part in settings.readiness.needs:
        return _one_of(name, [ours], f"readiness.needs has {part}")
    return Requirement((name,), lambda value: own if value == ours else value, f"readiness.needs lacks {part}")


def _has_own_imu(settings: Settings) -> bool:
    """If our IMU is the autopilot's, our velocity would make it count that twice."""
    return settings.imu_driver.device != "mavlink" and "mavros" not in settings.imu_driver.topic


def for_px4(settings: Settings, instance: int | None) -> list[Requirement]:
    needs = settings.readiness.needs
    bits = sum(bit for part, bit in ((HORIZONTAL, 1), (HEIGHT, 2), (HEADING, 8)) if part in needs)
    with_velocity = [bits | 4] if _has_own_imu(settings) and HORIZONTAL in needs and HEIGHT in needs else []
    wanted = [
        _one_of("EKF2_EV_CTRL", [bits, *with_velocity], f"it is to fuse {', '.join(needs)}"),
        _source(HEIGHT_REFERENCE, HEIGHT, settings, VISION, 0),
        _one_of("EKF2_EV_DELAY", [0], "the stamps are those of the measurement"),
        _one_of("EKF2_EV_NOISE_MD", [1], "our variance is mostly of slow errors; taken for noise, it loosens a hover"),
        _within("EKF2_EVP_NOISE", 0, 0.03, "that is how much the poses jitter, and more loosens a hover"),
        _within("EKF2_EVP_GATE", 10, math.inf, "or it rejects steps that are too small to be counted as resets"),
        *(_within(f"EKF2_TAU_{each}", 0, 0.1, "or its position lags the poses") for each in ("POS", "VEL")),
        _one_of("EKF2_EV_QMIN", [1], "a failed pose has less, and every other at least that"),
        *(_one_of(f"EKF2_EV_POS_{axis}", [0], _AT_THE_ORIGIN) for axis in "XYZ"),
    ]
    if HORIZONTAL in needs:
        wanted.append(_one_of("EKF2_GPS_CTRL", [0], "GPS is in another frame than the anchors", optional=True))
        wanted.append(_within("EKF2_NOAID_TOUT", 0, 2_000_000, "the feed stops only after coasting as far as it can"))
    if HEADING in needs:
        wanted.append(_one_of("EKF2_MAG_TYPE", [5], "its north is not the anchors' y axis", optional=True))
    if instance is not None:
        wanted.append(_one_of(f"MAV_{instance}_FORWARD", [0], _NO_FORWARDING))
    return wanted


def for_ardupilot(settings: Settings) -> list[Requirement]:
    needs = settings.readiness.needs
    wanted = [
        _one_of("AHRS_EKF_TYPE", [3], "the sources below are EKF3's"),
        _one_of("EK3_ENABLE", [1], "the sources below are EKF3's"),
        _one_of("VISO_TYPE", [1], "or it ignores ODOMETRY"),
        *(_one_of(f"VISO_POS_{axis}", [0], _AT_THE_ORIGIN, optional=True) for axis in "XYZ"),
        _one_of("VISO_SCALE", [1], "the poses are in metres", optional=True),
        _one_of("VISO_QUAL_MIN", [0, 1], "a failed pose has -1, and every other at least 1", optional=True),
        _source("EK3_SRC1_POSXY", HORIZONTAL, settings, EXTERNAL, 3),
        _source("EK3_SRC1_POSZ", HEIGHT, settings, EXTERNAL, 1),
        _source("EK3_SRC1_YAW", HEADING, settings, EXTERNAL, 1),
        _one_of("FS_EKF_ACTION", [1, 2, 3], "it must act when the feed stops; 1 lands a copter", optional=True),
    ]
    if HORIZONTAL in needs:
        why = (
            "there is no GPS, and ours may be fused only for a needed part and with an IMU that is not the autopilot's"
        )
        for name, part in (("EK3_SRC1_VELXY", HORIZONTAL), ("EK3_SRC1_VELZ", HEIGHT)):
            wanted.append(_one_of(name, [0, EXTERNAL] if _has_own_imu(settings) and part in needs else [0], why))
        wanted.append(_one_of("GPS1_TYPE GPS_TYPE", [0], "or it waits for a GPS, and never arms", optional=True))
    return wanted


def ardupilot_port(address: Address, found: Mapping[str, Parameter]) -> int | None:
    """The n of the SERIALn that we are wired to, where only one fits. `found` holds the PROTOCOLS and BAUDS."""
    if not address.baud:
        return None
    if "ttyACM" in address.identity():  # its USB port, whose baud rate means nothing
        return 0
    fitting = [
        port
        for port in mavlink_ports(found)
        if port and BAUDS[port] in found and found[BAUDS[port]].value in (address.baud, address.baud // 1000)
    ]
    return fitting[0] if len(fitting) == 1 else None


def for_ardupilot_port(port: int, found: Mapping[str, Parameter]) -> list[Requirement]:
    """The option is the channel's from 4.7, and the port's before. Channels count the MAVLink ports, from 1."""
    channel = 1 + sum(other < port for other in mavlink_ports(found))
    name, bit = (f"MAV{channel}_OPTIONS", 2) if "MAV1_OPTIONS" in found else (f"SERIAL{port}_OPTIONS", 1024)
    return [
        _one_of(f"SERIAL{port}_PROTOCOL", [2], "ODOMETRY needs MAVLink 2"),
        Requirement((name,), lambda value: int(value) | bit, _NO_FORWARDING),
    ]


def mavlink_ports(found: Mapping[str, Parameter]) -> list[int]:
    return [port for port, name in enumerate(PROTOCOLS) if name in found and found[name].value in MAVLINK]
