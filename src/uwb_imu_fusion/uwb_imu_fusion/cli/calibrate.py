"""`uwb-imu calibrate`"""

from __future__ import annotations

from typing import Any

import click

from uwb_imu_fusion.cli.offline import run_offline
from uwb_imu_fusion.cli.options import PATH, anchors_option, config_option, out_option, topic_options


@click.command("calibrate")
@click.argument("path", metavar="RECORDING", type=PATH)
@out_option(required=True)
@anchors_option
@config_option
@topic_options
def command(**options: Any) -> None:
    """Find the lever arm, time offset and range biases.

    RECORDING is a bag or a folder, as for fuse. The time offset may be up to 5 s either way. What the recording cannot
    determine is named, with what to fly instead. Give the resulting calibration.yaml to the next flight. Anchors that
    are swapped or misplaced are named, and a corrected file is written beside yours.
    """
    run_offline("calibrate", "Calibrating", check_anchors=True, **options)
