"""From recent time differences, between any pairs, to one length for each anchor.

The differences are the edges of a graph. Within each connected group of anchors they give every distance up to one
common length. An obstacle or a wrong position spoils all the differences of an anchor, but only one of these lengths.
"""

from collections.abc import Sequence
from typing import Annotated

from uwb_imu_fusion.estimation.checks.multilateration import Spheres
from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.model import Model
from uwb_imu_fusion.estimation.core.records import Integers, Record
from uwb_imu_fusion.estimation.core.state import MAX_LINKS
from uwb_imu_fusion.samples import Array

KEPT = 64
MEASURED, RESIDUAL = 0, 1  # a difference as it was read, and less what the filter predicted
ROUNDS, SCATTER = 6, 0.1  # of reweighting towards the median; m, below which a miss keeps its full weight
FRESH = 0.5  # s; older ones say nothing of an anchor's present error
MAX_SCATTER = 0.22  # m; a larger miss is one anchor's trouble, and says nothing of the site
LOOSE = 1e-6  # ties each group's common length to zero


class Arrival(Record):
    stamp: float  # UWB clock
    tag: int
    anchors: Annotated[Integers, 2]  # a and b
    links: Annotated[Integers, 2]
    values: Annotated[Array, 2]
    spheres: Annotated[Integers, 2]  # where `gather` has put its anchors


class Arrivals(Record):
    count: int  # number n is at n % KEPT
    outliers: int
    repeats: int
    misfit: float  # the filter's, in outliers' worth of anchors
    scatter: float  # m^2: how far the anchors' lengths usually miss the filter
    recent: Annotated[Sequence[Arrival], KEPT]


@kernel
def before(arrivals: Arrivals, back: int) -> Arrival:
    """The newest difference, or the one so many before it."""
    return arrivals.recent[(arrivals.count - 1 - back) % KEPT]


@kernel
def _sphere_of(spheres: Spheres, first: int, anchor: int, model: Model) -> int:
    """A new one is a group by itself."""
    for i in range(first, spheres.count):
        if spheres.anchors[i] == anchor:
            return i
    i = int(spheres.count)
    spheres.count, spheres.groups = i + 1, spheres.groups + 1
    spheres.anchors[i], spheres.group[i], spheres.radii[i] = anchor, spheres.groups, 0.0
    geo.write(spheres.centres[i], 0, geo.vector(model.anchors[anchor]))
    return i


@kernel
def _join(spheres: Spheres, a: int, b: int) -> None:
    """Make two groups one, and close the gap in their numbers."""
    if a != b:
        spheres.groups -= 1
        for i in range(spheres.count):
            group = spheres.group[i]
            spheres.group[i] = min(a, b) if group == max(a, b) else group - (group > max(a, b))


@kernel
def _solve(spheres: Spheres, first: int) -> None:
    """equations radii = errors, by elimination."""
    matrix, right, end = spheres.equations, spheres.errors, spheres.count
    for i in range(first, end):
        for j in range(i + 1, end):
            factor = matrix[j, i] / matrix[i, i]
            right[j] -= factor * right[i]
            for k in range(i, end):
                matrix[j, k] -= factor * matrix[i, k]
    for i in range(end - 1, first - 1, -1):
        for k in range(i + 1, end):
            right[i] -= matrix[i, k] * spheres.radii[k]
        spheres.radii[i] = right[i] / matrix[i, i]


@kernel
def gather(arrivals: Arrivals, now: float, max_age: float, value: int, model: Model, spheres: Spheres) -> float:
    """Add a sphere for each anchor of the differences that are young enough; returns the oldest one's age."""
    first, used, oldest = spheres.count, 0, 0.0
    while used < min(arrivals.count, KEPT) and spheres.count <= MAX_LINKS - 2:
        edge = before(arrivals, used)
        if now - edge.stamp > max_age:
            break
        for end in range(2):
            edge.spheres[end] = _sphere_of(spheres, first, edge.anchors[end], model)
        _join(spheres, spheres.group[edge.spheres[0]], spheres.group[edge.spheres[1]])
        used, oldest = used + 1, now - edge.stamp
    matrix, right = spheres.equations, spheres.errors
    for turn in range(ROUNDS if used else 0):
        for i in range(first, spheres.count):
            right[i] = 0.0
            for j in range(first, spheres.count):
                matrix[i, j] = LOOSE * (i == j)
        for back in range(used):
            edge = before(arrivals, back)
            a, b, length = edge.spheres[0], edge.spheres[1], edge.values[value]
            # A lone loop cannot say which edge is the outlier, so the filter's residuals give the first weights.
            miss = length - spheres.radii[b] + spheres.radii[a] if turn else edge.values[RESIDUAL]
            weight = 1.0 / max(abs(miss), SCATTER) ** (1 if turn else 2)
            for i, j, sign in ((a, b, -1.0), (b, a, 1.0)):
                matrix[i, i] += weight
                matrix[i, j] -= weight
                right[i] += sign * weight * length
        _solve(spheres, first)
    return oldest
