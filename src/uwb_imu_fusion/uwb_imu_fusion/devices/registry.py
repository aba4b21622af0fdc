"""The classes that serve a device, found by its name and imported only when needed."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from uwb_imu_fusion.devices.decoder import Decoder
from uwb_imu_fusion.devices.link.connection import Link
from uwb_imu_fusion.settings.hardware import DEVICES

FOLDERS = {"uwb": "radios", "imu": "imus"}


def decoder_class(device: str) -> type[Decoder]:
    """The one Decoder that the device's file defines."""
    module = import_module(f"{__package__}.{FOLDERS[DEVICES[device].kind]}.{device.replace('-', '_')}")
    own = (each for each in vars(module).values() if isinstance(each, type) and each.__module__ == module.__name__)
    (found,) = (each for each in own if issubclass(each, Decoder))
    return found


def link_class(device: str) -> type[Link[Any]]:
    if device != "mavlink":
        return Link
    from uwb_imu_fusion.devices.link.mavlink_link import MavlinkLink  # pymavlink is large

    return MavlinkLink
