"""A simulated flight through the nodes, as `uwb-imu demo` runs it."""

from launch import LaunchDescription

from uwb_imu_fusion.nodes.graphs.descriptions import Graph, demo_graph
from uwb_imu_fusion.nodes.graphs.launching import PLAYBACK_ARGUMENTS, Arguments, describe


def _graph(given: Arguments) -> Graph:
    return demo_graph(
        given.settings(),
        given.options(),
        out=given.path("out"),
        rate=given.number("rate"),
        duration=given.number("duration"),
    )


def generate_launch_description() -> LaunchDescription:
    return describe(_graph, duration="Seconds of flight; 60 if empty.", **PLAYBACK_ARGUMENTS)
