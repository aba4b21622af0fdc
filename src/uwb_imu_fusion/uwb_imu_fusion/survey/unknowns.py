"""Everything that a survey solves for."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.samples import Array

# Where each part of a keyframe begins, in a step. Attitudes turn about the world's axes.
POSITION, VELOCITY, ATTITUDE, ACCEL_BIAS, GYRO_BIAS, KEYFRAME = 0, 3, 6, 9, 12, 15
# The rig's constants. An anchor's own range bias, one for each, follows the tags' lever arms.
TIME_OFFSET, RANGE_BIAS, ACCEL_SCALE, HEIGHT_DELAY, STEEP_BIAS, LEVER_ARMS = range(6)


@dataclass(frozen=True)
class Unknowns:
    """A step holds the keyframes, the anchors and the rig, in that order."""

    position: Array
    velocity: Array
    attitude: Array
    imu_biases: Array  # the accelerometer's, then the gyro's
    anchors: Array
    rig: Array

    @property
    def chain(self) -> int:
        return KEYFRAME * len(self.position)

    @property
    def rig_start(self) -> int:
        return self.chain + self.anchors.size

    @property
    def size(self) -> int:
        return self.rig_start + len(self.rig)

    @property
    def lever_arms(self) -> Array:
        return self.rig[LEVER_ARMS : -len(self.anchors)].reshape(-1, 3)

    @property
    def anchor_biases(self) -> Array:
        return self.rig[-len(self.anchors) :]

    def moved(self, step: Array) -> Unknowns:
        frames = step[: self.chain].reshape(-1, KEYFRAME)
        return Unknowns(
            self.position + frames[:, POSITION:VELOCITY],
            self.velocity + frames[:, VELOCITY:ATTITUDE],
            Rotation.from_rotvec(frames[:, ATTITUDE:ACCEL_BIAS]).as_matrix() @ self.attitude,
            self.imu_biases + frames[:, ACCEL_BIAS:],
            self.anchors + step[self.chain : self.rig_start].reshape(-1, 3),
            self.rig + step[self.rig_start :],
        )

    def in_frame(self, yaw: float, shift: Array) -> Unknowns:
        """Turned about z, and then shifted; no sensor can tell."""
        turn = about_z(yaw)
        return replace(
            self,
            position=self.position @ turn.T + shift,
            velocity=self.velocity @ turn.T,
            attitude=turn @ self.attitude,
            anchors=self.anchors @ turn.T + shift,
        )

    def upside_down(self) -> Unknowns:
        """Mirrored in the level of the walk, which only its ups and downs can tell."""
        flip, shift = np.array([1.0, 1.0, -1.0]), np.array([0.0, 0.0, 2 * self.position[:, 2].mean()])
        position, anchors = self.position * flip + shift, self.anchors * flip + shift
        return replace(self, position=position, velocity=self.velocity * flip, anchors=anchors)


def about_z(yaw: float | Array) -> Array:
    return np.asarray(Rotation.from_rotvec(np.multiply.outer(yaw, [0.0, 0.0, 1.0])).as_matrix())
