"""What the analysis says about one window of flight."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

LEVER_ARM_AXES = ("lever_arm_x", "lever_arm_y", "lever_arm_z")
FULL_RANK = 19


def measurement_name(difference_share: float) -> str:
    return {0.0: "ranges", 1.0: "time differences"}.get(difference_share, "ranges and time differences")


class Kind(NamedTuple):
    """How a quantity is judged and shown."""

    label: str
    limit: float  # SI; an attainable sigma below this is observable
    goal: float  # SI; a filter's sigma below this has converged
    unit: str  # for people
    scale: float  # from SI to that unit

    def text(self, value: float) -> str:
        shown = value * self.scale
        return f"{shown:.{0 if shown >= 10 else 1 if shown >= 1 else 2}f} {self.unit}" if shown < 1e4 else "-"


KINDS = {
    "position": Kind("position", 0.5, 0.5, "cm", 100.0),
    "heading": Kind("heading", 0.15, 0.2, "deg", 57.29578),
    **{name: Kind(f"lever arm {name[-1]}", 0.1, 0.05, "cm", 100.0) for name in LEVER_ARM_AXES},
    "time_offset": Kind("time offset", 0.03, 0.01, "ms", 1000.0),
    "accel_bias": Kind("accel bias", 0.12, 0.1, "m/s²", 1.0),
    "gyro_bias": Kind("gyro bias", 0.003, 0.003, "deg/s", 57.29578),
}


@dataclass(frozen=True)
class Condition:
    description: str
    value: float
    threshold: float
    unit: str

    @property
    def met(self) -> bool:
        return self.value > self.threshold


@dataclass(frozen=True)
class Quantity:
    """Sigmas are in SI units; of a vector, the worst direction's."""

    attainable: float  # the sigma that this window alone allows
    sigma: float  # the filter's, which remembers earlier flight and its priors
    limit: float
    observable: bool  # this window shows it
    converged: bool  # the filter knows it, whatever this window shows

    @property
    def state(self) -> str:
        return "observable" if self.observable else "converged" if self.converged else "unknown"


@dataclass(frozen=True)
class Assessment:
    stamp: float  # s, IMU clock, of the window's end
    window: float  # s of flight that it rests on
    conditions: dict[str, Condition]  # C1 to C4, T1 to T3
    rank: int  # of the Lie-derivative matrix, out of FULL_RANK
    smallest_singular_value: float
    quantities: dict[str, Quantity]  # by the keys of KINDS
    anchors_heard: tuple[str, ...]
    advice: str
    healthy: bool  # false when the advice names a fault, and not just a motion that would teach the filter more
    warned: bool = False  # the filter's own warnings name that fault too
    difference_share: float = 0.0  # of the window's radio measurements that are time differences, and not ranges

    @property
    def observable(self) -> dict[str, bool]:
        """The verdict in short."""
        seen = {name: quantity.observable for name, quantity in self.quantities.items()}
        return {
            "position": seen["position"],
            "heading": seen["heading"],
            "lever_arm": all(seen[axis] for axis in LEVER_ARM_AXES),
            "time_offset": seen["time_offset"],
        }

    @property
    def in_words(self) -> str:
        """What is observable, as a list for people."""
        return ", ".join(name.replace("_", " ") for name, yes in self.observable.items() if yes) or "nothing"


def had_ranges(assessments: Iterable[Assessment]) -> bool:
    """False for a run on time differences alone, in which the bias that all anchors share cancels."""
    return {assessment.difference_share for assessment in assessments if assessment.anchors_heard} != {1.0}
