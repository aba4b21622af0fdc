"""Recordings and results on disk."""

from uwb_imu_fusion.recordings.recording import Recording

__all__ = ["Recording"]
