"""Looks for two anchors whose ids are swapped, or for one that is not where it is said to be.

The filter cannot be trusted to blame the right ones: with few anchors, or in a symmetric layout, most ranges fit a
wrong position as well. But with the swap undone, or the one left out, all of them fit, and have done so all along. A
moved or blocked anchor can imitate a swap, so a pair keeps the evidence against it, and must beat each single anchor.
"""

from __future__ import annotations

from typing import Annotated

from uwb_imu_fusion.estimation.checks.cross_check import TICK
from uwb_imu_fusion.estimation.checks.multilateration import (
    AGREEMENT,
    Spheres,
    known,
    misfit,
    refine,
    robust_cost,
    solve_linear,
)
from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.records import Integers, Record, Xyz
from uwb_imu_fusion.samples import Array, Vector

MIN_ANCHORS, MAX_ANCHORS = 5, 12  # in view; fewer fit some swap by chance, and more cost too much to try
BIAS_PRIOR = 0.3  # ranges' worth by which the common bias is held to the filter's, which a fault misleads
ROUNDS, SETTLED = 6, 0.03  # of one fit, and the m of a step that ends it
MISFIT, GROSS = 0.5, 1.0  # outliers' worth; less needs no explaining, and more reopens a pair that was ruled out
EXPLAINED, USUAL = 0.6, 0.15  # share of the misfit that a swap may leave, with this much added to both
LEAST, CONVINCING, CLEAR, MOST = -30.0, 1.0, 3.0, 10.0  # evidence, in outliers explained times seconds
TIMED_CLEAR = 6.0  # obstacles spoil many time differences at once, and for seconds
FIRST, RISE = 0.1, 0.3  # ids are wrong from the start, so then this much convinces, and this more with each second
RIVAL = 0.75  # share of the best evidence; in a symmetric layout another pair may explain the ranges as well
SLACK, LEAD = 0.1, 1.0  # the misfit that goes with any anchor, and the evidence by which a pair must beat each one
STRIDE, LINGER = 0.5, 1.5  # m that the fix must move, and in how many s; in one place a swap may fit by chance for ever
STRAY_SLACK, STRAYED, STRAY_MOST = 0.4, 2.0, 5.0  # likewise, and the evidence, to leave an anchor out

# An anchor's slot is its index modulo their number.
SWAP_SLOTS, MAX_MENDED = 16, 8


class Swaps(Record):
    age: float  # s of fixes
    place: Xyz  # of a fix,
    lingered: float  # and the s for which they have stayed near it
    anchors: Annotated[Integers, SWAP_SLOTS]  # the one that holds each slot
    evidence: Annotated[Array, SWAP_SLOTS, SWAP_SLOTS]  # on the diagonal, that the anchor alone is wrong
    straying: Annotated[Array, SWAP_SLOTS]  # the same by a stricter measure
    best: float  # the most evidence among the pairs in view,
    pair: Annotated[Integers, 2]  # and whose it is
    second: float
    single: float  # the most on the diagonal
    stray: int  # the anchor that is clearly wrong, or -1
    mended: Annotated[Integers, MAX_MENDED, 2]  # pairs whose ranges are exchanged
    mends: int


@kernel
def _least_misfit(spheres: Spheres, point: Vector) -> float:
    """That of the best position near `point`, with the best common bias."""
    bias, ranges = 0.0, 0 if spheres.groups else spheres.count
    for _ in range(ROUNDS):
        misfit(spheres, point)
        pull, weights = -BIAS_PRIOR * bias, BIAS_PRIOR
        for i in range(ranges):
            weight = (1.0 - robust_cost(spheres.errors[i])) ** 2
            pull, weights = pull + weight * spheres.errors[i], weights + weight
        bias += pull / weights
        for i in range(ranges):
            spheres.radii[i] -= pull / weights
        before, point = point, refine(spheres, point, 1)
        if geo.norm(geo.subtract(point, before)) + abs(pull / weights) < SETTLED:
            break
    cost = misfit(spheres, point)
    for i in range(ranges):
        spheres.radii[i] += bias
    return cost + BIAS_PRIOR * (bias / AGREEMENT) ** 2


@kernel
def _misfit_if_swapped(spheres: Spheres, i: int, j: int, near: Vector) -> float:
    _exchange_places(spheres, i, j)
    cost = _least_misfit(spheres, solve_linear(spheres, near))
    _exchange_places(spheres, i, j)
    return cost


@kernel
def _misfit_without(spheres: Spheres, i: int, near: Vector) -> float:
    """The last sphere stands in for it meanwhile."""
    centre, radius, group = geo.vector(spheres.centres[i]), spheres.radii[i], spheres.group[i]
    last = spheres.count = spheres.count - 1
    _put(spheres, i, geo.vector(spheres.centres[last]), spheres.radii[last], spheres.group[last])
    cost = _least_misfit(spheres, solve_linear(spheres, near))
    _put(spheres, i, centre, radius, group)
    spheres.count += 1
    return cost


@kernel
def _exchange_places(spheres: Spheres, i: int, j: int) -> None:
    centre = geo.vector(spheres.centres[i])
    geo.write(spheres.centres[i], 0, geo.vector(spheres.centres[j]))
    geo.write(spheres.centres[j], 0, centre)


@kernel
def _put(spheres: Spheres, i: int, centre: Vector, radius: float, group: int) -> None:
    geo.write(spheres.centres[i], 0, centre)
    spheres.radii[i], spheres.group[i] = radius, group


@kernel
def _admit(swaps: Swaps, anchor: int) -> None:
    slot = anchor % SWAP_SLOTS
    if swaps.anchors[slot] != anchor:
        swaps.anchors[slot], swaps.straying[slot] = anchor, 0.0
        for other in range(SWAP_SLOTS):
            swaps.evidence[slot, other] = swaps.evidence[other, slot] = 0.0


