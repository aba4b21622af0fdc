"""Recordings and results on disk."""

from uwb_imu_fusion.recordings.anchors import load_anchors
from uwb_imu_fusion.recordings.loading import load_recording
from uwb_imu_fusion.recordings.recording import Recording
from uwb_imu_fusion.recordings.writing import write_recording

__all__ = ["Recording", "load_anchors", "load_recording", "write_recording"]
