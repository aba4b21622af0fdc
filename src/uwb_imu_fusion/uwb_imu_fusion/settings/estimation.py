"""The estimator's parameters."""

import math
from dataclasses import dataclass, field

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.settings.declaration import check_lengths, parameter

MAX_TAGS = 4
ANCHOR_BIAS_SHARE = 0.15  # of uwb.bias_sigma, by which one anchor may differ; looser priors trade against height


@dataclass(frozen=True)
class ImuSettings:
    accel_noise_density: float = parameter(
        0.03,
        "Accelerometer white noise; more is assumed while the signal shows more.",
        unit="m/s^2/sqrt(Hz)",
        low=1e-6,
        high=10.0,
    )
    gyro_noise_density: float = parameter(
        0.002,
        "Gyro white noise; more is assumed while the signal shows more.",
        unit="rad/s/sqrt(Hz)",
        low=1e-7,
        high=1.0,
    )
    accel_random_walk: float = parameter(0.001, "Accelerometer bias drift.", unit="m/s^3/sqrt(Hz)", low=0.0, high=1.0)
    gyro_random_walk: float = parameter(
        0.0002, "Gyro bias drift, as of a cheap one that warms up.", unit="rad/s^2/sqrt(Hz)", low=0.0, high=0.1
    )
    accel_scale: float = parameter(1.0, "Turns readings into m/s^2; 9.80665 for an IMU in g.", low=1e-6, high=1e3)
    gyro_scale: float = parameter(1.0, "Turns readings into rad/s; 0.0174533 for degrees.", low=1e-6, high=1e3)
    gravity: float = parameter(9.8, "Local gravity.", unit="m/s^2", low=9.7, high=9.9)


@dataclass(frozen=True)
class UwbSettings:
    range_sigma: float = parameter(0.06, "White range error.", unit="m", low=1e-3, high=10.0)
    correlated_sigma: float = parameter(
        0.05,
        "Slowly varying range error of a clean link; one that scatters gets more. 0 takes all error as white.",
        unit="m",
        low=0.0,
        high=10.0,
    )
    bias_sigma: float = parameter(
        0.2,
        "Constant range error common to all anchors; each anchor may differ by 15% of it. "
        "0 holds the biases at their initial values.",
        unit="m",
        low=0.0,
        high=10.0,
    )
    bias: float = parameter(
        0.0, "Initial bias common to all ranges; positive reads long.", unit="m", low=-300, high=300
    )
    drone_side: str = parameter(
        "unknown", "Where the drone starts if the anchors lie in one plane.", choices=("unknown", "above", "below")
    )
    bias_anchors: tuple[str, ...] = parameter((), "The anchors that uwb.anchor_biases lists, in its order.")
    anchor_biases: tuple[float, ...] = parameter(
        (), "Initial bias of single anchors, on top of uwb.bias.", unit="m", low=-10, high=10
    )

    difference_sigma: float = parameter(0.1, "White error of a time difference.", unit="m", low=1e-3, high=10.0)

    def __post_init__(self) -> None:
        if len(self.bias_anchors) != len(self.anchor_biases):
            raise InputError(
                f"uwb.anchor_biases has {len(self.anchor_biases)} values but uwb.bias_anchors names "
                f"{len(self.bias_anchors)} anchors; give one value for each"
            )


@dataclass(frozen=True)
class LeverArmSettings:
    tags: tuple[str, ...] = parameter((), "The tags that lever_arm.initial lists, in its order; empty for any tag.")
    initial: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0),
        "The antenna's position in the IMU frame: x, y, z, or three numbers for each of lever_arm.tags.",
        unit="m",
        low=-10.0,
        high=10.0,
    )
    sigma: float | tuple[float, ...] = parameter(
        0.15,
        "Uncertainty of lever_arm.initial: one number, or one for each of its numbers; 0 holds the value fixed.",
        unit="m",
        low=0.0,
        high=10.0,
    )

    def __post_init__(self) -> None:
        if len(self.tags) > MAX_TAGS or len(set(self.tags)) != len(self.tags):
            raise InputError(f"lever_arm.tags must name at most {MAX_TAGS} tags, each once")
        wanted = 3 * max(1, len(self.tags))
        if len(self.initial) != wanted:
            raise InputError(f"lever_arm.initial has {len(self.initial)} numbers; give {wanted}: x, y, z for each tag")
        if isinstance(self.sigma, tuple) and len(self.sigma) != wanted:
            raise InputError(f"lever_arm.sigma has {len(self.sigma)} numbers; give one, or {wanted}")


