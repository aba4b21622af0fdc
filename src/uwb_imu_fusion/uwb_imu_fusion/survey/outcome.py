"""What a survey found."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from uwb_imu_fusion.estimate import MagneticField, Scalar
from uwb_imu_fusion.offline.constants import Calibration
from uwb_imu_fusion.samples import Anchors, Array, Vector
from uwb_imu_fusion.survey.measured import Measured
from uwb_imu_fusion.survey.walk import MIN_ANCHORS

MISMEASURED = 0.3  # m by which a distance must miss to be named
_QUANTITIES = {"lever_arm": "Lever arm of tag {} (m)", "time_offset": "Time offset (s)", "range_bias": "Range bias (m)"}


@dataclass(frozen=True)
class Survey:
    names: tuple[str, ...]
    points: Array  # m, a row for each name; the undetermined ones' are only the best fit
    sigmas: Array  # m, of the layout's shape: after the best yaw and translation
    undetermined: dict[str, str]  # anchor -> why, and what to do
    remarks: list[str]
    faults: dict[str, str] = field(default_factory=dict)  # anchor -> what is wrong with the user's row for it
    corrected: Anchors = field(default_factory=dict)  # the user's rows with the faults mended; empty without any
    calibration: Calibration = field(default_factory=dict)
    track: Array = field(default_factory=lambda: np.empty((0, 3)))  # m, the IMU at each keyframe
    magnetic_field: MagneticField | None = None

    @property
    def anchors(self) -> dict[str, Vector]:
        """Those that are determined."""
        return {name: at for name, at in by_name(self.names, self.points).items() if name not in self.undetermined}

    @property
    def usable(self) -> bool:
        return len(self.anchors) >= MIN_ANCHORS

    @property
    def verdict(self) -> str:
        count = f"{len(self.anchors)} of {len(self.names)} anchors are determined"
        if not self.usable:
            return f"{count}, which is too few to fly by."
        sigmas = self.sigmas[[name not in self.undetermined for name in self.names]]
        across, up = sigmas[:, :2].max(), sigmas[:, 2].max()
        return f"{count}; the largest sigma is {across:.2f} m across and {up:.2f} m in height."

    @property
    def anchor_lines(self) -> list[str]:
        return [
            f"Anchor {name}: {_with_sigmas(map(Scalar, point, sigma))} m"
            for name, point, sigma in zip(self.names, self.points, self.sigmas, strict=True)
            if name not in self.undetermined
        ]

    @property
    def calibration_lines(self) -> list[str]:
        parts: dict[str, list[Scalar]] = {}
        for key, value in self.calibration.items():
            if key[0] in _QUANTITIES:
                parts.setdefault(_QUANTITIES[key[0]].format(*key[1:]), []).append(value)
        return [f"{title}: {_with_sigmas(values)}" for title, values in parts.items()]

    @property
    def doubts(self) -> list[str]:
        """One line for each reason why anchors are undetermined."""
        groups: dict[str, list[str]] = {}
        for name, why in self.undetermined.items():
            groups.setdefault(why, []).append(name)
        return [f"undetermined: {listed(names)}: {why}" for why, names in groups.items()]

    @property
    def findings(self) -> list[str]:
        return list(dict.fromkeys(self.faults.values()))


def by_name(names: tuple[str, ...], points: Array) -> dict[str, Vector]:
    return {name: (x, y, z) for name, (x, y, z) in zip(names, points.tolist(), strict=True)}


def _with_sigmas(values: Iterable[Scalar]) -> str:
    return ", ".join(f"{value.value:+.3f} +/- {value.sigma:.3f}" for value in values)


def listed(names: list[str]) -> str:
    return f"anchor {names[0]}" if len(names) == 1 else f"anchors {', '.join(names[:-1])} and {names[-1]}"


def mismeasured(measured: Measured, anchors: Anchors) -> list[str]:
    found = [
        (first, second, given, float(np.linalg.norm(np.subtract(anchors[first], anchors[second]))))
        for first, second, given in measured.distances
        if first in anchors and second in anchors
    ]
    return [
        f"{listed([first, second])} are {actual:.2f} m apart, not {given:.2f} m; measure that again"
        for first, second, given, actual in found
        if abs(actual - given) > MISMEASURED
    ]
