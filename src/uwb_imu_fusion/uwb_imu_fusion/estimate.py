"""What the estimator says: the motion at each IMU sample, and on request everything that it knows."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from uwb_imu_fusion.samples import Array, Vector


class Phase(IntEnum):
    WAITING = 0  # no position yet
    HEADING_UNKNOWN = 1  # position, roll and pitch hold; yaw does not
    TRACKING = 2
    COASTING = 3  # no usable ranges: the IMU alone carries the estimate


# The IMU's motion at one IMU stamp. A track is an array of these. The world is z-up.
MOTION = np.dtype(
    [
        ("stamp", "f8"),  # s, IMU clock
        ("time_offset", "f8"),  # s; stamp - time_offset is the same moment on the UWB clock
        ("position", "f8", 3),  # m, world
        ("orientation", "f8", 4),  # IMU to world; x, y, z, w
        ("velocity", "f8", 3),  # m/s, world
        ("angular_velocity", "f8", 3),  # rad/s, IMU frame, bias removed
        ("pose_covariance", "f8", (6, 6)),  # position, then rotation about the world's axes
        ("twist_covariance", "f8", (6, 6)),  # velocity, then angular velocity, both in the IMU frame
        ("body_velocity", "f8", 3),  # m/s, IMU frame
        ("phase", "i8"),  # a Phase
        ("resets", "i8"),  # rises with every jump of the estimate
        ("heading_known", "?"),  # as in the phase TRACKING, but told while coasting too
        ("airborne", "?"),  # the drone has left the place where it rested, and has not come to rest again
        ("spare", "u1", 6),  # zeros, in place of padding whose bytes would be undefined
    ]
)


HEARD = 2.0  # s since its last range within which an anchor counts as heard, for the warnings

# Keys of Estimate.warnings under which the estimate may be wrong by more than its covariance says.
UNSAFE_WARNINGS = frozenset(
    (
        "anchor_frame",
        "clock_mismatch",
        "few_anchors",
        "imu_stamps",
        "imu_units",
        "mirror_ambiguity",
        "misplaced_anchors",
        "smoothed_ranges",
        "time_offset_range",
        "unstable",
    )
)


@dataclass(frozen=True)
class Scalar:
    value: float
    sigma: float


@dataclass(frozen=True)
class Triple:
    value: Vector
    sigma: Vector


@dataclass(frozen=True)
class AnchorStatus:
    """How one anchor's ranges have fared."""

    position: Vector | None  # m, world; None for an anchor that was heard but never surveyed
    used: int
    rejected: int  # outliers, and ranges dropped for any reason
    bias: Scalar  # m, this anchor's own, on top of Estimate.range_bias
    residual: float  # m, measured less predicted, of the newest range
    age: float  # s since the newest range; infinite before the first, and after 30 s
    suspect: bool  # it keeps disagreeing with the others, and is left out


@dataclass(frozen=True)
class AidStatus:
    """How the readings of one optional sensor have fared."""

    state: str  # "in use", "waiting" (for what it needs to learn first), "set aside", "silent" or "off"
    used: int
    rejected: int  # outliers, repeats, and readings dropped for any reason
    residual: float  # of the newest reading, measured less predicted: m of height, or for the compass rad of heading
    sigma: float  # that the residual should have
    age: float  # s since the newest reading


@dataclass(frozen=True)
class MagneticField:
    """What lets a later start find its heading at rest. Each value is the parameter of that name under `magnetic`."""

    field: Vector  # world, in the magnetometer's unit
    iron: Vector  # IMU frame
    sigma: float  # rad
    anchors: tuple[str, ...]
    baseline: Vector  # m


@dataclass(frozen=True)
class Estimate:
    """Every state with its standard deviation. While the phase is WAITING the values are the priors."""

    stamp: float  # s, IMU clock; 0 before the first sample
    phase: Phase
    position: Triple  # m, the IMU in the world
    velocity: Triple  # m/s, world
    orientation: tuple[float, float, float, float]  # IMU to world; x, y, z, w
    orientation_sigma: Vector  # rad, about the world's axes; the last is the heading's
    position_covariance: Array  # 3 x 3, m^2
    accel_bias: Triple  # m/s^2, IMU frame
    gyro_bias: Triple  # rad/s, IMU frame
    lever_arms: dict[str, Triple]  # tag -> its antenna in the IMU frame, m
    time_offset: Scalar  # s; positive when IMU stamps are late
    range_bias: Scalar  # m, common to all anchors; positive when ranges read long
    anchors: dict[str, AnchorStatus]
    resets: int
    drops: dict[str, int]  # reason -> samples dropped for it; only reasons that occurred
    warnings: dict[str, str]  # what is wrong now: a stable key -> one line with cause and cure
    aids: dict[str, AidStatus] = field(default_factory=dict)  # those of samples.AIDS that have been heard
    magnetic_field: MagneticField | None = None  # as this run has learnt it, or else as it was given
