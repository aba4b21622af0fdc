"""Results for people: self-contained HTML pages, and text for a terminal."""

from uwb_imu_fusion.report.run import run_report

__all__ = ["run_report"]
