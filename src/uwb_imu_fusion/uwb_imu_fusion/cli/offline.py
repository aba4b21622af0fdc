"""What `fuse` and `calibrate` share: read a recording, estimate, and write and print the results."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from uwb_imu_fusion.cli.options import with_topics
from uwb_imu_fusion.cli.prepare import load_filter
from uwb_imu_fusion.cli.progress import progress_bar
from uwb_imu_fusion.errors import InputError

if TYPE_CHECKING:
    from uwb_imu_fusion.recordings import Recording
    from uwb_imu_fusion.settings import Settings


def run_offline(
    method: str,
    title: str,
    *,
    path: Path,
    out_dir: Path,
    anchors_file: Path | None,
    config_files: tuple[Path, ...],
    imu_topic: str | None,
    range_topics: tuple[str, ...],
    check_anchors: bool = False,
) -> None:
    """`method` names a function of `uwb_imu_fusion.offline`."""
    from uwb_imu_fusion.recordings import load_recording
    from uwb_imu_fusion.recordings.anchor_parameters import anchor_settings, anchors_from
    from uwb_imu_fusion.settings.files import load_settings

    settings = with_topics(load_settings(*config_files), imu_topic, range_topics)
    configured = None if anchors_file else anchors_from(settings.anchors)
    with progress_bar("Reading") as progress:
        recording = load_recording(
            path, anchors_file, configured_anchors=configured, settings=settings, progress=progress
        )
    out_dir.mkdir(parents=True, exist_ok=True)  # a bad path should fail before the long part
    load_filter()
    if check_anchors:
        recording = _with_mended_anchors(recording, settings, anchors_file or _anchors_file(path, settings), out_dir)
    settings = replace(settings, anchors=anchor_settings(recording.anchors))

    from uwb_imu_fusion import offline
    from uwb_imu_fusion.results.files import REPORT, write_results
    from uwb_imu_fusion.results.terminal import calibration_lines, flight_lines

    with progress_bar(title) as progress:
        log = getattr(offline, method)(recording, settings, progress=progress)
    write_results(out_dir, log, settings)
    if log.final is None or not len(log.track):
        cause = (
            "; ".join(log.warnings)
            or "it needs IMU samples and ranges or time differences from several anchors at the same time"
        )
        raise InputError(f"the filter never found a position (see {out_dir / 'summary.json'}): {cause}")
    for warning in log.warnings:
        click.echo(f"warning: {warning}", err=True)
    for line in (*calibration_lines(log.final, log.assessments), *flight_lines(log)):
        click.echo(line)
    click.echo(f"Wrote {len(log.track)} poses, the calibration and a summary to {out_dir}; open {out_dir / REPORT}")


def _with_mended_anchors(recording: Recording, settings: Settings, source: Path | None, out_dir: Path) -> Recording:
    """What was wrong with them joins the recording's warnings, and so reaches the terminal and the report."""
    from uwb_imu_fusion.survey.files import write_corrected
    from uwb_imu_fusion.survey.surveying import check_anchors

    if recording.differences and not recording.ranges:
        remark = "the anchors' positions were not checked, since that needs ranges and there are only time differences"
        return replace(recording, warnings=(*recording.warnings, remark))
    with progress_bar("Checking the anchors") as progress:
        found = check_anchors(recording, settings, progress=progress)
    if not found or not found.corrected:
        return recording
    written = write_corrected(found.corrected, source, out_dir)
    remark = f"calibrated with the anchors corrected as in {written}; check them, and fly with that file"
    return replace(recording, anchors=found.corrected, warnings=(*recording.warnings, *found.findings, remark))


def _anchors_file(path: Path, settings: Settings) -> Path | None:
    """The file that the anchors come from without --anchors."""
    from uwb_imu_fusion.recordings.folder import ANCHOR_FILES, TABLE_SUFFIXES, find_file

    own = find_file(path.parent if path.suffix.lower() in TABLE_SUFFIXES else path, *ANCHOR_FILES)
    return own or (Path(settings.anchors.file) if settings.anchors.file else None)
