"""The parameters for flying on the estimate."""

import re
from dataclasses import dataclass, field

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.settings.declaration import parameter

PARTS = ("horizontal", "height", "heading")  # of the estimate, as readiness judges them


@dataclass(frozen=True)
class AutopilotSettings:
    connection: str = parameter(
        "", "The autopilot's serial port, udpin:HOST:PORT, udpout:HOST:PORT or tcp:HOST:PORT; empty sends nothing."
    )
    baud: int = parameter(
        0, "The serial port's baud rate; 0 for 921600, or the IMU driver's on its port.", low=0, high=12_000_000
    )
    rate: float = parameter(30.0, "Poses a second; the IMU's rate is the limit.", unit="Hz", low=5.0, high=200.0)
    mavros: bool = parameter(False, "Publish on mavros/odometry/out, in place of a connection of our own.")
    mavros_frames: tuple[str, ...] = parameter(
        ("odom", "base_link"), "mavros's own odom_frame_id and base_link_frame_id; it can convert no other frames."
    )
    frame: str = parameter(
        "auto",
        "ODOMETRY's parent frame; auto is ned (LOCAL_NED) for PX4, and frd (LOCAL_FRD) for any other.",
        choices=("auto", "ned", "frd"),
    )
    origin: tuple[float, ...] = parameter(
        (),
        "Latitude and longitude to set, at altitude 0, on a disarmed autopilot that lacks a safe origin.",
        unit="deg",
        low=-180.0,
        high=180.0,
    )
    ground_station: str = parameter("", "udpout:HOST:PORT of a ground station that gets a copy of each STATUSTEXT.")

    def __post_init__(self) -> None:
        if self.origin and (len(self.origin) != 2 or abs(self.origin[0]) > 90 or not any(self.origin)):
            raise InputError(
                f"autopilot.origin is {list(self.origin)}; give the site's latitude and longitude in degrees, "
                "such as [47.4, 8.5], and no altitude"
            )
        if self.ground_station and not re.fullmatch(r"udpout:[^:/]+:\d{1,5}", self.ground_station):
            raise InputError(f"autopilot.ground_station is {self.ground_station!r}; give udpout:HOST:PORT")
        if self.connection and self.mavros:
            raise InputError("both autopilot.connection and mavros are set, so each pose would count twice; keep one")
        if len(self.mavros_frames) != 2 or not all(self.mavros_frames):
            raise InputError("autopilot.mavros_frames needs two names, such as [odom, base_link]")


@dataclass(frozen=True)
class ReadinessSettings:
    max_position_sigma: float = parameter(
        0.35, "The largest sigma on any axis of the position that is fit to fly on.", unit="m", low=0.01, high=10.0
    )
    max_delay: float = parameter(
        0.2, "The oldest IMU sample, and the longest gap, that is fit to fly on.", unit="s", low=0.02, high=10.0
    )
    needs: tuple[str, ...] = parameter(
        PARTS,
        "The parts that the autopilot takes from us, of horizontal, height and heading; the feed waits for these.",
    )

    def __post_init__(self) -> None:
        if not self.needs or not set(self.needs) <= set(PARTS):
            raise InputError(f"readiness.needs is {list(self.needs)}; list one or more of {', '.join(PARTS)}")


@dataclass(frozen=True)
class CompassSettings:
    bearing: float = parameter(
        0.0,
        "Where the world's y axis points, clockwise from the IMU's north; 0 if x is east and y north.",
        unit="rad",
        low=-7,
        high=7,
    )
    sigma: float = parameter(
        0.0,
        "Uncertainty of the heading that the IMU's own orientation gives; 0 leaves it unused. Known means under 0.2.",
        unit="rad",
        low=0,
        high=7,
    )

    def __post_init__(self) -> None:
        if self.bearing and not self.sigma:
            raise InputError("compass.bearing is set without compass.sigma; give that too, such as 0.15")


@dataclass(frozen=True)
class FlightSettings:
    """The sections that decide what reaches the autopilot."""

    autopilot: AutopilotSettings = field(default_factory=AutopilotSettings)
    readiness: ReadinessSettings = field(default_factory=ReadinessSettings)
    compass: CompassSettings = field(default_factory=CompassSettings)
