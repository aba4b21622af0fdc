"""Opening a recording of either kind."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.anchors import load_anchors
from uwb_imu_fusion.recordings.bags.files import bag_files
from uwb_imu_fusion.recordings.folder import ANCHOR_FILES, TABLE_SUFFIXES, find_file, read_folder
from uwb_imu_fusion.recordings.recording import Recording
from uwb_imu_fusion.samples import Anchors
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.textfiles import PathLike


def load_recording(
    path: PathLike,
    anchors_file: PathLike | None = None,
    *,
    configured_anchors: Anchors | None = None,
    settings: Settings | None = None,
    progress: Callable[[float], None] | None = None,
) -> Recording:
    """Read a bag, as `settings` direct, or CSV: a folder, or one file. Samples keep their order, bad ones too.

    The anchors are those of `anchors_file`, else the recording's own, else `configured_anchors`.
    """
    path = Path(path)
    if path.name == "metadata.yaml":
        path = path.parent
    if path.is_dir():
        anchors_file = anchors_file or find_file(path, *ANCHOR_FILES)
        if find_file(path, "imu.csv") or not bag_files(path):
            return read_folder(path, anchors_file, configured_anchors)
    elif not bag_files(path):
        if path.is_file() and path.suffix.lower() in TABLE_SUFFIXES:
            return read_folder(path, anchors_file or find_file(path.parent, *ANCHOR_FILES), configured_anchors)
        problem = "is not a folder or a bag" if path.exists() else "does not exist"
        raise InputError(
            f"{path} {problem}; a recording is a folder with imu.csv, ranges.csv or tdoa.csv, and anchors.csv, "
            "one .csv file with the IMU and the ranges, a ROS 2 bag's folder, or a .mcap, .db3 or .bag file"
        )
    from uwb_imu_fusion.recordings.bags.reading import read_bag

    given = load_anchors(anchors_file) if anchors_file else None
    return read_bag(path, settings or Settings(), given, configured_anchors, progress)
