"""Looks for two anchors whose ids are swapped.

The filter cannot be trusted to blame the right two: with few anchors, or in a symmetric layout, most ranges fit a
wrong position as well. But with the swap undone all of them fit, and have done so all along. An obstacle can imitate
a swap for a while, so each pair also keeps the evidence against it.
"""

from __future__ import annotations

from uwb_imu_fusion.estimation.checks.cross_check import TICK
from uwb_imu_fusion.estimation.checks.multilateration import known, misfit, refine, solve_linear
from uwb_imu_fusion.estimation.core.compiled import Record, kernel, record_type
from uwb_imu_fusion.samples import Vector

MIN_ANCHORS, MAX_ANCHORS = 5, 12  # in view; fewer fit some swap by chance, and more cost too much to try
MISFIT = 0.6  # outliers' worth; less needs no explaining
EXPLAINED = 0.5  # share of the misfit that a swap may leave
LEAST, CONVINCING, CLEAR, MOST = -30.0, 1.0, 3.0, 10.0  # evidence, in outliers explained times seconds
RIVAL = 0.7  # share of the best evidence; in a symmetric layout another pair may explain the ranges as well

# The search for two anchors whose ids are swapped. An anchor's slot is its index modulo their number.
SWAP_SLOTS, MAX_MENDED = 16, 8
SWAPS = record_type(
    anchors=("i8", SWAP_SLOTS),  # the one that holds each slot
    evidence=("f8", (SWAP_SLOTS, SWAP_SLOTS)),
    best="f8",  # the most evidence among those in view
    second="f8",
    mended=("i8", (MAX_MENDED, 2)),  # pairs whose ranges are exchanged
    mends="i8",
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
    swaps.best = swaps.second = 0.0
    if not (MIN_ANCHORS <= known(spheres) <= MAX_ANCHORS and cost <= spheres.count):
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
            swaps.second = max(swaps.second, min(evidence, swaps.best))
            if evidence > swaps.best:
                swaps.best, swaps.pair[0], swaps.pair[1] = evidence, spheres.anchors[i], spheres.anchors[j]


@kernel
def true_anchor(swaps: Record, anchor: int) -> int:
    """The anchor that a range with this number is taken to come from."""
    for k in range(swaps.mends):
        a, b = swaps.mended[k, 0], swaps.mended[k, 1]
        anchor = b if anchor == a else a if anchor == b else anchor
    return anchor


@kernel
def mend(swaps: Record) -> bool:
    """Exchange the ranges of a pair from now on, if it stands clear of all others; returns whether it does."""
    if swaps.best < CLEAR or swaps.second > RIVAL * swaps.best or swaps.mends == MAX_MENDED:
        return False
    swaps.mended[swaps.mends, 0], swaps.mended[swaps.mends, 1] = swaps.pair[0], swaps.pair[1]
    swaps.mends += 1
    forget(swaps)
    return True


def exchanged(swaps: Record) -> list[int]:
    """The anchors whose ranges are taken as another's."""
    pairs = swaps["mended"][: swaps["mends"]].tolist()
    taken = {anchor: anchor for pair in pairs for anchor in pair}
    for a, b in pairs:
        taken = {given: {a: b, b: a}.get(anchor, anchor) for given, anchor in taken.items()}
    return sorted(given for given, anchor in taken.items() if given != anchor)


def finding(swaps: Record) -> list[int]:
    """The two anchors that seem to be swapped, or none."""
    return sorted(swaps["pair"].tolist()) if swaps["best"] > CONVINCING else []
