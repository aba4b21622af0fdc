"""From the IMU's motion to the body's."""

from __future__ import annotations

import numpy as np

from uwb_imu_fusion.rotations import matrix, product, skew
from uwb_imu_fusion.transforms import Pose


class Body:
    """Forward, left and up, with its origin where the autopilot takes the vehicle's to be."""

    def __init__(self, mounting: Pose) -> None:
        """`mounting` is the IMU in the body frame."""
        in_imu, turn = mounting.inverse(), mounting.rotation.as_matrix()
        self._origin, self._orientation = in_imu.position, in_imu.rotation.as_quat().tolist()
        self._twist = np.block([[turn, -turn @ skew(self._origin)], [np.zeros((3, 3)), turn]])  # v + w x r, and w

    def motion(self, imu: np.void) -> np.void:
        """A MOTION record in which the body stands in for the IMU."""
        body = imu.copy()
        offset = matrix(imu["orientation"]) @ self._origin
        orientation = np.array(product(imu["orientation"].tolist(), self._orientation))
        twist = self._twist @ np.concatenate([imu["body_velocity"], imu["angular_velocity"]])
        swing = np.eye(6)  # an error of attitude swings the origin about the IMU
        swing[:3, 3:] = -skew(offset)
        body["position"] = imu["position"] + offset
        body["orientation"] = orientation / np.linalg.norm(orientation)
        body["body_velocity"], body["angular_velocity"] = twist[:3], twist[3:]
        body["velocity"] = matrix(body["orientation"]) @ twist[:3]
        body["pose_covariance"] = swing @ imu["pose_covariance"] @ swing.T
        body["twist_covariance"] = self._twist @ imu["twist_covariance"] @ self._twist.T
        return body
