"""The markers that rviz shows. All are in the world frame, so they need no tf."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence

import numpy as np
from geometry_msgs.msg import Point
from scipy.spatial.transform import Rotation
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from uwb_imu_fusion.estimate import AnchorStatus, Estimate, Phase
from uwb_imu_fusion.nodes.messages.objects import set_quaternion, set_vector
from uwb_imu_fusion.observability import Assessment
from uwb_imu_fusion.observability.observer import is_heard
from uwb_imu_fusion.rotations import matrix

GREEN = ColorRGBA(r=0.2, g=0.8, b=0.3, a=1.0)
RED = ColorRGBA(r=1.0, g=0.25, b=0.2, a=1.0)
GREY = ColorRGBA(r=0.55, g=0.55, b=0.55, a=1.0)
ORANGE = ColorRGBA(r=1.0, g=0.6, b=0.1, a=1.0)
WHITE = ColorRGBA(r=1.0, g=1.0, b=1.0, a=1.0)
HAZE = ColorRGBA(r=0.3, g=0.6, b=1.0, a=0.35)

SIGMAS = 3.0  # of the ellipsoid
LIFETIME = 3  # s, after which a dead monitor's scene disappears
TEXT_COLUMNS = 50


class Scene:
    """Keeps its markers from one update to the next, since making them is most of their cost."""

    def __init__(self, world: str) -> None:
        self._world = world
        self._markers: dict[tuple[str, int], Marker] = {}

    def markers(self, estimate: Estimate, assessment: Assessment) -> MarkerArray:
        anchors = {name: anchor for name, anchor in estimate.anchors.items() if anchor.position is not None}
        places = np.array([anchor.position for anchor in anchors.values()]).reshape(-1, 3)
        spheres = self._marker("anchors", Marker.SPHERE_LIST, WHITE, 0.2)
        spheres.points, spheres.colors = _points(places), [_colour(anchor) for anchor in anchors.values()]
        shown = [spheres]
        for number, ((name, anchor), (x, y, z)) in enumerate(zip(anchors.items(), places.tolist(), strict=True)):
            shown.append(self._text("anchor_ids", name, _colour(anchor), (x, y, z + 0.3), number))

        x, y, _ = (places.mean(0) if len(places) else np.zeros(3)).tolist()
        text = f"observable: {assessment.in_words}\n{textwrap.fill(assessment.advice, TEXT_COLUMNS)}"
        colour = WHITE if assessment.healthy else RED
        shown.append(self._text("status", text, colour, (x, y, places[:, 2].max(initial=0.0) + 1.0)))

        drone = self._drone(estimate, [anchor for anchor in anchors.values() if is_heard(anchor)])
        for marker in (spheres, *drone):  # rviz complains of a list without points
            empty = marker.type != Marker.SPHERE and not marker.points
            lost = marker is not spheres and estimate.phase == Phase.WAITING
            marker.action = Marker.DELETE if empty or lost else Marker.ADD
        return MarkerArray(markers=shown + drone)

    def _drone(self, estimate: Estimate, heard: list[AnchorStatus]) -> list[Marker]:
        position, attitude = np.array(estimate.position.value), matrix(np.array(estimate.orientation))
        antennas = [position + attitude @ arm.value for arm in estimate.lever_arms.values()]
        ranges = self._marker("ranges", Marker.LINE_LIST, HAZE, 0.01)
        ranges.points = _points(end for at in antennas[:1] for anchor in heard for end in (at, anchor.position or at))
        arms = self._marker("lever_arm", Marker.LINE_LIST, ORANGE, 0.03)
        arms.points = _points(end for antenna in antennas for end in (position, antenna))

        ellipsoid = self._marker("covariance", Marker.SPHERE, HAZE, 1.0)
        variances, axes = np.linalg.eigh(np.nan_to_num(estimate.position_covariance))
        set_vector(ellipsoid.pose.position, estimate.position.value)
        set_quaternion(ellipsoid.pose.orientation, Rotation.from_matrix(axes * np.linalg.det(axes)).as_quat())
        set_vector(ellipsoid.scale, (2.0 * SIGMAS * np.sqrt(np.maximum(variances, 1e-8))).tolist())
        return [ranges, arms, ellipsoid]

    def _text(self, name: str, text: str, colour: ColorRGBA, at: Sequence[float], number: int = 0) -> Marker:
        marker = self._marker(name, Marker.TEXT_VIEW_FACING, colour, 0.25, number)
        marker.text = text
        set_vector(marker.pose.position, at)
        return marker

    def _marker(self, name: str, kind: int, colour: ColorRGBA, size: float, number: int = 0) -> Marker:
        marker = self._markers.get((name, number))
        if marker is None:
            marker = self._markers[name, number] = Marker(ns=name, id=number, type=kind)
            marker.header.frame_id, marker.lifetime.sec = self._world, LIFETIME
            # rviz warns of scales that a kind does not read.
            scales = {Marker.LINE_LIST: (size, 0.0, 0.0), Marker.TEXT_VIEW_FACING: (0.0, 0.0, size)}
            set_vector(marker.scale, scales.get(kind, (size, size, size)))
        marker.color = colour
        return marker


def _colour(anchor: AnchorStatus) -> ColorRGBA:
    return RED if anchor.suspect else GREEN if is_heard(anchor) else GREY


def _points(rows: Iterable[Iterable[float]]) -> list[Point]:
    return [Point(x=float(x), y=float(y), z=float(z)) for x, y, z in rows]
