"""What is kept of a run, and the files that it leaves behind."""

from uwb_imu_fusion.results.files import write_calibration, write_results
from uwb_imu_fusion.results.log import RunLog

__all__ = ["RunLog", "write_calibration", "write_results"]
