"""The parameters for reading, bridging and recording bags."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BagSettings:
    """The sections that the bag reader, the bridge and the bag recorder read."""
