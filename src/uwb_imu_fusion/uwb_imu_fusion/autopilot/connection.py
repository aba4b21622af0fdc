"""Which port leads to the autopilot, and who holds it."""

from __future__ import annotations

from uwb_imu_fusion.devices.link.ports import Address
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.settings.hardware import AUTO, DEVICES


def autopilot_address(settings: Settings, usual_baud: int = DEVICES["mavlink"].baud) -> Address:
    try:
        return Address.parse(settings.autopilot.connection, settings.autopilot.baud or usual_baud)
    except InputError as error:
        raise InputError(f"autopilot.connection: {error}") from None


def feed_address(settings: Settings) -> Address:
    """Of the link that carries the feed, whichever node holds it."""
    imu = settings.imu_driver
    if shares_imu_link(settings):
        return Address.parse(imu.port, imu.baud or DEVICES["mavlink"].baud)
    return autopilot_address(settings)


def shares_imu_link(settings: Settings) -> bool:
    """Whether the IMU driver holds the autopilot's port. Raises InputError if a driver holds it and cannot share."""
    for name in ("uwb_driver", "imu_driver") if settings.autopilot.connection else ():
        driver = getattr(settings, name)
        if not (driver.device and driver.port):
            continue
        theirs = Address.parse(driver.port, driver.baud or DEVICES[driver.device].baud)
        ours = autopilot_address(settings, theirs.baud or DEVICES["mavlink"].baud)
        if ours.identity() != theirs.identity():
            continue
        if name == "imu_driver" and driver.device == AUTO:
            raise InputError(
                f"{driver.port} is also the autopilot's port; set imu_driver.device to mavlink to share it"
            )
        if driver.device != "mavlink":
            raise InputError(f"autopilot.connection is the {driver.device}'s port, {driver.port}; give the autopilot's")
        if ours.baud != theirs.baud:
            raise InputError(f"{ours} is given both {theirs.baud} and {ours.baud} baud; set only imu_driver.baud")
        return True
    return False
