"""Every supported device. Adding one takes a module with a Decoder, and a line here."""

from __future__ import annotations

from importlib import import_module
from typing import Any, NamedTuple


class Device(NamedTuple):
    kind: str  # "uwb" or "imu"
    decoder: str  # module.Class in this package; imported only when needed
    baud: int  # the usual rate
    reports_anchors: bool = False
    link: str = "link.Link"


DEVICES = {
    "dwm1001": Device("uwb", "dwm1001.Dwm1001Decoder", 115200, reports_anchors=True),
    "linktrack": Device("uwb", "linktrack.LinkTrackDecoder", 921600, reports_anchors=True),
    "trek1000": Device("uwb", "trek1000.Trek1000Decoder", 115200),
    "arduino-dw1000": Device("uwb", "arduino_dw1000.ArduinoDecoder", 115200),
    "witmotion": Device("imu", "witmotion.WitMotionDecoder", 9600),
    "xsens": Device("imu", "xsens.XsensDecoder", 115200),
    "vectornav": Device("imu", "vectornav.VectorNavDecoder", 115200),
    "hipnuc": Device("imu", "hipnuc.HipnucDecoder", 115200),
    "mavlink": Device("imu", "mavlink.MavlinkDecoder", 921600, link="mavlink_link.MavlinkLink"),
}


def names(kind: str) -> tuple[str, ...]:
    return tuple(name for name, device in DEVICES.items() if device.kind == kind)


def load(path: str) -> Any:
    """The class that a Device names."""
    module, name = path.split(".")
    return getattr(import_module(f"{__package__}.{module}"), name)
