"""A graph as a launch description, for the launch files."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.events.process import ProcessExited
from launch_ros.actions import Node

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.nodes.graphs.descriptions import RESTART_PAUSE, Graph, NodeSpec, OnExit, Options
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.settings.files import load_settings

COMMON_ARGUMENTS = {
    "config": "A parameter file.",
    "anchors": "A CSV or YAML file of anchors.",
    "record": "A new folder or .mcap file for a bag of the run; none if empty.",
    "rviz": "true starts rviz2.",
    "namespace": "The ROS namespace of this drone's nodes and topics, and the prefix of its frames; none if empty.",
    "mavros": "true feeds the autopilot through a running mavros.",
    "web": "[HOST:]PORT on which to serve the live page; none if empty.",
}
PLAYBACK_ARGUMENTS = {"rate": "Speed; real time if empty.", "out": "A folder for the results; none if empty."}


class Arguments:
    """The launch arguments, by type."""

    def __init__(self, values: Mapping[str, str]) -> None:
        self._values = values

    def settings(self) -> Settings:
        config = self.path("config")
        return load_settings(config) if config else Settings()

    def options(self) -> Options:
        return Options(
            self.path("anchors"),
            self.path("record"),
            self.flag("rviz"),
            self.text("namespace"),
            self.flag("mavros"),
            self.text("web"),
        )

    def flag(self, name: str) -> bool:
        word = self._values[name].lower()
        if word not in ("", "true", "false"):
            raise InputError(f"the launch argument {name} must be true or false, not {word!r}")
        return word == "true"

    def text(self, name: str) -> str:
        return self._values[name]

    def path(self, name: str) -> Path | None:
        return Path(self._values[name]).expanduser() if self._values[name] else None

    def number(self, name: str) -> float | None:
        try:
            return float(self._values[name]) if self._values[name] else None
        except ValueError:
            raise InputError(f"the launch argument {name} must be a number, not {self._values[name]!r}") from None


def describe(make_graph: Callable[[Arguments], Graph], **own_arguments: str) -> LaunchDescription:
    """Launch the graph. `own_arguments` describes, by name, the arguments beyond those that all graphs take."""

    def start(context: LaunchContext) -> list[Node]:
        graph = make_graph(Arguments(context.launch_configurations))
        environment = {name: os.environ.get(name, value) for name, value in graph.environment.items()}
        return [_action(node, environment) for node in graph.nodes]

    arguments = COMMON_ARGUMENTS | own_arguments
    declared = [DeclareLaunchArgument(name, default_value="", description=text) for name, text in arguments.items()]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def _action(node: NodeSpec, environment: dict[str, str]) -> Node:
    return Node(
        executable=node.command[0],
        exec_name=node.name,
        arguments=node.command[1:],
        additional_env=environment,
        output="screen",
        respawn=node.on_exit is OnExit.RESTART,
        respawn_delay=RESTART_PAUSE,
        on_exit=partial(_on_exit, node),
    )


def _on_exit(node: NodeSpec, event: ProcessExited, context: LaunchContext) -> Shutdown | None:
    if context.is_shutdown or node.on_exit in (OnExit.RESTART, OnExit.CARRY_ON):
        return None
    if event.returncode:  # only an exception makes `ros2 launch` exit non-zero
        raise RuntimeError(f"the {node.name} node died (exit code {event.returncode})")
    return Shutdown(reason=f"the {node.name} node has ended")
