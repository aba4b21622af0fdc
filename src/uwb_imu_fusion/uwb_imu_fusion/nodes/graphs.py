"""Which nodes run together, with which parameters. The launch files and the commands both start these."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from pathlib import Path

from uwb_imu_fusion.recordings import load_anchors, load_recording
from uwb_imu_fusion.recordings.anchor_parameters import anchor_settings, anchors_from
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.settings.files import flatten, settings_from_flat
from uwb_imu_fusion.settings.nodes import AnchorSettings
from uwb_imu_fusion.simulation import Scenario

# Made-up and replayed flights must not reach a real drone on the network. A value set by the user wins.
LOCAL_ONLY = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


@dataclass(frozen=True)
class NodeSpec:
    name: str  # of the node, and of its module
    settings: Settings
    use_sim_time: bool = False
    ends_graph: bool = False  # when it has done its work, so have the others

    def arguments(self) -> list[str]:
        """What follows the Python interpreter on the node's command line."""
        defaults = flatten(Settings())
        changed = {name: value for name, value in flatten(self.settings).items() if value != defaults[name]}
        arguments = ["-m", "uwb_imu_fusion.nodes", self.name, "--ros-args"]
        for name, value in {**changed, "use_sim_time": self.use_sim_time}.items():
            # JSON quotes every string, so ROS does not take the id 007 or 1e3 for a number.
            arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
        return arguments


@dataclass(frozen=True)
class Graph:
    nodes: tuple[NodeSpec, ...]
    environment: dict[str, str]  # defaults for variables that are not set


def demo_graph(
    settings: Settings, *, anchors: Path | None, out: Path | None, rate: float | None, duration: float | None
) -> Graph:
    layout = load_anchors(anchors) if anchors else anchors_from(settings.anchors) or Scenario().anchors
    settings = _playing(replace(settings, anchors=anchor_settings(layout)), out, rate=rate, duration=duration)
    nodes = (NodeSpec("simulator", settings, ends_graph=True), *_estimating(settings, use_sim_time=False))
    return Graph(nodes, LOCAL_ONLY)


def replay_graph(
    settings: Settings, *, anchors: Path | None, out: Path | None, rate: float | None, recording: Path
) -> Graph:
    configured = {} if anchors else anchors_from(settings.anchors)
    layout = load_recording(recording, anchors, configured_anchors=configured).anchors
    settings = _playing(settings, out, rate=rate, recording=str(recording))
    player = replace(settings, anchors=AnchorSettings(file=str(anchors)) if anchors else anchor_settings(configured))
    others = _estimating(replace(settings, anchors=anchor_settings(layout)), use_sim_time=True)
    return Graph((NodeSpec("player", player, ends_graph=True), *others), LOCAL_ONLY)


def _estimating(settings: Settings, *, use_sim_time: bool) -> tuple[NodeSpec, ...]:
    return NodeSpec("fusion", settings, use_sim_time), NodeSpec("monitor", settings, use_sim_time)


def _playing(settings: Settings, out: Path | None, **playback: object) -> Settings:
    """Settings for lossless playback. An option that is None stays as it is."""
    playback |= {"lossless": True, "wait_for": ("monitor",)}
    changes: dict[str, object] = {f"playback.{name}": value for name, value in playback.items() if value is not None}
    if out:
        changes["output.directory"] = str(out)
    settings = settings_from_flat(flatten(settings) | changes)
    if settings.output.directory:
        Path(settings.output.directory).mkdir(parents=True, exist_ok=True)  # a bad path should fail before the flight
    return settings
