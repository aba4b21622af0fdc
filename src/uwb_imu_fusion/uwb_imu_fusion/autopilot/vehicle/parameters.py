"""An autopilot's parameters: their values on the wire, and the files that ground stations load."""

from __future__ import annotations

import struct
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from uwb_imu_fusion.autopilot.vehicle.state import ARDUPILOT, PX4
from uwb_imu_fusion.devices.link.mavlink_frames import Autopilot, Message, dialect


class Parameter(NamedTuple):
    value: float
    type: int  # a MAV_PARAM_TYPE

    def __str__(self) -> str:
        whole = self.type != dialect.MAV_PARAM_TYPE_REAL32
        return f"{self.value:.0f}" if whole else np.format_float_positional(np.float32(self.value), trim="-")

    def on_the_wire(self, firmware: int) -> float:
        if _is_bytewise(self.type, firmware):
            return float(struct.unpack("<f", struct.pack("<i", round(self.value)))[0])
        return self.value


def _is_bytewise(kind: int, firmware: int) -> bool:
    """The field is a float. ArduPilot converts an integer to it, and PX4 copies the integer's bytes."""
    return bool(firmware == PX4 and kind != dialect.MAV_PARAM_TYPE_REAL32)


def value_of(message: Message, firmware: int) -> float:
    """Of a PARAM_VALUE."""
    if _is_bytewise(message.param_type, firmware):
        return float(struct.unpack("<i", struct.pack("<f", message.param_value))[0])
    return float(message.param_value)


def parameter_files(stem: Path, autopilot: Autopilot, parameters: Mapping[str, Parameter]) -> dict[Path, str]:
    """QGroundControl's .params; and for ArduPilot also the .param of Mission Planner and MAVProxy."""
    rows = [
        f"{autopilot.system}\t{autopilot.component}\t{name}\t{each}\t{each.type}\n" for name, each in parameters.items()
    ]
    files = {stem.with_suffix(".params"): "".join(["# Vehicle-Id Component-Id Name Value Type\n", *rows])}
    if autopilot.firmware == ARDUPILOT:
        files[stem.with_suffix(".param")] = "".join(f"{name},{each}\n" for name, each in parameters.items())
    return files
