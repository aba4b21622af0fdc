"""ROS 2 parameter files, read and written without ROS."""

from __future__ import annotations

import difflib
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.settings.flat import checked, declarations, flatten, settings_from_flat, typed
from uwb_imu_fusion.textfiles import PathLike, line_of, read_yaml

__all__ = ["declarations", "dump_parameters", "flatten", "load_settings", "settings_from_flat"]

_PARAMETERS = "ros__parameters"
_OWNED_BY_ROS = ("use_sim_time", "qos_overrides", "start_type_description_service")


def load_settings(*paths: PathLike) -> Settings:
    """The defaults, changed by each parameter file in turn."""
    values: dict[str, object] = {}
    for path in paths:
        values.update(_read(Path(path)))
    try:
        return settings_from_flat(values)
    except InputError as error:  # values that contradict each other
        raise InputError(f"{' with '.join(map(str, paths))}: {error}") from error


def _read(path: Path) -> dict[str, object]:
    root = read_yaml(path)
    if root is None:
        raise InputError(f"{path} is empty; leave it out to use the defaults")
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{path} is not a parameter file, which starts with '/**:' and then '{_PARAMETERS}:'")
    sections = {declared.name.rpartition(".")[0] for declared in declarations()} | {""}
    values: dict[str, object] = {}
    lines: dict[str, int] = {}
    for keys, line, node in _leaves(root, ()):
        try:
            name, text = _parameter_name(keys), _text(node)
            if name.partition(".")[0] in _OWNED_BY_ROS or (name.lower() in sections and text == ""):
                continue
            name, value = checked(name, text)
            if name in values and repr(values[name]) != repr(value):
                raise InputError(f"{name} has another value on line {lines[name]}; keep one of them")
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from error
        values[name], lines[name] = value, line
    return values


def _leaves(mapping: yaml.MappingNode, above: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], int, yaml.Node]]:
    for key, node in mapping.value:
        keys = (*above, str(key.value))
        if isinstance(node, yaml.MappingNode):
            yield from _leaves(node, keys)
        else:
            yield keys, line_of(key), node


def _parameter_name(keys: tuple[str, ...]) -> str:
    """The dotted name, less the namespace and the node that it is listed under."""
    for depth, key in enumerate(keys):
        if key.lower() == _PARAMETERS:
            return ".".join(keys[depth + 1 :])
    misspelt = difflib.get_close_matches(_PARAMETERS, keys, n=1, cutoff=0.8)
    if misspelt:
        raise InputError(f"this stands under {misspelt[0]}; did you mean {_PARAMETERS}, with two underscores?")
    if keys[0].startswith("/"):
        raise InputError(f"parameters under {keys[0]} must be indented below a line '{_PARAMETERS}:'")
    return ".".join(keys)


def _text(node: yaml.Node) -> object:
    if isinstance(node, yaml.SequenceNode):
        return [_text(item) for item in node.value]
    if isinstance(node, yaml.MappingNode):
        raise InputError("a list may hold only plain values, as in [0.2, -0.1, 0.15]")
    return "" if node.tag.endswith(":null") else node.value


class _Quoted(str):
    """Text that no parser may take for a number."""


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True  # ROS's parser refuses them


_Dumper.add_representer(_Quoted, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", str(text), '"'))
_Dumper.add_representer(tuple, lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, True))


def dump_parameters(values: Mapping[str, object]) -> str:
    """The text of a parameter file that ROS's own parser reads as `load_settings` does."""
    defaults = {declared.name: declared.default for declared in declarations()}
    tree: dict[str, Any] = {}
    for name, value in values.items():
        if value == () == defaults[name]:
            continue  # ROS cannot tell the type of an empty list
        *sections, last = name.split(".")
        branch = tree
        for section in sections:
            branch = branch.setdefault(section, {})
        branch[last] = _for_yaml(typed(name, value))  # ROS would refuse an integer where a float is meant
    document = {"/**": {_PARAMETERS: tree}}
    return yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=sys.maxsize)


def _for_yaml(value: object) -> object:
    if isinstance(value, tuple):
        return tuple(map(_for_yaml, value))
    return _Quoted(value) if isinstance(value, str) else value
