"""A recording through the nodes, as `uwb-imu replay` runs it."""

from launch import LaunchDescription

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.nodes.graphs.descriptions import Graph, replay_graph
from uwb_imu_fusion.nodes.graphs.launching import PLAYBACK_ARGUMENTS, Arguments, describe


def _graph(given: Arguments) -> Graph:
    recording = given.path("recording")
    if recording is None:
        raise InputError("there is nothing to play; add recording:=PATH")
    return replay_graph(
        given.settings(),
        given.options(),
        out=given.path("out"),
        rate=given.number("rate"),
        recording=recording,
    )


def generate_launch_description() -> LaunchDescription:
    return describe(_graph, recording="The recording to play; required.", **PLAYBACK_ARGUMENTS)