@dataclass(frozen=True)
class TimeOffsetSettings:
    initial: float = parameter(0.0, "How late the IMU's stamps are against the radio's.", unit="s", low=-6.0, high=6.0)
    sigma: float = parameter(
        0.05, "Uncertainty of time_offset.initial; 0 holds the value fixed.", unit="s", low=0.0, high=0.5
    )


@dataclass(frozen=True)
class InitialHeadingSettings:
    yaw: float = parameter(
        0.0,
        "Where the drone's nose points at the start, from the world's x axis towards y.",
        unit="rad",
        low=-7,
        high=7,
    )
    sigma: float = parameter(
        0.0,
        "Uncertainty of initial_heading.yaw; 0 states no heading. Known means under 0.2.",
        unit="rad",
        low=0,
        high=7,
    )

    def __post_init__(self) -> None:
        if self.yaw and not self.sigma:
            raise InputError("initial_heading.yaw is set without initial_heading.sigma; give that too, such as 0.1")


@dataclass(frozen=True)
class SpaceSettings:
    floor: float = parameter(
        -math.inf, "The world's z below which the drone cannot be; unset by default.", unit="m", low=-1e4, high=1e4
    )
    ceiling: float = parameter(
        math.inf, "The world's z above which the drone cannot be; unset by default.", unit="m", low=-1e4, high=1e4
    )

    def __post_init__(self) -> None:
        if self.ceiling - self.floor < 0.5:
            raise InputError(
                f"space.ceiling ({self.ceiling:g}) must be at least 0.5 m above space.floor ({self.floor:g}); z is up"
            )


@dataclass(frozen=True)
class HeightSettings:
    enabled: bool = parameter(True, "Use a downward rangefinder, if there is one.")
    position: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0), "The rangefinder's x, y, z in the IMU frame.", unit="m", low=-10.0, high=10.0
    )
    direction: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0), "Its beam in the IMU frame; zeros for what is down as the drone starts.", low=-1.0, high=1.0
    )

    def __post_init__(self) -> None:
        check_lengths("height", self, position=3, direction=3)


@dataclass(frozen=True)
class PressureSettings:
    enabled: bool = parameter(True, "Use a barometer, if there is one.")


@dataclass(frozen=True)
class MagneticSettings:
    enabled: bool = parameter(True, "Use a magnetometer, if there is one, to hold a heading that is known.")
    field: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0), "The site's field in the world frame, as an earlier flight stored it.", low=-1e7, high=1e7
    )
    iron: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0), "What the drone itself adds to a reading, in the IMU frame.", low=-1e7, high=1e7
    )
    sigma: float = parameter(
        0.0, "Uncertainty of a heading from magnetic.field; 0 takes none from it.", unit="rad", low=0.0, high=7.0
    )
    anchors: tuple[str, ...] = parameter((), "Two anchors by which the site of magnetic.field is recognised.")
    baseline: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0), "The way from the first of magnetic.anchors to the second.", unit="m", low=-1e7, high=1e7
    )

    def __post_init__(self) -> None:
        check_lengths("magnetic", self, field=3, iron=3, baseline=3)
        if len(self.anchors) not in (0, 2):
            raise InputError(f"magnetic.anchors names {len(self.anchors)} anchors; give two, or none for any site")
        if self.sigma and not math.hypot(*self.field[:2]):
            raise InputError("magnetic.sigma is set, but magnetic.field has no level part to take a heading from")


@dataclass(frozen=True)
class EstimatorSettings:
    """The sections that the estimator reads."""

    imu: ImuSettings = field(default_factory=ImuSettings)
    uwb: UwbSettings = field(default_factory=UwbSettings)
    lever_arm: LeverArmSettings = field(default_factory=LeverArmSettings)
    time_offset: TimeOffsetSettings = field(default_factory=TimeOffsetSettings)
    initial_heading: InitialHeadingSettings = field(default_factory=InitialHeadingSettings)
    space: SpaceSettings = field(default_factory=SpaceSettings, kw_only=True)
    height: HeightSettings = field(default_factory=HeightSettings, kw_only=True)
    pressure: PressureSettings = field(default_factory=PressureSettings, kw_only=True)
    magnetic: MagneticSettings = field(default_factory=MagneticSettings, kw_only=True)
