"""On which side of coplanar anchors the drone is, since its mirror image fits their ranges as well."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from uwb_imu_fusion.estimation.checks.multilateration import Spheres
from uwb_imu_fusion.estimation.core import geometry as geo
from uwb_imu_fusion.estimation.core.compiled import kernel
from uwb_imu_fusion.estimation.core.model import Model
from uwb_imu_fusion.estimation.core.records import Record, Xyz
from uwb_imu_fusion.estimation.core.state import ANTENNA, best_of
from uwb_imu_fusion.samples import Vector

if TYPE_CHECKING:
    from uwb_imu_fusion.estimation.filter import Filter

USUAL_HEIGHT = 1.0  # m; with nothing stated, floor anchors are taken to be below the drone and ceiling ones above
LEVEL = 0.5  # cosine; of a steeper plane, heights say nothing about the sides
MARGIN = 0.3  # m; less than this between the plane and the floor or the ceiling is no room to fly in


class Side(Record):
    coplanar: bool  # the last fix had a mirror image
    open: bool  # and nothing has chosen between them
    point: Xyz  # of the anchors' plane
    normal: Xyz


@kernel
def hint(state: Filter, lost: bool, model: Model) -> Vector:
    """A point on the side where the drone is most likely."""
    if not lost:
        x, y, z = geo.read(best_of(state.bank).nominal.x, ANTENNA)
        return x, y, (1e6 if z < model.floor else -1e6) if state.space.outside else z
    if model.side:
        return 0.0, 0.0, 1e6 * model.side
    return (
        0.0,
        0.0,
        model.floor + MARGIN if model.floor > -math.inf else min(USUAL_HEIGHT, model.ceiling - USUAL_HEIGHT),
    )


@kernel
def _elevation(spheres: Spheres, normal: Vector, point: Vector) -> float:
    return geo.dot(normal, geo.subtract(point, geo.vector(spheres.centres[0])))


@kernel
def _is_inside(z: float, margin: float, model: Model) -> bool:
    return bool(model.floor + margin < z < model.ceiling - margin)


@kernel
def is_across(side: Side, a: Vector, b: Vector) -> bool:
    normal, point = geo.vector(side.normal), geo.vector(side.point)
    return geo.dot(normal, geo.subtract(a, point)) * geo.dot(normal, geo.subtract(b, point)) < 0.0


@kernel
def is_mirror_inside(spheres: Spheres, normal: Vector, antenna: Vector, fix: Vector, model: Model) -> bool:
    """Whether a fix lies in the space, and across the plane from the filter's antenna."""
    across = _elevation(spheres, normal, antenna) * _elevation(spheres, normal, fix) < 0.0
    return across and _is_inside(fix[2], -MARGIN, model)


@kernel
def review(state: Filter, spheres: Spheres, normal: Vector, fix: Vector, afresh: bool, model: Model) -> None:
    """Note the plane, if `normal` is one's. A side that has been chosen stays so, for the IMU follows a crossing."""
    side, above = state.side, _elevation(spheres, normal, fix) * normal[2]
    plane, mirror = fix[2] - above, fix[2] - 2.0 * above
    no_room = not (_is_inside(plane, MARGIN, model) and _is_inside(mirror, -MARGIN, model))
    stands_below = state.rest.standing and model.floor > -math.inf and state.rest.position[2] < plane
    chosen = abs(normal[2]) > LEVEL and (model.side != 0.0 or no_room or stands_below)
    side.coplanar = geo.norm(normal) > 0.0
    side.open = side.coplanar and (afresh or side.open) and not chosen
    geo.write(side.point, 0, geo.vector(spheres.centres[0]))
    geo.write(side.normal, 0, normal)
