"""How a parameter is declared: once, as a dataclass field with its unit, range and description."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, TypeVar

from uwb_imu_fusion.errors import InputError

T = TypeVar("T")


@dataclass(frozen=True)
class Spec:
    description: str
    unit: str = ""
    low: float = -math.inf  # inclusive; for a list, of each item
    high: float = math.inf
    choices: tuple[str, ...] = ()


def parameter(
    default: T,
    description: str,
    *,
    unit: str = "",
    low: float = -math.inf,
    high: float = math.inf,
    choices: tuple[str, ...] = (),
) -> T:
    """Declare a field of a settings section. The field's annotation is the parameter's type."""
    metadata: dict[str, Any] = {"spec": Spec(description, unit, low, high, choices)}
    return field(default=default, metadata=metadata)


def check_lengths(section: str, settings: object, **lengths: int) -> None:
    for name, length in lengths.items():
        if (given := len(getattr(settings, name))) != length:
            raise InputError(f"{section}.{name} has {given} numbers; give {length}")
