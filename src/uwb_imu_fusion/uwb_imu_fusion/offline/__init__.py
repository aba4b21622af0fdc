"""Estimating from a whole recording, without ROS."""

from uwb_imu_fusion.offline.fuse import fuse

__all__ = ["fuse"]
