"""The drivers' parameters."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DeviceSettings:
    """The sections that the drivers read."""
