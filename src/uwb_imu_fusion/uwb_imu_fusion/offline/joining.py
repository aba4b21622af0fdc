"""Two tracks of one flight, one filtered forward and one backward, as a better one."""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicHermiteSpline
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation, Slerp

from uwb_imu_fusion.estimate import Phase
from uwb_imu_fusion.results.log import TRACK
from uwb_imu_fusion.samples import Array

# A filter that is too fast is also too far ahead. It publishes no such covariance, so a modest correlation stands in.
CORRELATION = 0.35
STEADYING = 0.5  # s over which the velocity is trusted more than the steps that single ranges make
EXPECTED_MISMATCH = 11.3  # chi-square in three dimensions, exceeded once in a hundred times
MAX_GAP = 2.0  # s without a pose that are bridged
BLOCK = 5000  # rows at a time, which bounds the memory

KNOT = np.dtype(
    [
        ("position", "f8", 3),
        ("velocity", "f8", 3),  # world; of a backward pass, in its own direction of time
        ("orientation", "f8", 4),
        ("phase", "i8"),
        ("position_covariance", "f8", (3, 3)),
        ("velocity_covariance", "f8", (3, 3)),
        ("rotation_covariance", "f8", (3, 3)),
    ]
)
_TINY = 1e-10 * np.eye(3)  # keeps every covariance invertible


def knots_of(motions: NDArray[np.void]) -> NDArray[np.void]:
    knots = np.empty(len(motions), KNOT)
    for name in ("position", "velocity", "orientation", "phase"):
        knots[name] = motions[name]
    to_world = Rotation.from_quat(motions["orientation"]).as_matrix()
    knots["position_covariance"] = motions["pose_covariance"][:, :3, :3] + _TINY
    knots["rotation_covariance"] = motions["pose_covariance"][:, 3:, 3:] + _TINY
    knots["velocity_covariance"] = to_world @ motions["twist_covariance"][:, :3, :3] @ _transposed(to_world) + _TINY
    return knots


def join(times: Array, forward: NDArray[np.void], backward: NDArray[np.void], stamps: Array) -> NDArray[np.void]:
    """TRACK rows at those of `stamps` that either pass covers, from their KNOTs at `times`. It reuses `forward`."""
    knots = forward
    for start in range(0, len(times), BLOCK):
        _join_knots(knots[start : start + BLOCK], backward[start : start + BLOCK])
    placed = np.flatnonzero(knots["phase"] != Phase.WAITING)
    if len(placed) < len(times):
        times, knots = times[placed], knots[placed]
    ends = [0, *(np.flatnonzero(np.diff(times) > MAX_GAP) + 1), len(times)]
    track, count = np.empty(len(stamps), TRACK), 0
    for first, end in itertools.pairwise(ends):
        if end - first > 1:
            wanted = stamps[(stamps >= times[first]) & (stamps <= times[end - 1])]
            _interpolate(times[first:end], knots[first:end], wanted, track[count : count + len(wanted)])
            count += len(wanted)
    return track[:count]


def _join_knots(forward: NDArray[np.void], backward: NDArray[np.void]) -> None:
    ahead, behind = forward["phase"] != Phase.WAITING, backward["phase"] != Phase.WAITING
    both, only_behind = ahead & behind, behind & ~ahead
    forward[only_behind] = backward[only_behind]
    forward["velocity"][only_behind] *= -1.0
    if not both.any():
        return
    a, b = forward[both], backward[both]
    (state_a, covariance_a), (state_b, covariance_b) = _translation(a, 1.0), _translation(b, -1.0)
    state = state_a + _share(covariance_a, covariance_b, state_b - state_a)
    rotation_a, rotation_b = Rotation.from_quat(a["orientation"]), Rotation.from_quat(b["orientation"])
    turn = _share(a["rotation_covariance"], b["rotation_covariance"], (rotation_b * rotation_a.inv()).as_rotvec())
    a["position_covariance"] = _covariance(
        a["position_covariance"], b["position_covariance"], b["position"] - a["position"]
    )
    a["position"], a["velocity"] = state[:, :3], state[:, 3:]
    a["orientation"] = (Rotation.from_rotvec(turn) * rotation_a).as_quat()
    a["phase"][b["phase"] == Phase.TRACKING] = Phase.TRACKING
    forward[both] = a


def _translation(knots: NDArray[np.void], direction: float) -> tuple[Array, Array]:
    """Position and velocity in forward time, and their covariance."""
    position, velocity = knots["position_covariance"], knots["velocity_covariance"]
    cross = direction * CORRELATION * _root(position) @ _root(velocity)
    covariance = np.block([[position, cross], [_transposed(cross), velocity]])
    return np.hstack([knots["position"], direction * knots["velocity"]]), covariance


def _share(own: Array, other: Array, difference: Array) -> Array:
    """How far an estimate moves towards another, given the covariance of each."""
    moved: Array = (own @ np.linalg.solve(own + other, difference[..., None]))[..., 0]
    return moved


def _covariance(a: Array, b: Array, difference: Array) -> Array:
    """Covariance intersection, since both passes share the calibration's errors; wider where they disagree."""
    size_a, size_b = np.trace(a, axis1=1, axis2=2), np.trace(b, axis1=1, axis2=2)
    weight = (size_b / (size_a + size_b))[:, None, None]
    column = difference[..., None]
    mismatch = _transposed(column) @ np.linalg.solve(a + b, column)
    excess = 1.0 - EXPECTED_MISMATCH / np.maximum(mismatch, EXPECTED_MISMATCH)
    joined: Array = np.linalg.inv(weight * np.linalg.inv(a) + (1 - weight) * np.linalg.inv(b))
    joined += excess * weight * (1 - weight) * (column @ _transposed(column))
    return joined


def _interpolate(times: Array, knots: NDArray[np.void], stamps: Array, track: NDArray[np.void]) -> None:
    times, stamps, track["stamp"] = times - times[0], stamps - times[0], stamps
    travelled = cumulative_trapezoid(knots["velocity"], times, axis=0, initial=0)
    width = STEADYING * (len(times) - 1) / times[-1]
    positions = travelled + gaussian_filter1d(knots["position"] - travelled, width, axis=0, mode="nearest")
    position = CubicHermiteSpline(times, positions, knots["velocity"])
    orientation = Slerp(times, Rotation.from_quat(knots["orientation"]))
    for start in range(0, len(stamps), BLOCK):
        block, at = track[start : start + BLOCK], stamps[start : start + BLOCK]
        block["position"], block["orientation"] = position(at), orientation(at).as_quat()
        following = np.searchsorted(times, at)
        for name in ("phase", "position_covariance"):
            block[name] = knots[name][following]


def _root(covariances: Array) -> Array:
    values, vectors = np.linalg.eigh(covariances)
    root: Array = vectors * np.sqrt(values.clip(0))[:, None, :] @ _transposed(vectors)
    return root


def _transposed(matrices: Array) -> Array:
    return matrices.transpose(0, 2, 1)
