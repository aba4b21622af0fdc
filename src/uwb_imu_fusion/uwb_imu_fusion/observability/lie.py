"""The observability matrix of Goudar's report: gradients of Lie derivatives of h = |A - p - R l|^2 / 2.

For a time difference the output is d_b - d_a, where d = sqrt(2 h) is the distance to one anchor.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwb_imu_fusion.observability.assessment import FULL_RANK
from uwb_imu_fusion.observability.links import Links
from uwb_imu_fusion.rotations import matrix, skew
from uwb_imu_fusion.samples import Array

# The state. The quaternion is x, y, z, w.
POSITION, VELOCITY, QUATERNION = slice(0, 3), slice(3, 6), slice(6, 10)
ACCEL_BIAS, GYRO_BIAS, LEVER_ARM = slice(10, 13), slice(13, 16), slice(16, 19)

NUDGE = 1e-30  # an imaginary step gives a derivative that is exact to rounding
AT_ANCHOR = 1e-6  # m; keeps the derivatives of a distance finite there
RANK_TOLERANCE = 1e-11  # of the largest singular value


def observability_matrix(
    state: Array, anchors: Array, accel_axes: Array, gyro_axes: Array, gravity: float, links: Links | None = None
) -> Array:
    """One column for each state. The axes are the excited directions in the IMU frame, as rows.

    The rows are the gradients of h, L_f0 h, L_f0^2 h, L_f1 L_f0 h, L_f2 h and L_f0 L_f1 L_f0 h: family by family,
    within a family axis by axis, and within an axis anchor by anchor. With `links`, the anchors that are ranged to are
    followed by the pairs.
    """
    x = state + 1j * NUDGE * np.eye(FULL_RANK)
    rotation, arm = matrix(x[:, QUATERNION]), x[:, LEVER_ARM, None]
    spin = -rotation @ skew(x[:, GYRO_BIAS])  # the rotation's rate along the drift f0
    offsets = anchors.T - x[:, POSITION, None] - rotation @ arm
    velocity = x[:, VELOCITY, None] + spin @ arm  # the antenna's, along f0
    acceleration = -rotation @ x[:, ACCEL_BIAS, None] - spin @ skew(x[:, GYRO_BIAS]) @ arm
    acceleration[:, 2] -= gravity
    pushes = rotation @ accel_axes.T

    def dot(left: NDArray[Any], right: NDArray[Any]) -> NDArray[Any]:
        product: NDArray[Any] = left.transpose(0, 2, 1) @ right
        return product

    families = [
        (offsets * offsets).sum(1, keepdims=True) / 2.0,
        -dot(velocity, offsets),
        dot(velocity, velocity) - dot(acceleration, offsets),
        -dot(pushes, offsets),
        dot(rotation @ skew(x[:, LEVER_ARM]) @ gyro_axes.T, offsets),
        dot(pushes, velocity) - dot(spin @ accel_axes.T, offsets),
    ]
    outputs = np.concatenate(families, axis=1)
    if links is not None:
        a, b = np.array(links.pairs, np.intp).reshape(-1, 2).T
        distances = _of_distance(*families) if len(a) else outputs
        outputs = np.concatenate([outputs[..., links.ranged], distances[..., b] - distances[..., a]], axis=2)
    gradients: Array = outputs.imag.reshape(FULL_RANK, -1).T / NUDGE
    return gradients


def _of_distance(*families: NDArray[Any]) -> NDArray[Any]:
    """The same derivatives of d as the families are of h: by the product rule on h = d^2 / 2, with L_f1 d = 0."""
    h, drift, drift_twice, pushed, turned, pushed_drift = families
    d = np.sqrt(2.0 * h + AT_ANCHOR**2)
    speed, push = drift / d, pushed / d
    return np.concatenate(
        [d, speed, (drift_twice - speed**2) / d, push, turned / d, (pushed_drift - push * speed) / d], 1
    )


def rank_of(rows: Array) -> tuple[int, float]:
    """The rank, and the smallest of the FULL_RANK singular values."""
    if not len(rows):
        return 0, 0.0
    values = np.linalg.svd(rows, compute_uv=False)
    rank = int((values > RANK_TOLERANCE * values[0]).sum())
    return rank, float(values[-1]) if rank == FULL_RANK else 0.0
