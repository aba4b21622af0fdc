"""From the IMU's motion to the body's."""

from __future__ import annotations

import numpy as np

from uwb_imu_fusion.autopilot.numbers import ANGULAR_VELOCITY, BODY_VELOCITY, ORIENTATION, POSITION, numbers_of
from uwb_imu_fusion.rotations import normalised, product, rotated, skew
from uwb_imu_fusion.transforms import IDENTITY, Pose


class Body:
    """Forward, left and up, with its origin where the autopilot takes the vehicle's to be."""

    def __init__(self, mounting: Pose) -> None:
        """`mounting` is the IMU in the body frame."""
        in_imu, turn = mounting.inverse(), mounting.matrix()
        self._is_imu = mounting.numbers() == list(IDENTITY)  # as with the autopilot's own
        self._origin, self._orientation = in_imu.position.tolist(), in_imu.orientation
        self._twist = np.block([[turn, -turn @ skew(in_imu.position)], [np.zeros((3, 3)), turn]])  # v + w x r, and w
        self._swing = np.eye(6)  # an error of attitude swings the origin about the IMU

    def motion(self, imu: np.void) -> np.void:
        """A MOTION record in which the body stands in for the IMU."""
        body = imu.copy()
        if self._is_imu:
            return body
        numbers, swing = numbers_of(imu), self._swing
        x, y, z = offset = rotated(numbers[ORIENTATION], self._origin)
        swing[:3, 3:] = (0.0, z, -y), (-z, 0.0, x), (y, -x, 0.0)
        twist = self._twist.dot(numbers[BODY_VELOCITY] + numbers[ANGULAR_VELOCITY]).tolist()
        body["position"] = [at + by for at, by in zip(numbers[POSITION], offset, strict=True)]
        body["orientation"] = orientation = normalised(product(numbers[ORIENTATION], self._orientation))
        body["body_velocity"], body["angular_velocity"] = twist[:3], twist[3:]
        body["velocity"] = rotated(orientation, twist[:3])
        body["pose_covariance"] = swing.dot(imu["pose_covariance"]).dot(swing.T)
        body["twist_covariance"] = self._twist.dot(imu["twist_covariance"]).dot(self._twist.T)
        return body
