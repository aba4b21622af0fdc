"""The constants that were chosen on real recordings. `benchmarks/rigs.py` chooses them again with each rig left out."""

from typing import NamedTuple


class Tuning(NamedTuple):
    # Most antennas sit near the IMU, and above it. See `output.favour_short_arm`.
    short_arm: float = 0.05  # m on each axis
    short_odds: float = 4.0  # that an arm is of that kind
    arm_height: float = 0.05  # m
    # Obstacles only ever lengthen the path, so a long range is more likely an outlier: by the first of these odds, and
    # the second times the link's recent share of long outliers.
    long_odds: float = 0.02
    learnt_odds: float = 3.5
    outlier_memory: float = 2.0  # s
    scatter_memory: float = 0.7  # s, of a link's roughness
