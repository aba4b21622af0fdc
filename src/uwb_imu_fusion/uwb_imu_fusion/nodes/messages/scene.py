"""The markers that rviz shows. All are in the world frame, so they need no tf."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from geometry_msgs.msg import Point
from rclpy.serialization import serialize_message
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from uwb_imu_fusion.estimate import AnchorStatus, Estimate, Phase
from uwb_imu_fusion.nodes.messages import cdr
from uwb_imu_fusion.nodes.messages.objects import set_quaternion, set_vector
from uwb_imu_fusion.observability import Assessment
from uwb_imu_fusion.observability.observer import is_heard
from uwb_imu_fusion.rotations import from_matrix, matrix
from uwb_imu_fusion.samples import Vector

GREEN = ColorRGBA(r=0.2, g=0.8, b=0.3, a=1.0)
RED = ColorRGBA(r=1.0, g=0.25, b=0.2, a=1.0)
GREY = ColorRGBA(r=0.55, g=0.55, b=0.55, a=1.0)
ORANGE = ColorRGBA(r=1.0, g=0.6, b=0.1, a=1.0)
WHITE = ColorRGBA(r=1.0, g=1.0, b=1.0, a=1.0)
HAZE = ColorRGBA(r=0.3, g=0.6, b=1.0, a=0.35)

SIGMAS = 3.0  # of the ellipsoid
LIFETIME = 3  # s, after which a dead monitor's scene disappears
TEXT_COLUMNS = 50
SPACE_WIDTH = 0.07  # m; rviz reads it from a text's scale.x, and without it draws spaces very wide


class Scene:
    """Making markers is most of their cost, so it reuses them, and keeps the bytes of those that seldom change."""

    def __init__(self, world: str) -> None:
        self._world = world
        self._markers: dict[str, Marker] = {}
        self._packed: dict[object, tuple[object, bytes]] = {}  # slot -> what its marker shows, and its bytes

    def markers(self, estimate: Estimate, assessment: Assessment) -> bytes:
        """A MarkerArray."""
        shown = [(name, at, _colour(anchor)) for name, anchor in estimate.anchors.items() if (at := anchor.position)]
        xs, ys, zs = zip(*([at for _, at, _ in shown] or [(0.0, 0.0, 0.0)]), strict=True)
        text = f"observable: {assessment.in_words}\n{textwrap.fill(assessment.advice, TEXT_COLUMNS)}"
        above = (sum(xs) / len(xs), sum(ys) / len(ys), max(*zs, 0.0) + 1.0)
        drone = self._drone(estimate, [anchor for anchor in estimate.anchors.values() if is_heard(anchor)])
        for marker in drone:  # rviz complains of a list without points
            empty = marker.type != Marker.SPHERE and not marker.points
            marker.action = Marker.DELETE if empty or estimate.phase == Phase.WAITING else Marker.ADD

        data = bytearray(cdr.LITTLE_ENDIAN + cdr.COUNT.pack(len(shown) + 2 + len(drone)))
        self._append_kept(data, "anchors", self._spheres, shown)
        for number, label in enumerate(shown):
            self._append_kept(data, number, self._label, number, *label)
        self._append_kept(data, "status", self._text, "status", text, WHITE if assessment.healthy else RED, above)
        for marker in drone:
            cdr.append(data, _pack(marker, _is_aligned(data)), 4)
        return bytes(data)

    def _append_kept(self, data: bytearray, slot: object, make: Callable[..., Marker], *arguments: object) -> None:
        aligned, kept = _is_aligned(data), self._packed.get(slot)
        if kept is None or kept[0] != (aligned, arguments):
            kept = self._packed[slot] = (aligned, arguments), _pack(make(*arguments), aligned)
        cdr.append(data, kept[1], 4)

    def _spheres(self, anchors: list[tuple[str, Vector, ColorRGBA]]) -> Marker:
        marker = self._marker("anchors", Marker.SPHERE_LIST, WHITE, 0.2)
        marker.points, marker.colors = _points(at for _, at, _ in anchors), [colour for _, _, colour in anchors]
        marker.action = Marker.ADD if anchors else Marker.DELETE
        return marker

    def _label(self, number: int, name: str, at: Vector, colour: ColorRGBA) -> Marker:
        marker = self._text("anchor_ids", name, colour, (at[0], at[1], at[2] + 0.3))
        marker.id = number
        return marker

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
        set_quaternion(ellipsoid.pose.orientation, from_matrix(axes * np.linalg.det(axes)))
        set_vector(ellipsoid.scale, (2.0 * SIGMAS * np.sqrt(np.maximum(variances, 1e-8))).tolist())
        return [ranges, arms, ellipsoid]

    def _text(self, name: str, text: str, colour: ColorRGBA, at: Sequence[float]) -> Marker:
        marker = self._marker(name, Marker.TEXT_VIEW_FACING, colour, 0.25)
        marker.text = text
        set_vector(marker.pose.position, at)
        return marker

    def _marker(self, name: str, kind: int, colour: ColorRGBA, size: float) -> Marker:
        marker = self._markers.get(name)
        if marker is None:
            marker = self._markers[name] = Marker(ns=name, type=kind)
            marker.header.frame_id, marker.lifetime.sec = self._world, LIFETIME
            # rviz warns of scales that a kind does not read.
            scales = {Marker.LINE_LIST: (size, 0.0, 0.0), Marker.TEXT_VIEW_FACING: (SPACE_WIDTH, 0.0, size)}
            set_vector(marker.scale, scales.get(kind, (size, size, size)))
        marker.color = colour
        return marker


def _is_aligned(data: bytearray) -> bool:
    """Whether the next marker, after padding to a multiple of 4 bytes, begins at one of 8."""
    return (cdr.START - len(data)) % 8 < 4


def _pack(marker: Marker, aligned: bool) -> bytes:
    """By ROS's own serialiser, since Marker differs between releases. An array's count shifts it by 4 bytes."""
    if aligned:
        return bytes(serialize_message(marker)[cdr.START :])
    return bytes(serialize_message(MarkerArray(markers=[marker]))[cdr.START + cdr.COUNT.size :])


def _colour(anchor: AnchorStatus) -> ColorRGBA:
    return RED if anchor.suspect else GREEN if is_heard(anchor) else GREY


def _points(rows: Iterable[Iterable[float]]) -> list[Point]:
    return [Point(x=float(x), y=float(y), z=float(z)) for x, y, z in rows]
