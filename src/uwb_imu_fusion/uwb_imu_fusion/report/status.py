"""A simulated flight's state for a terminal: as a panel, and as plain lines."""

from __future__ import annotations

from typing import NamedTuple

from rich.console import Group
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.observability import Assessment
from uwb_imu_fusion.observability.assessment import FULL_RANK, KINDS, LEVER_ARM_AXES
from uwb_imu_fusion.samples import Vector

HEADER = f"{'time':>6} {'phase':<15}{'lever arm x, y, z (cm)':^41}{'time offset (ms)':<18}observable"
STYLES = {"observable": "bold green", "converged": "cyan", "unknown": "yellow"}


class Calibration(NamedTuple):
    """A simulated rig's true values."""

    tag: str
    lever_arm: Vector
    time_offset: float


def panel(title: str, estimate: Estimate, assessment: Assessment, truth: Calibration, readiness: str = "") -> Panel:
    values = {"time_offset": (estimate.time_offset.value, truth.time_offset)}
    if arm := estimate.lever_arms.get(truth.tag):
        values |= dict(zip(LEVER_ARM_AXES, zip(arm.value, truth.lever_arm, strict=True), strict=True))
    table = Table(box=None, pad_edge=False)
    table.add_column()
    table.add_column("state", min_width=10)
    for heading in ("attainable", "filter ±", "estimate", "true"):
        table.add_column(heading, justify="right", min_width=8)
    for name, quantity in assessment.quantities.items():
        kind = KINDS[name]
        pair = [f"{value * kind.scale:.1f} {kind.unit}" for value in values.get(name, ())]
        state = Text(quantity.state, STYLES[quantity.state])
        table.add_row(kind.label, state, kind.text(quantity.attainable), kind.text(quantity.sigma), *pair)
    conditions = Text("\n")
    for name, condition in assessment.conditions.items():
        conditions.append(f"{name} {'yes' if condition.met else 'no '}  ", "green" if condition.met else "dim")
    conditions.append(f"rank {assessment.rank} of {FULL_RANK}")
    advice = Text(assessment.advice, "bold" if assessment.healthy else "bold red")
    return Panel(Group(table, conditions, advice), title=Text(title), subtitle=Text(readiness), width=78)


def row(seconds: float, phase: str, estimate: Estimate, assessment: Assessment, tag: str) -> str:
    arm, offset = estimate.lever_arms.get(tag), estimate.time_offset
    return (
        f"{seconds:4.0f} s {phase:<15}{_cells(arm.value, arm.sigma) if arm else '':42}"
        f"{1e3 * offset.value:8.1f} ± {1e3 * offset.sigma:4.1f}  {assessment.in_words}"
    )


def true_row(truth: Calibration) -> str:
    return f"{'':>6} {'true values':<15}{_cells(truth.lever_arm)}{1e3 * truth.time_offset:8.1f}"


def _cells(value: Vector, sigma: Vector | None = None) -> str:
    spreads = [f" ± {100 * s:4.1f}" for s in sigma] if sigma else [""] * 3
    return "".join(f"{100 * v:7.1f}{spread:7}" for v, spread in zip(value, spreads, strict=True))
