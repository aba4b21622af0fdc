"""Every parameter, declared once. A parameter's name is `section.field`."""

from dataclasses import dataclass

from uwb_imu_fusion.settings.autopilot import FlightSettings
from uwb_imu_fusion.settings.bags import BagSettings
from uwb_imu_fusion.settings.devices import DeviceSettings
from uwb_imu_fusion.settings.estimation import EstimatorSettings
from uwb_imu_fusion.settings.nodes import NodeSettings


@dataclass(frozen=True)
class Settings(FlightSettings, BagSettings, DeviceSettings, NodeSettings, EstimatorSettings):
    """All sections of a parameter file."""
