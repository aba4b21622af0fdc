"""Every parameter, declared once. A parameter's name is `section.field`."""

from dataclasses import dataclass

from uwb_imu_fusion.settings.estimation import EstimatorSettings
from uwb_imu_fusion.settings.nodes import NodeSettings


@dataclass(frozen=True)
class Settings(NodeSettings, EstimatorSettings):
    """All sections of a parameter file."""
