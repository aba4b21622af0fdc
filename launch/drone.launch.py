"""The drivers, fusion, monitor and autopilot output on a drone, as `uwb-imu drone` runs them."""

from launch import LaunchDescription

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.nodes.graphs.descriptions import Graph, drone_graph
from uwb_imu_fusion.nodes.graphs.launching import Arguments, describe


def _graph(given: Arguments) -> Graph:
    if given.path("config") is None:
        raise InputError("add config:=FILE, a copy of config/drone.yaml that names your devices")
    return drone_graph(given.settings(), given.options(), part=given.text("part") or "all")


def generate_launch_description() -> LaunchDescription:
    return describe(
        _graph,
        config="A parameter file that names the devices, such as a copy of config/drone.yaml; required.",
        part="onboard for all but the monitor, ground for the monitor alone; all if empty.",
    )
