"""`uwb-imu survey`"""

from __future__ import annotations

from pathlib import Path

import click

from uwb_imu_fusion.cli.options import PATH, config_option, out_option, topic_options, with_topics
from uwb_imu_fusion.cli.prepare import load_filter
from uwb_imu_fusion.cli.progress import progress_bar
from uwb_imu_fusion.errors import InputError


@click.command("survey")
@click.argument("path", metavar="[RECORDING]", type=PATH, required=False)
@out_option(required=True)
@click.option(
    "--anchors", "anchors_file", type=PATH, metavar="FILE", help="A rough or partial survey; cells may be empty."
)
@click.option("--distances", "distances_file", type=PATH, metavar="FILE", help="CSV: anchor_a,anchor_b,distance.")
@click.option("--origin", metavar="ANCHOR", help="The anchor at the origin.")
@click.option("--x-axis", metavar="ANCHOR", help="An anchor in the direction of +x.")
@click.option("--y-side", metavar="ANCHOR", help="Without a recording: an anchor on the side of +y.")
@config_option
@topic_options
def command(
    path: Path | None,
    out_dir: Path,
    anchors_file: Path | None,
    distances_file: Path | None,
    origin: str | None,
    x_axis: str | None,
    y_side: str | None,
    config_files: tuple[Path, ...],
    imu_topic: str | None,
    range_topics: tuple[str, ...],
) -> None:
    """Find the anchors, and the calibration, from a walk.

    RECORDING is a bag or a folder, as for fuse, of a minute or two of carrying the drone about, high and low. It needs
    no anchors. By default z is up, the origin is where the drone first rested, and x is along its nose. With enough
    distances and all heights, no recording is needed. The results are anchors.csv, calibration.yaml and report.html.
    """
    if not path and not distances_file:
        raise click.UsageError("Give a RECORDING, or --distances with the heights in --anchors.")
    if path and y_side:
        raise click.UsageError("--y-side is for distances alone; a recording shows the side by itself.")
    from uwb_imu_fusion.settings.files import load_settings
    from uwb_imu_fusion.survey import files
    from uwb_imu_fusion.survey.frames import Frame
    from uwb_imu_fusion.survey.measured import load_measured
    from uwb_imu_fusion.survey.surveying import survey
    from uwb_imu_fusion.survey.trilateration import trilaterate

    settings = with_topics(load_settings(*config_files), imu_topic, range_topics)
    measured, frame = load_measured(anchors_file, distances_file), Frame(origin, x_axis, y_side)
    files.check_out_dir(out_dir, (anchors_file, distances_file))
    if path:
        with progress_bar("Reading") as progress:
            recording = files.load_walk(path, measured.names, settings, progress)
        load_filter()
        with progress_bar("Surveying") as progress:
            found, warnings = survey(recording, settings, measured, frame, progress=progress), recording.warnings
    else:
        found, warnings = trilaterate(measured, frame), ()
    written = files.write_survey(out_dir, found, settings, warnings)

    for warning in (*warnings, *found.remarks, *found.findings, *found.doubts):
        click.echo(f"warning: {warning}", err=True)
    if found.corrected:
        click.echo(f"Wrote your anchors, corrected, to {files.write_corrected(found.corrected, anchors_file, out_dir)}")
    if not found.usable:
        raise InputError(f"too few anchors are determined to fly by; see {out_dir / files.REPORT}")
    for line in (*found.anchor_lines, *found.calibration_lines, found.verdict):
        click.echo(line)
    click.echo(f"Wrote {', '.join(written)} to {out_dir}; open {out_dir / files.REPORT}")
