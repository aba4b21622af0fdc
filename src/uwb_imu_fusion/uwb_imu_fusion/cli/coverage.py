"""`uwb-imu coverage`"""

from __future__ import annotations

from pathlib import Path

import click

from uwb_imu_fusion.cli.options import anchors_option, config_option, out_option
from uwb_imu_fusion.errors import InputError

MAX_HEIGHT = 1e7  # m


@click.command("coverage")
@anchors_option
@click.option("--height", type=float, metavar="Z", help="The z of the flight in metres; 1 by default.")
@click.option("--tdoa", is_flag=True, help="Rate it for time differences of arrival, and map its surroundings too.")
@out_option(required=False)
@config_option
def command(
    anchors_file: Path | None, height: float | None, tdoa: bool, out_dir: Path | None, config_files: tuple[Path, ...]
) -> None:
    """Rate an anchor layout before it is mounted.

    Maps the dilution of precision, and names collinear, coplanar and weak-height layouts. With --out, the maps
    are also written as pictures to coverage.html.
    """
    from rich.console import Console

    from uwb_imu_fusion.observability.coverage import rate_layout
    from uwb_imu_fusion.recordings import load_anchors
    from uwb_imu_fusion.recordings.anchor_parameters import anchors_from
    from uwb_imu_fusion.report.coverage import coverage_page, coverage_text
    from uwb_imu_fusion.settings.files import load_settings
    from uwb_imu_fusion.textfiles import write_atomically

    settings = load_settings(*config_files)
    anchors = load_anchors(anchors_file) if anchors_file else anchors_from(settings.anchors)
    if not anchors:
        raise InputError("there are no anchors to rate; give --anchors FILE")
    if height is not None and not abs(height) < MAX_HEIGHT:
        raise InputError(f"--height is {height}; give the flight's z in metres")
    coverage = rate_layout(anchors, height, differences=tdoa)
    Console().print(coverage_text(coverage), soft_wrap=True)
    if out_dir:
        write_atomically({out_dir / "coverage.html": coverage_page(coverage)})
        click.echo(f"Maps: {out_dir / 'coverage.html'}")
