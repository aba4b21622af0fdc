"""A position from the newest ranges alone, in spite of outliers: the best of all triples, refined."""

import math

from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core.compiled import Record, kernel, record_type
from uwb_imu_fusion.estimation.core.state import MAX_LINKS
from uwb_imu_fusion.samples import Vector

AGREEMENT = 0.4  # m; a range nearer than this to a position supports it
MIN_TRIANGLE_HEIGHT = 0.1  # m; three anchors nearer than this to one line fix nothing
FLAT = 0.15  # m; anchors this near to one plane cannot tell its sides apart
MIRROR_MARGIN = 0.1  # of one outlier's cost; a fix must beat its mirror image by this to choose the side

SPHERES = record_type(count="i8", anchors=("i8", MAX_LINKS), centres=("f8", (MAX_LINKS, 3)), radii=("f8", MAX_LINKS))


@kernel
def robust_cost(residual: float) -> float:
    """From 0 for a range that fits to 1 for an outlier."""
    return residual * residual / (residual * residual + AGREEMENT**2)


@kernel
def misfit(spheres: Record, point: Vector) -> float:
    total = 0.0
    for i in range(spheres.count):
        total += robust_cost(geo.norm(geo.subtract(point, geo.vector(spheres.centres[i]))) - spheres.radii[i])
    return total


@kernel
def _intersect(spheres: Record, i: int, j: int, k: int) -> tuple[Vector, Vector]:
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
def refine(spheres: Record, point: Vector, steps: int) -> Vector:
    """Damped Gauss-Newton steps on the robust cost."""
    for _ in range(steps):
        x, y, z = geo.scale(geo.AXES[0], 0.05), geo.scale(geo.AXES[1], 0.05), geo.scale(geo.AXES[2], 0.05)
        gradient = geo.ZERO
        for i in range(spheres.count):
            line = geo.subtract(point, geo.vector(spheres.centres[i]))
            sight, error = geo.scale(line, 1.0 / max(geo.norm(line), 1e-6)), spheres.radii[i] - geo.norm(line)
            weighted = geo.scale(sight, 1.0 / (1.0 + (error / AGREEMENT) ** 2) ** 2)
            x = geo.add_scaled(x, weighted, sight[0])
            y = geo.add_scaled(y, weighted, sight[1])
            z = geo.add_scaled(z, weighted, sight[2])
            gradient = geo.add_scaled(gradient, weighted, error)
        point = geo.add(point, geo.solve((x, y, z), gradient))
    return point


@kernel
def height_dilution(spheres: Record, point: Vector) -> float:
    """The sigma of a fix's height, in units of one range's."""
    x, y, z = geo.scale(geo.AXES[0], 1e-6), geo.scale(geo.AXES[1], 1e-6), geo.scale(geo.AXES[2], 1e-6)
    for i in range(spheres.count):
        line = geo.subtract(point, geo.vector(spheres.centres[i]))
        row = geo.scale(line, 1.0 / max(geo.dot(line, line), 1e-6))
        x, y, z = geo.add_scaled(x, row, line[0]), geo.add_scaled(y, row, line[1]), geo.add_scaled(z, row, line[2])
    return math.sqrt(abs(geo.solve((x, y, z), geo.UP)[2]))


@kernel
def solve_linear(spheres: Record, near: Vector) -> Vector:
    """Least squares on the squared ranges: quick, but not robust. Across a plane of anchors it stays at `near`."""
    middle = geo.ZERO
    for i in range(spheres.count):
        middle = geo.add_scaled(middle, geo.vector(spheres.centres[i]), 1.0 / spheres.count)
    x, y, z = geo.scale(geo.AXES[0], FLAT), geo.scale(geo.AXES[1], FLAT), geo.scale(geo.AXES[2], FLAT)
    gradient = geo.ZERO
    for i in range(spheres.count):
        centre = geo.vector(spheres.centres[i])
        row, line = geo.subtract(centre, middle), geo.subtract(centre, near)
        x, y, z = geo.add_scaled(x, row, row[0]), geo.add_scaled(y, row, row[1]), geo.add_scaled(z, row, row[2])
        gradient = geo.add_scaled(gradient, row, (geo.dot(line, line) - spheres.radii[i] ** 2) / 2.0)
    return geo.add(near, geo.solve((x, y, z), gradient))


@kernel
def locate(spheres: Record, hint: Vector) -> tuple[Vector, float]:
    """The position and its misfit, which is infinite if there is none. Of two mirror images, that nearer the hint."""
    best, cost, middle, offset = geo.ZERO, math.inf, geo.ZERO, geo.ZERO
    for i in range(spheres.count):
        for j in range(i):
            for k in range(j):
                foot, height = _intersect(spheres, i, j, k)
                for side in (1.0, -1.0):
                    point = geo.add_scaled(foot, height, side)
                    trial = misfit(spheres, point)
                    if trial < cost:
                        best, cost, middle, offset = point, trial, foot, geo.scale(height, side)
    if cost == math.inf:
        return best, cost
    best, mirror = refine(spheres, best, 20), refine(spheres, geo.subtract(middle, offset), 20)
    nearer = geo.norm(geo.subtract(mirror, hint)) < geo.norm(geo.subtract(best, hint))
    if misfit(spheres, mirror) < misfit(spheres, best) + (MIRROR_MARGIN if nearer else -MIRROR_MARGIN):
        best = mirror
    return best, misfit(spheres, best)


@kernel
def _misfit_if_shortened(spheres: Record, excess: float, near: Vector) -> float:
    for i in range(spheres.count):
        spheres.radii[i] -= excess
    cost = misfit(spheres, refine(spheres, solve_linear(spheres, near), 3))
    for i in range(spheres.count):
        spheres.radii[i] += excess
    return cost


@kernel
def common_excess(spheres: Record, hint: Vector) -> tuple[float, float]:
    """The length that, taken off every range, makes them fit one position best; and their misfit then."""
    middle, best, cost = geo.ZERO, 0.0, math.inf
    for i in range(spheres.count):
        middle = geo.add_scaled(middle, geo.vector(spheres.centres[i]), 1.0 / spheres.count)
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
def common_plane(spheres: Record) -> Vector:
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
