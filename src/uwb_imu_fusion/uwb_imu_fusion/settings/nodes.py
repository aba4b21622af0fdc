"""The ROS nodes' parameters."""

import re
from dataclasses import dataclass, field, replace

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.settings.declaration import check_lengths, parameter


@dataclass(frozen=True)
class AnchorSettings:
    file: str = parameter("", "A CSV or YAML file of anchors, in place of anchors.ids and anchors.positions.")
    ids: tuple[str, ...] = parameter((), "The anchors' ids, as the radio reports them.")
    positions: tuple[float, ...] = parameter((), "x, y, z in the world frame for each of anchors.ids.", unit="m")

    def __post_init__(self) -> None:
        if self.file and self.ids:
            raise InputError("both anchors.file and anchors.ids are set; keep one of them")
        if len(set(self.ids)) != len(self.ids):
            raise InputError("anchors.ids names an anchor twice; give each once")
        if len(self.positions) != 3 * len(self.ids):
            raise InputError(
                f"anchors.positions has {len(self.positions)} numbers; "
                f"give {3 * len(self.ids)}: x, y, z for each of anchors.ids"
            )


@dataclass(frozen=True)
class FrameSettings:
    world: str = parameter("map", "The anchors' frame, z up.")
    imu: str = parameter("imu_link", "The IMU's frame.")
    uwb: str = parameter("uwb_link", "The antenna's frame; with several tags, `_<tag>` is added.")
    anchor: str = parameter("anchor", "The stem of the anchors' frames; `_<id>` is added.")
    body: str = parameter("", "The frame that tf places, such as base_link; empty for the IMU's own.")
    odom: str = parameter("odom", "The frame of another source's odometry, for tf.mode odom.")
    prefix: str = parameter(
        "", "Goes with a / before the drone's own frames. If empty, the namespace of a graph does; `none` for neither."
    )

    def __post_init__(self) -> None:
        names = (self.world, self.imu, self.uwb, self.anchor, self.odom, *([self.body] if self.body else []))
        if len(set(names)) != len(names) or any(not name or name.startswith("/") for name in names):
            raise InputError("tf needs the names under frames to differ, and none to be empty or to start with /")

    def prefixed(self) -> "FrameSettings":
        """The names as tf has them. The world and the anchors are the whole fleet's."""
        start = f"{self.prefix.strip('/')}/"
        if start in ("/", "none/"):
            return self
        own = {part: getattr(self, part) for part in ("imu", "uwb", "body", "odom")}
        return replace(self, **{part: start + name.removeprefix(start) for part, name in own.items() if name})


@dataclass(frozen=True)
class TfSettings:
    mode: str = parameter(
        "body",
        "What the monitor puts on tf: world to body, world to frames.odom, or nothing.",
        choices=("body", "odom", "none"),
    )


@dataclass(frozen=True)
class MountingSettings:
    """The IMU's pose in the body frame, which is forward, left, up. It holds whether or not frames.body names it."""

    source: str = parameter(
        "parameter",
        "Whether the IMU's pose in frames.body is given here or on /tf_static.",
        choices=("parameter", "tf"),
    )
    position: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0), "The IMU's x, y, z in the body frame.", unit="m", low=-10.0, high=10.0
    )
    rpy: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0), "The IMU's roll, pitch and yaw in the body frame, as in URDF.", unit="rad", low=-6.3, high=6.3
    )

    def __post_init__(self) -> None:
        check_lengths("mounting", self, position=3, rpy=3)


@dataclass(frozen=True)
class MonitorSettings:
    window: float = parameter(20.0, "How much recent flight observability is judged on.", unit="s", low=2.0, high=60.0)


@dataclass(frozen=True)
class WebSettings:
    address: str = parameter(
        "", "[HOST:]PORT on which the live page is served; empty for none. The host is 127.0.0.1 unless given."
    )

    def __post_init__(self) -> None:
        if self.address:
            self.host_and_port()

    def host_and_port(self) -> tuple[str, int]:
        match = re.fullmatch(r"(?:([\w.-]{1,253}):|\[([\da-fA-F:.]+)\]:)?(\d{1,5})", self.address, re.ASCII)
        if match is None or int(match[3]) > 65535:
            raise InputError(
                f"the page's address (web.address) is {self.address!r}; "
                "give PORT or HOST:PORT, such as 8080 or 0.0.0.0:8080, with a port up to 65535"
            )
        return match[1] or match[2] or "127.0.0.1", int(match[3])


@dataclass(frozen=True)
class OutputSettings:
    clock: str = parameter(
        "imu", "The sensor whose clock stamps odometry, tf and trajectory.tum.", choices=("imu", "uwb")
    )
    calibration: str = parameter("calibration.yaml", "The file that the service save_calibration writes.")
    directory: str = parameter("", "The folder in which the player and the simulator leave results; empty for none.")
    headless: bool = parameter(False, "The simulator prints plain lines, even on a terminal.")


@dataclass(frozen=True)
class PlaybackSettings:
    recording: str = parameter("", "The recording that the player plays.")
    duration: float = parameter(60.0, "Length of the simulated flight.", unit="s", low=1.0, high=3600.0)
    rate: float = parameter(1.0, "Speed of the player and the simulator; 1 is real time.", low=0.01, high=1e6)
    lossless: bool = parameter(
        False,
        "The player or simulator waits for the fusion node, which then does not hear ordinary drivers. "
        "Set it on both nodes, or on neither.",
    )
    wait_for: tuple[str, ...] = parameter((), "More of this suite's nodes for lossless playback to wait for.")
    radio: str = parameter(
        "ranges",
        "What the simulator's radio gives: ranges, time differences, or both.",
        choices=("ranges", "tdoa", "both"),
    )


@dataclass(frozen=True)
class NodeSettings:
    """The sections that the estimator does not read."""

    anchors: AnchorSettings = field(default_factory=AnchorSettings)
    frames: FrameSettings = field(default_factory=FrameSettings)
    tf: TfSettings = field(default_factory=TfSettings)
    mounting: MountingSettings = field(default_factory=MountingSettings)
    monitor: MonitorSettings = field(default_factory=MonitorSettings)
    web: WebSettings = field(default_factory=WebSettings)
    output: OutputSettings = field(default_factory=OutputSettings)
    playback: PlaybackSettings = field(default_factory=PlaybackSettings)

    def __post_init__(self) -> None:
        if self.mounting.source == "tf" and not self.frames.body:
            raise InputError("mounting.source is tf, but frames.body is not set; name that frame, such as base_link")
