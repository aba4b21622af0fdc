"""A position from the newest ranges alone, in spite of outliers: the best of all triples, refined.

Time differences give a *group* of spheres whose radii are known only up to one common length (`arrivals.py`).
"""

import math
from typing import Annotated

from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.records import Integers, Record
from uwb_imu_fusion.estimation.core.state import MAX_LINKS
from uwb_imu_fusion.samples import Array, Vector

AGREEMENT = 0.4  # m; a range nearer than this to a position supports it
MIN_TRIANGLE_HEIGHT = 0.1  # m; three anchors nearer than this to one line fix nothing
FLAT = 0.15  # m; anchors this near to one plane cannot tell its sides apart
MIRROR_MARGIN = 0.1  # of one outlier's cost; a fix must beat its mirror image by this to choose the side

EARLY = 2.0  # cost of a radius that is short of its group: nothing shortens a path, so that is the rarer outlier
SUBSETS, SCRAMBLE = 256, 2654435761  # multiples of an odd number run through all subsets of 8, and sample those of more
NEAR_BOX, THIN_BOX, ROOM = 0.5, 1.5, 3.0  # m; drones fly near the anchors' box, or beside a thin one, or under it
OVERHEAD = 3.0  # how much more a metre above the box counts, since anchors mostly reach up to the ceiling
REMOTE, CLEAN = 20.0, 0.1  # factor on the cost of a fix that is one diagonal outside; a cost that even the best one has


class Spheres(Record):
    count: int
    groups: int
    anchors: Annotated[Integers, MAX_LINKS]
    centres: Annotated[Array, MAX_LINKS, 3]
    radii: Annotated[Array, MAX_LINKS]
    group: Annotated[Integers, MAX_LINKS]  # from 1; 0 for a range
    errors: Annotated[Array, MAX_LINKS]  # from here on, room for intermediate results
    weights: Annotated[Array, MAX_LINKS]
    equations: Annotated[Array, MAX_LINKS, MAX_LINKS]


@kernel
def known(spheres: Spheres) -> int:
    """How many ranges the spheres are worth."""
    return int(spheres.count - spheres.groups)


@kernel
def middle_of(spheres: Spheres) -> Vector:
    middle = geo.ZERO
    for i in range(spheres.count):
        middle = geo.add_scaled(middle, geo.vector(spheres.centres[i]), 1.0 / spheres.count)
    return middle


@kernel
def robust_cost(residual: float) -> float:
    """From 0 for a range that fits to 1 for an outlier."""
    return residual * residual / (residual * residual + AGREEMENT**2)


@kernel
def _cost(error: float, group: int) -> float:
    return robust_cost(error) * (EARLY if group and error < 0.0 else 1.0)


@kernel
def level(spheres: Spheres) -> float:
    """Take off each group's errors the common length that most of them agree on. Returns the cost of what is left."""
    errors, total = spheres.errors, 0.0
    for group in range(1, spheres.groups + 1):
        common, least = 0.0, math.inf
        for j in range(spheres.count):
            cost = shift = weights = 0.0
            for i in range(spheres.count if spheres.group[j] == group else 0):
                if spheres.group[i] == group:
                    error = errors[i] - errors[j]
                    weight = (1.0 - robust_cost(error)) ** 2
                    cost, shift, weights = cost + _cost(error, group), shift + weight * error, weights + weight
            if weights and cost < least:
                common, least = errors[j] + shift / weights, cost
        for i in range(spheres.count):
            errors[i] -= common * (spheres.group[i] == group)
    for i in range(spheres.count):
        total += _cost(errors[i], spheres.group[i])
    return total


@kernel
def remoteness(spheres: Spheres, point: Vector) -> float:
    """How far a point lies beyond the box around the centres and a margin, in units of that box's diagonal."""
    beyond = diagonal = 0.0
    for axis in range(3):
        low, high = math.inf, -math.inf
        for i in range(spheres.count):
            low, high = min(low, spheres.centres[i, axis]), max(high, spheres.centres[i, axis])
        margin = NEAR_BOX if high - low > THIN_BOX else ROOM
        below, above = low - point[axis] - (ROOM if axis == 2 else margin), point[axis] - high - margin
        above *= OVERHEAD if axis == 2 else 1.0
        beyond, diagonal = beyond + max(below, above, 0.0) ** 2, diagonal + (high - low) ** 2
    return math.sqrt(beyond / (diagonal + 1e-9))


@kernel
def misfit(spheres: Spheres, point: Vector) -> float:
    """In outliers' worth. Leaves each sphere's miss in `errors`."""
    for i in range(spheres.count):
        spheres.errors[i] = spheres.radii[i] - geo.norm(geo.subtract(point, geo.vector(spheres.centres[i])))
    cost = level(spheres)
    # Far outside the anchors, one common delay of those on the far side fits as well as a position does.
    return cost + (cost + CLEAN) * REMOTE * remoteness(spheres, point) if spheres.groups else cost


