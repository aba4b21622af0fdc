"""`uwb-imu fuse`"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from uwb_imu_fusion.cli.options import PATH, anchors_option, config_option, out_option
from uwb_imu_fusion.cli.progress import progress_bar
from uwb_imu_fusion.errors import InputError

if TYPE_CHECKING:
    from uwb_imu_fusion.estimate import Estimate


@click.command("fuse")
@click.argument("path", metavar="RECORDING", type=PATH)
@out_option(required=True)
@anchors_option
@config_option
def command(path: Path, out_dir: Path, anchors_file: Path | None, config_files: tuple[Path, ...]) -> None:
    """Run the filter over a recording, without ROS.

    RECORDING is a folder with imu.csv, ranges.csv and anchors.csv. The results are trajectory.tum,
    calibration.yaml, config.yaml and summary.json.
    """
    from uwb_imu_fusion.recordings import load_recording
    from uwb_imu_fusion.recordings.anchor_parameters import anchor_settings, anchors_from
    from uwb_imu_fusion.recordings.results import write_results
    from uwb_imu_fusion.settings.files import load_settings

    settings = load_settings(*config_files)
    configured = None if anchors_file else anchors_from(settings.anchors)
    recording = load_recording(path, anchors_file, configured_anchors=configured)
    settings = replace(settings, anchors=anchor_settings(recording.anchors))
    out_dir.mkdir(parents=True, exist_ok=True)  # a bad path should fail before the long part

    from uwb_imu_fusion.offline import fuse  # loads the kernels, which a mistake above need not wait for

    with progress_bar("Fusing") as progress:
        log = fuse(recording, settings, progress=progress)
    write_results(out_dir, log, settings)
    if log.final is None or not len(log.track):
        cause = "; ".join(log.warnings) or "it needs IMU samples and ranges to several anchors at the same time"
        raise InputError(f"the filter never found a position (see {out_dir / 'summary.json'}): {cause}")
    for warning in log.warnings:
        click.echo(f"warning: {warning}", err=True)
    _print_calibration(log.final)
    click.echo(f"Wrote {len(log.track)} poses, the calibration and a summary to {out_dir}")


def _print_calibration(estimate: Estimate) -> None:
    for tag, arm in estimate.lever_arms.items():
        axes = ", ".join(f"{value:+.3f} +/- {sigma:.3f}" for value, sigma in zip(arm.value, arm.sigma, strict=True))
        click.echo(f"Lever arm of tag {tag}: {axes} m")
    click.echo(f"Time offset: {estimate.time_offset.value * 1e3:+.1f} +/- {estimate.time_offset.sigma * 1e3:.1f} ms")
