"""Settings as dotted names with values: listing, checking and building them."""

from __future__ import annotations

import contextlib
import dataclasses
import difflib
import functools
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple, get_args, get_origin, get_type_hints

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.settings.declaration import Spec
from uwb_imu_fusion.textfiles import parse_number

_TRUTH_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


class Declaration(NamedTuple):
    name: str  # section.field
    type: Any  # bool, int, float, str, a tuple of one of them, or float | tuple[float, ...]
    default: Any
    spec: Spec


@functools.cache
def declarations() -> tuple[Declaration, ...]:
    """Every parameter, in the order of its declaration."""
    return tuple(_declared(Settings, ""))


def _declared(section: Any, prefix: str) -> Iterator[Declaration]:
    types = get_type_hints(section)
    for field in dataclasses.fields(section):
        if "spec" in field.metadata:
            yield Declaration(prefix + field.name, types[field.name], field.default, field.metadata["spec"])
        else:
            yield from _declared(types[field.name], f"{prefix}{field.name}.")


def flatten(settings: Any) -> dict[str, object]:
    """Dotted name -> value, for Settings or a part of them such as EstimatorSettings."""
    return {d.name: functools.reduce(getattr, d.name.split("."), settings) for d in _declared(type(settings), "")}


def settings_from_flat(values: Mapping[str, object]) -> Settings:
    """The defaults, changed by `values`. Raises InputError for an unknown name or an unfit value."""
    settings: Settings = _build(Settings, "", dict(checked(name, value) for name, value in values.items()))
    return settings


def _build(section: Any, prefix: str, values: Mapping[str, object]) -> Any:
    types = get_type_hints(section)
    return section(
        **{
            field.name: values.get(prefix + field.name, field.default)
            if "spec" in field.metadata
            else _build(types[field.name], f"{prefix}{field.name}.", values)
            for field in dataclasses.fields(section)
        }
    )


def checked(name: str, value: object) -> tuple[str, object]:
    """A parameter's declared name, and `value` in its declared type and within its range."""
    declared, converted = _find(name), typed(name, value)
    # A default of NaN or infinity stands for "not set", and must survive a round trip through a file.
    if repr(converted) != repr(declared.default):
        for item in converted if isinstance(converted, tuple) else [converted]:
            if isinstance(item, (int, float)):
                _check_range(declared, item)
    return declared.name, converted


def typed(name: str, value: object) -> object:
    """`value`, which may be text, in the parameter's declared type."""
    declared = _find(name)
    is_list = isinstance(value, Iterable) and not isinstance(value, (str, Mapping))
    kind = declared.type
    if get_origin(kind) is None:
        return _item(declared, kind, value)
    items = list(value) if is_list and isinstance(value, Iterable) else [value]
    if get_origin(kind) is not tuple:  # one number, or a list of them; a list of one is that number
        single, kind = get_args(kind)
        if len(items) == 1:
            return _item(declared, single, items[0])
    elif not is_list and value == "":
        return ()
    return tuple(_item(declared, get_args(kind)[0], item) for item in items)


def _find(name: str) -> Declaration:
    known = {declared.name: declared for declared in declarations()}
    wanted = name.lower()
    if wanted in known:
        return known[wanted]
    children = [other for other in known if other.startswith(f"{wanted}.")]
    if children:
        raise InputError(f"{name} is a section and takes no value; set one of its parameters, such as {children[0]}")
    misplaced = [other for other in known if other.rpartition(".")[2] == wanted.rpartition(".")[2]]
    nearest = difflib.get_close_matches(wanted, misplaced or known, n=1, cutoff=0.0)[0]
    raise InputError(f"unknown parameter {name}; did you mean {nearest}?")


def _item(declared: Declaration, kind: type, given: object) -> object:
    name, spec = declared.name, declared.spec
    value = _convert(kind, given)
    if value is None:
        raise InputError(f"{name} must be {_KINDS[kind]}, not {given!r}")
    if spec.choices:
        matches = [choice for choice in spec.choices if choice.lower() == str(value).lower()]
        if not matches:
            raise InputError(f"{name} must be one of {', '.join(map(repr, spec.choices))}, not {given!r}")
        return matches[0]
    return value


def _check_range(declared: Declaration, number: float) -> None:
    name, spec = declared.name, declared.spec
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number, not {number}")
    if not spec.low <= number <= spec.high:
        limits = f"{spec.low:g} to {spec.high:g} {spec.unit}".rstrip()
        raise InputError(f"{name} is {number:g}, outside its range of {limits}")


def _convert(kind: type, given: object) -> Any:
    """`given` as a `kind`, or None if it is no such thing."""
    if kind is bool:
        return _TRUTH_WORDS.get(str(given).lower())
    if isinstance(given, bool):
        return None
    if kind is str:
        return str(given) if isinstance(given, (str, numbers.Integral)) else None
    if isinstance(given, (str, numbers.Real)):
        with contextlib.suppress(ValueError, OverflowError):
            number = parse_number(str(given).lower().replace(".inf", "inf").replace(".nan", "nan"))
            if kind is float or number == int(number):
                return kind(number)
    return None