@kernel
def _intersect(spheres: Spheres, i: int, j: int, k: int) -> tuple[Vector, Vector]:
    """The two points on three spheres, as their midpoint and the offset to one; NaN for centres on a line."""
    origin = geo.vector(spheres.centres[i])
    a, b = geo.subtract(geo.vector(spheres.centres[j]), origin), geo.subtract(geo.vector(spheres.centres[k]), origin)
    normal = geo.cross(a, b)
    if geo.norm(normal) <= MIN_TRIANGLE_HEIGHT * max(geo.norm(a), geo.norm(b), geo.norm(geo.subtract(a, b))):
        return (math.nan, math.nan, math.nan), geo.ZERO
    square = spheres.radii[i] ** 2
    along_a = (square - spheres.radii[j] ** 2 + geo.dot(a, a)) / 2.0
    along_b = (square - spheres.radii[k] ** 2 + geo.dot(b, b)) / 2.0
    foot = geo.solve((a, b, normal), (along_a, along_b, 0.0))
    height = math.sqrt(max(square - geo.dot(foot, foot), 0.01))
    return geo.add(origin, foot), geo.scale(normal, height / geo.norm(normal))


@kernel
def _linearise(spheres: Spheres, point: Vector, damping: float, robust: bool) -> tuple[geo.Matrix, Vector]:
    """The normal equations for a step from `point`, with each group's common length eliminated.

    The weights are the `robust` ones, or else those that the spheres hold.
    """
    x, y, z = geo.scale(geo.AXES[0], damping), geo.scale(geo.AXES[1], damping), geo.scale(geo.AXES[2], damping)
    gradient = geo.ZERO
    if robust and spheres.groups:
        misfit(spheres, point)
    for group in range(spheres.groups + 1):
        sights, errors, weights = geo.ZERO, 0.0, 0.0
        for i in range(spheres.count):
            if spheres.group[i] != group:
                continue
            line = geo.subtract(point, geo.vector(spheres.centres[i]))
            sight, error = geo.scale(line, 1.0 / max(geo.norm(line), 1e-6)), spheres.radii[i] - geo.norm(line)
            miss = spheres.errors[i] if group else error
            weight = 1.0 / (1.0 + (miss / AGREEMENT) ** 2) ** 2 if robust else spheres.weights[i]
            weighted = geo.scale(sight, weight)
            x = geo.add_scaled(x, weighted, sight[0])
            y = geo.add_scaled(y, weighted, sight[1])
            z = geo.add_scaled(z, weighted, sight[2])
            gradient = geo.add_scaled(gradient, weighted, error)
            sights, errors, weights = geo.add(sights, weighted), errors + weight * error, weights + weight
        if group and weights:
            mean = geo.scale(sights, -1.0 / weights)
            x = geo.add_scaled(x, mean, sights[0])
            y = geo.add_scaled(y, mean, sights[1])
            z = geo.add_scaled(z, mean, sights[2])
            gradient = geo.add_scaled(gradient, mean, errors)
    return (x, y, z), gradient


@kernel
def _choose(spheres: Spheres, subset: int) -> bool:
    """Give weight to the spheres whose bits are set; returns whether they may fix a point."""
    chosen = 0
    for i in range(spheres.count):
        spheres.weights[i] = subset >> i & 1
        chosen += subset >> i & 1
    return chosen > 3


@kernel
def refine(spheres: Spheres, point: Vector, steps: int) -> Vector:
    """Damped Gauss-Newton steps on the robust cost."""
    for _ in range(steps):
        normal, gradient = _linearise(spheres, point, 0.01 if spheres.groups else 0.05, True)
        point = geo.add(point, geo.solve(normal, gradient))
    return point


@kernel
def _fit(spheres: Spheres, point: Vector) -> Vector:
    """Least squares on the chosen spheres."""
    for _ in range(5):
        normal, gradient = _linearise(spheres, point, 0.01, False)
        point = geo.add(point, geo.solve(normal, gradient))
    return point


@kernel
def dilution(spheres: Spheres, point: Vector, direction: Vector) -> float:
    """The sigma of a fix along a unit vector, in units of one range's."""
    _choose(spheres, -1)
    return math.sqrt(abs(geo.dot(direction, geo.solve(_linearise(spheres, point, 1e-6, False)[0], direction))))


@kernel
def solve_linear(spheres: Spheres, near: Vector) -> Vector:
    """Least squares on the squared ranges: quick, but not robust. Across a plane of anchors it stays at `near`."""
    if spheres.groups:
        _choose(spheres, -1)
        return _fit(spheres, near)
    middle = middle_of(spheres)
    x, y, z = geo.scale(geo.AXES[0], FLAT), geo.scale(geo.AXES[1], FLAT), geo.scale(geo.AXES[2], FLAT)
    gradient = geo.ZERO
    for i in range(spheres.count):
        centre = geo.vector(spheres.centres[i])
        row, line = geo.subtract(centre, middle), geo.subtract(centre, near)
        x, y, z = geo.add_scaled(x, row, row[0]), geo.add_scaled(y, row, row[1]), geo.add_scaled(z, row, row[2])
        gradient = geo.add_scaled(gradient, row, (geo.dot(line, line) - spheres.radii[i] ** 2) / 2.0)
    return geo.add(near, geo.solve((x, y, z), gradient))


