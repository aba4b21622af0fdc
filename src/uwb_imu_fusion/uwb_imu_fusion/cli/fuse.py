"""`uwb-imu fuse`"""

from __future__ import annotations

from typing import Any

import click

from uwb_imu_fusion.cli.offline import run_offline
from uwb_imu_fusion.cli.options import PATH, anchors_option, config_option, out_option, topic_options


@click.command("fuse")
@click.argument("path", metavar="RECORDING", type=PATH)
@out_option(required=True)
@click.option("--smooth", is_flag=True, help="Let each pose use what came after it too; the first seconds included.")
@anchors_option
@config_option
@topic_options
def command(smooth: bool, **options: Any) -> None:
    """Run the filter over a recording, without ROS.

    RECORDING is a ROS 1 or ROS 2 bag, or a folder with imu.csv, ranges.csv and anchors.csv. The results are
    trajectory.tum, readiness.csv, calibration.yaml, config.yaml, summary.json and report.html.
    """
    run_offline(*(("smooth", "Smoothing") if smooth else ("fuse", "Fusing")), **options)
