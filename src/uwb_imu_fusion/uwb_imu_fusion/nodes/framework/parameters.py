"""Settings as ROS parameters."""

from __future__ import annotations

from array import array

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.settings.files import declarations, flatten, settings_from_flat

ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides.")


def declare_settings(node: Node) -> Settings:
    """Check what the node was given, which it must have declared from its overrides, and declare every setting."""
    given = {name: p.value for name, p in node.get_parameters_by_prefix("").items() if not name.startswith(ROS_OWN)}
    for name in given:
        node.undeclare_parameter(name)
    settings = settings_from_flat({name: _plain(value) for name, value in given.items()})

    values = flatten(settings)
    described = [
        (name, values[name], ParameterDescriptor(description=_describe(spec.description, spec.unit), read_only=True))
        for name, _, _, spec in declarations()
    ]
    node.declare_parameters("", described, ignore_override=True)
    return settings


def _plain(value: object) -> object:
    if value is None:  # how ROS reads an empty list
        return []
    return list(value) if isinstance(value, array) else value


def _describe(description: str, unit: str) -> str:
    return f"{description} [{unit}]" if unit else description