@kernel
def _best_triple(spheres: Spheres) -> tuple[Vector, Vector]:
    """The intersection that fits best, and its mirror image; NaN if there is none. For groups, only that."""
    best, cost, mirror = (math.nan, math.nan, math.nan), math.inf, geo.ZERO
    for i in range(spheres.count):
        for j in range(i):
            for k in range(j):
                foot, height = _intersect(spheres, i, j, k)
                if spheres.groups and not math.isnan(foot[0]):  # the centres are off one line
                    return foot, foot
                for side in (1.0, -1.0):
                    point = geo.add_scaled(foot, height, side)
                    trial = misfit(spheres, point)
                    if trial < cost:
                        best, cost, mirror = point, trial, geo.add_scaled(foot, height, -side)
    return best, mirror


@kernel
def _best_subset(spheres: Spheres) -> tuple[Vector, Vector]:
    """Likewise for groups, which have no such intersections: the best of the fits to many subsets."""
    middle, normal = middle_of(spheres), common_plane(spheres)
    start = geo.add(middle, normal)  # no step leads out of a plane of anchors
    best, cost = start, math.inf
    for k in range(SUBSETS):
        if _choose(spheres, ~(k * SCRAMBLE)):
            point = _fit(spheres, start)
            trial = misfit(spheres, point)
            if trial < cost:
                best, cost = point, trial
    normal = normal if geo.norm(normal) else geo.UP
    return best, geo.add_scaled(best, normal, 2.0 * geo.dot(normal, geo.subtract(middle, best)))


@kernel
def locate(spheres: Spheres, hint: Vector) -> tuple[Vector, float]:
    """The position and its misfit, which is infinite if there is none. Of two mirror images, that nearer the hint."""
    best, mirror = _best_triple(spheres)
    if math.isnan(best[0]) or known(spheres) < 3:
        return geo.ZERO, math.inf
    if spheres.groups:
        best, mirror = _best_subset(spheres)
    rough, best, mirror = best, refine(spheres, best, 20), refine(spheres, mirror, 20)
    if spheres.groups and misfit(spheres, rough) < misfit(spheres, best):  # the steps know nothing of remoteness
        best = rough
    nearer = geo.norm(geo.subtract(mirror, hint)) < geo.norm(geo.subtract(best, hint))
    if misfit(spheres, mirror) < misfit(spheres, best) + (MIRROR_MARGIN if nearer else -MIRROR_MARGIN):
        best = mirror
    return best, misfit(spheres, best)


@kernel
def _misfit_if_shortened(spheres: Spheres, excess: float, near: Vector) -> float:
    for i in range(spheres.count):
        spheres.radii[i] -= excess
    cost = misfit(spheres, refine(spheres, solve_linear(spheres, near), 3))
    for i in range(spheres.count):
        spheres.radii[i] += excess
    return cost


@kernel
def common_excess(spheres: Spheres, hint: Vector) -> tuple[float, float]:
    """The length that, taken off every range, makes them fit one position best; and their misfit then."""
    middle, best, cost = middle_of(spheres), 0.0, math.inf
    for i in range(spheres.count):  # what it would be for a drone in the middle, and it is no more elsewhere
        best += (spheres.radii[i] - geo.norm(geo.subtract(middle, geo.vector(spheres.centres[i])))) / spheres.count
    near = (middle[0], middle[1], min(max(hint[2], middle[2] - 2.0), middle[2] + 2.0))
    for stride, first, last in ((0.4, -12, 2), (0.08, -4, 5)):
        centre = best
        for k in range(first, last):
            trial = _misfit_if_shortened(spheres, centre + k * stride, near)
            if trial < cost:
                best, cost = centre + k * stride, trial
    return best, cost


@kernel
def common_plane(spheres: Spheres) -> Vector:
    """The unit normal of a plane through the first centre that holds all centres; zero if there is none."""
    origin, along, normal = geo.vector(spheres.centres[0]), geo.ZERO, geo.ZERO
    for i in range(spheres.count):
        line = geo.subtract(geo.vector(spheres.centres[i]), origin)
        if geo.norm(line) > geo.norm(along):
            along = line
    for i in range(spheres.count):
        across = geo.cross(along, geo.subtract(geo.vector(spheres.centres[i]), origin))
        if geo.norm(across) > geo.norm(normal):
            normal = across
    normal = geo.scale(normal, 1.0 / max(geo.norm(normal), 1e-9))
    for i in range(spheres.count):
        if abs(geo.dot(normal, geo.subtract(geo.vector(spheres.centres[i]), origin))) > 2.0 * FLAT:
            return geo.ZERO
    return normal
