"""Estimating from a whole recording, without ROS."""

from uwb_imu_fusion.offline.calibrate import calibrate
from uwb_imu_fusion.offline.fuse import fuse
from uwb_imu_fusion.offline.smooth import smooth

__all__ = ["calibrate", "fuse", "smooth"]
