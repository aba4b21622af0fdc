"""Looks for two anchors whose ids are swapped.

The filter cannot be trusted to blame the right two: with few anchors, or in a symmetric layout, most ranges fit a
wrong position as well. But with the swap undone all of them fit, and have done so all along. An obstacle can imitate
a swap for a while, so each pair also keeps the evidence against it.
"""

from __future__ import annotations

from uwb_imu_fusion.estimation.checks.cross_check import TICK
from uwb_imu_fusion.estimation.checks.multilateration import misfit, refine, solve_linear
from uwb_imu_fusion.estimation.core.compiled import Record, kernel, record_type
from uwb_imu_fusion.samples import Vector

MIN_ANCHORS, MAX_ANCHORS = 5, 12  # in view; fewer fit some swap by chance, and more cost too much to try
MISFIT = 0.6  # outliers' worth; less needs no explaining
EXPLAINED = 0.5  # share of the misfit that a swap may leave
LEAST, CONVINCING, MOST = -30.0, 1.0, 10.0  # evidence, in outliers explained times seconds

# The search for two anchors whose ids are swapped. An anchor's slot is its index modulo their number.
SWAP_SLOTS = 16
SWAPS = record_type(
    anchors=("i8", SWAP_SLOTS),  # the one that holds each slot
    evidence=("f8", (SWAP_SLOTS, SWAP_SLOTS)),
    best="f8",  # the most evidence among those in view
    pair=("i8", 2),  # and whose it is
)


@kernel
def _misfit_if_swapped(spheres: Record, i: int, j: int, near: Vector) -> float:
    radii = spheres.radii
    radii[i], radii[j] = radii[j], radii[i]
    cost = misfit(spheres, refine(spheres, solve_linear(spheres, near), 2))
    radii[i], radii[j] = radii[j], radii[i]
    return cost


@kernel
def _admit(swaps: Record, anchor: int) -> None:
    slot = anchor % SWAP_SLOTS
    if swaps.anchors[slot] != anchor:
        swaps.anchors[slot] = anchor
        for other in range(SWAP_SLOTS):
            swaps.evidence[slot, other] = swaps.evidence[other, slot] = 0.0


@kernel
def forget(swaps: Record) -> None:
    swaps.best = 0.0
    for slot in range(SWAP_SLOTS):
        swaps.anchors[slot] = -1


@kernel
def weigh(swaps: Record, spheres: Record, position: Vector, cost: float) -> None:
    """Try every swap against a fix and its misfit."""
    swaps.best = 0.0
    if not (MIN_ANCHORS <= spheres.count <= MAX_ANCHORS and cost <= spheres.count):
        return
    for i in range(spheres.count):
        _admit(swaps, spheres.anchors[i])
        for j in range(i):
            a, b = spheres.anchors[i] % SWAP_SLOTS, spheres.anchors[j] % SWAP_SLOTS
            evidence = swaps.evidence[a, b]
            if a == b or (cost < MISFIT and evidence == LEAST):
                continue
            swapped = _misfit_if_swapped(spheres, i, j, position)
            if swapped > cost or (cost > MISFIT and swapped < EXPLAINED * cost):
                evidence = min(max(evidence + TICK * (cost - swapped), LEAST), MOST)
            swaps.evidence[a, b] = swaps.evidence[b, a] = evidence
            if evidence > swaps.best:
                swaps.best, swaps.pair[0], swaps.pair[1] = evidence, spheres.anchors[i], spheres.anchors[j]


def finding(swaps: Record) -> list[int]:
    """The two anchors that seem to be swapped, or none."""
    return sorted(swaps["pair"].tolist()) if swaps["best"] > CONVINCING else []
