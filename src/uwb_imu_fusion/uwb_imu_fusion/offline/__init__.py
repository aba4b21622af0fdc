"""Estimating from a whole recording, without ROS."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from uwb_imu_fusion.offline.calibrating import calibrate
    from uwb_imu_fusion.offline.fusing import fuse
    from uwb_imu_fusion.offline.smoothing import smooth

__all__ = ["calibrate", "fuse", "smooth"]

_MODULES = {"calibrate": "calibrating", "fuse": "fusing", "smooth": "smoothing"}


def __getattr__(name: str) -> object:
    """Import on first use: the parts of scipy that only `calibrate` and `smooth` need are slow to load."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
