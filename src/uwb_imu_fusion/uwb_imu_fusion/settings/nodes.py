"""The ROS nodes' parameters."""

from dataclasses import dataclass, field

from uwb_imu_fusion.settings.declaration import parameter


@dataclass(frozen=True)
class FrameSettings:
    world: str = parameter("map", "The anchors' frame, z up.")
    imu: str = parameter("imu_link", "The IMU's frame.")


@dataclass(frozen=True)
class NodeSettings:
    """The sections that only the nodes read."""

    frames: FrameSettings = field(default_factory=FrameSettings)