@kernel
def forget(swaps: Swaps) -> None:
    swaps.best, swaps.age, swaps.lingered, swaps.stray = 0.0, 0.0, 0.0, -1
    for slot in range(SWAP_SLOTS):
        swaps.anchors[slot] = -1


@kernel
def weigh(swaps: Swaps, spheres: Spheres, position: Vector, cost: float) -> None:
    """Try every swap, and leaving out each anchor, against a fix and its misfit."""
    swaps.best = swaps.second = swaps.single = 0.0
    if cost <= spheres.count:
        swaps.age += CONVINCING / RISE if spheres.groups else TICK  # time differences are too wild for a quick word
    if not (MIN_ANCHORS <= known(spheres) <= MAX_ANCHORS and cost <= spheres.count):
        swaps.stray = -1
        return
    cost = min(_least_misfit(spheres, position), _least_misfit(spheres, solve_linear(spheres, position)))
    for i in range(spheres.count):
        _admit(swaps, spheres.anchors[i])
    _weigh_pairs(swaps, spheres, position, cost)
    _weigh_singles(swaps, spheres, position, cost)
    most = max(swaps.best, swaps.single)
    for a in range(SWAP_SLOTS if most > MOST else 0):  # clipping would let the runner-up draw level
        for b in range(SWAP_SLOTS):
            swaps.evidence[a, b] = min(swaps.evidence[a, b], swaps.evidence[a, b] * MOST / most)


@kernel
def _weigh_pairs(swaps: Swaps, spheres: Spheres, position: Vector, cost: float) -> None:
    for i in range(spheres.count):
        for j in range(i):
            a, b = spheres.anchors[i] % SWAP_SLOTS, spheres.anchors[j] % SWAP_SLOTS
            evidence = swaps.evidence[a, b]
            if a == b or (cost < GROSS and evidence == LEAST):
                continue
            swapped = _misfit_if_swapped(spheres, i, j, position)
            if swapped > cost or (cost > MISFIT and swapped + USUAL < EXPLAINED * (cost + USUAL)):
                evidence = max(evidence + TICK * (cost - swapped), LEAST)
            swaps.evidence[a, b] = swaps.evidence[b, a] = evidence
            swaps.second = max(swaps.second, min(evidence, swaps.best))
            if evidence > swaps.best:
                swaps.best, swaps.pair[0], swaps.pair[1] = evidence, spheres.anchors[i], spheres.anchors[j]


@kernel
def _weigh_singles(swaps: Swaps, spheres: Spheres, position: Vector, cost: float) -> None:
    swaps.lingered += TICK
    if geo.norm(geo.subtract(position, geo.vector(swaps.place))) > STRIDE:
        geo.write(swaps.place, 0, position)
        swaps.lingered = 0.0
    worst, most, second, slack = -1, 0.0, 0.0, SLACK if swaps.lingered < LINGER else 0.0
    for i in range(spheres.count):
        a = spheres.anchors[i] % SWAP_SLOTS
        gain = cost - _misfit_without(spheres, i, position) if cost > 2.0 * USUAL else 0.0
        swaps.evidence[a, a] = max(0.0, swaps.evidence[a, a] + TICK * (gain - slack))
        swaps.straying[a] = max(0.0, swaps.straying[a] + TICK * (gain - STRAY_SLACK))
        swaps.single = max(swaps.single, swaps.evidence[a, a])
        second = max(second, min(swaps.straying[a], most))
        if swaps.straying[a] > most:
            worst, most = spheres.anchors[i], swaps.straying[a]
    for a in range(SWAP_SLOTS if most > STRAY_MOST else 0):
        swaps.straying[a] *= STRAY_MOST / most
    clear = most > STRAYED and second < RIVAL * most and swaps.single > swaps.best - LEAD and not spheres.groups
    swaps.stray = worst if clear or (worst == swaps.stray and most > STRAYED / 2) else -1


@kernel
def true_anchor(swaps: Swaps, anchor: int) -> int:
    """The anchor that a range with this number is taken to come from."""
    for k in range(swaps.mends):
        a, b = swaps.mended[k, 0], swaps.mended[k, 1]
        anchor = b if anchor == a else a if anchor == b else anchor
    return anchor


@kernel
def mend(swaps: Swaps, timed: bool) -> bool:
    """Exchange the ranges of a pair from now on, if it stands clear of all others; returns whether it does."""
    rivalled = swaps.second > RIVAL * swaps.best or swaps.single > swaps.best - LEAD
    if swaps.best < (TIMED_CLEAR if timed else CLEAR) or rivalled or swaps.mends == MAX_MENDED:
        return False
    swaps.mended[swaps.mends, 0], swaps.mended[swaps.mends, 1] = swaps.pair[0], swaps.pair[1]
    swaps.mends += 1
    forget(swaps)
    return True


def exchanged(swaps: Swaps) -> list[int]:
    """The anchors whose ranges are taken as another's."""
    pairs = swaps["mended"][: swaps["mends"]].tolist()
    taken = {anchor: anchor for pair in pairs for anchor in pair}
    for a, b in pairs:
        taken = {given: {a: b, b: a}.get(anchor, anchor) for given, anchor in taken.items()}
    return sorted(given for given, anchor in taken.items() if given != anchor)


def finding(swaps: Swaps) -> list[int]:
    """The two anchors that seem to be swapped, or none."""
    enough = max(min(FIRST + RISE * swaps["age"], CONVINCING), RIVAL * swaps["single"])
    return sorted(swaps["pair"].tolist()) if swaps["best"] > enough else []
