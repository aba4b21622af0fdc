"""The drivers' parameters."""

import re
from dataclasses import dataclass, field

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.settings.declaration import parameter
from uwb_imu_fusion.settings.hardware import DEVICES, MODELS, names

ROS_NAME = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)  # of a topic or a namespace


@dataclass(frozen=True)
class DriverSettings:
    device: str = ""  # each kind declares its own
    port: str = parameter(
        "", "The serial port, best one under /dev/serial/by-id; or udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT."
    )
    baud: int = parameter(0, "The port's baud rate; 0 for the device's usual one.", low=0, high=12_000_000)
    latency: float = parameter(0.0, "A known, constant delay that is taken off the stamps.", unit="s", low=-1, high=1)
    topic: str = parameter("", "An existing topic that the drone graph reads in place of running this driver.")


@dataclass(frozen=True)
class UwbDriverSettings(DriverSettings):
    device: str = parameter("", "The radio; auto to find it, empty for no driver.", choices=("", *names("uwb")))
    tag: str = parameter("", "The tag's id; other tags are left out. If empty: the first that the radio names, or 0.")
    tdoa_topic: str = parameter(
        "", "An existing topic of time differences, which the drone graph reads in place of uwb/tdoa."
    )


@dataclass(frozen=True)
class ImuDriverSettings(DriverSettings):
    device: str = parameter("", "The IMU; auto to find it, empty for no driver.", choices=("", *names("imu")))
    rate: float = parameter(
        0.0,
        "The rate to ask a mavlink or vectornav device for. With 0, mavlink is asked for 200 Hz and vectornav is not.",
        unit="Hz",
        low=0.0,
        high=2000.0,
    )


@dataclass(frozen=True)
class AidTopicSettings:
    height: str = parameter("", "A rangefinder's topic, which the drone graph reads in place of height/range.")
    pressure: str = parameter("", "A barometer's topic, which the drone graph reads in place of the IMU's own.")
    magnetic: str = parameter("", "A magnetometer's topic, in the IMU's axes, likewise in place of the IMU's own.")


@dataclass(frozen=True)
class DeviceSettings:
    """The sections that the drivers read."""

    uwb_driver: UwbDriverSettings = field(default_factory=UwbDriverSettings)
    imu_driver: ImuDriverSettings = field(default_factory=ImuDriverSettings)
    aid_topics: AidTopicSettings = field(default_factory=AidTopicSettings, kw_only=True)


def check_driver(name: str, driver: DriverSettings) -> None:
    """Raise InputError unless the section `name` says all that its node needs."""
    if not driver.device:
        raise InputError(f"{name}.device is not set; choose one of {', '.join(names(name.partition('_')[0]))}")
    if not driver.port:
        raise InputError(f"{name}.port is not set; give the device's port, such as /dev/ttyUSB0")


def check_anchor_source(radio: UwbDriverSettings) -> None:
    """For when no anchors are configured: raise InputError unless the radio can report them."""
    if not (radio.device and DEVICES[radio.device].reports_anchors):
        able = " or ".join(name for name, device in MODELS.items() if device.reports_anchors)
        raise InputError(
            "no anchors are given; set anchors.file, or anchors.ids and anchors.positions. "
            f"Only with uwb_driver.device {able} can the radio report them. "
            "A walk for `uwb-imu survey` needs none: use `uwb-imu drone --record`"
        )
