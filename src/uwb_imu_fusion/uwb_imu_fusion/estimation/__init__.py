"""The filter. `method.py` holds the whole method; docs/model.md has the mathematics."""

from uwb_imu_fusion.estimation.estimator import Estimator

__all__ = ["Estimator"]
