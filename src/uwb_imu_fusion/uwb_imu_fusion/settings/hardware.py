"""The radios and IMUs that the drivers read. Adding one takes a line here, and a decoder in a file of its name."""

from typing import NamedTuple


class Device(NamedTuple):
    kind: str  # "uwb" or "imu"
    baud: int  # the usual rate
    reports_anchors: bool = False


MODELS = {
    "dwm1001": Device("uwb", 115200, reports_anchors=True),
    "linktrack": Device("uwb", 921600, reports_anchors=True),
    "trek1000": Device("uwb", 115200),
    "arduino-dw1000": Device("uwb", 115200),
    "dwm3001": Device("uwb", 115200),
    "mauwb": Device("uwb", 115200),
    "bu03": Device("uwb", 115200),
    "lps": Device("uwb", 115200),
    "witmotion": Device("imu", 9600),
    "xsens": Device("imu", 115200),
    "vectornav": Device("imu", 115200),
    "hipnuc": Device("imu", 115200),
    "mavlink": Device("imu", 921600),
}
AUTO = "auto"  # whichever is found on the port
DEVICES = {**MODELS, AUTO: Device("", 115200, reports_anchors=True)}  # all that `device` may be


def names(kind: str) -> tuple[str, ...]:
    return (*(name for name, device in MODELS.items() if device.kind == kind), AUTO)
