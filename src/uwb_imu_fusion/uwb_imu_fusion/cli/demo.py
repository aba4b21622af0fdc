"""`uwb-imu demo`"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import click

from uwb_imu_fusion.cli.graph_options import (
    mavros_option,
    namespace_option,
    rate_option,
    record_option,
    rviz_option,
    web_option,
)
from uwb_imu_fusion.cli.options import anchors_option, config_option, out_option


@click.command("demo")
@click.option("--headless", is_flag=True, help="Print plain lines, even on a terminal.")
@click.option("--duration", type=float, metavar="S", help="Seconds of flight; 60 by default.")
@rate_option
@out_option(required=False)
@anchors_option
@config_option
@record_option
@rviz_option
@web_option
@namespace_option
@mavros_option
def command(
    headless: bool,
    duration: float | None,
    rate: float | None,
    out_dir: Path | None,
    anchors_file: Path | None,
    config_files: tuple[Path, ...],
    record: Path | None,
    rviz: bool,
    web: str,
    namespace: str,
    mavros: bool,
) -> int:
    """Fly a simulated sortie, from take-off to landing, through the ROS nodes.

    The filter finds the lever arm and the time offset in flight, and they are shown beside the true values.
    """
    from uwb_imu_fusion.nodes.graphs.descriptions import Options, demo_graph
    from uwb_imu_fusion.nodes.graphs.supervisor import supervise
    from uwb_imu_fusion.settings.files import load_settings

    settings = load_settings(*config_files)
    if headless:
        settings = replace(settings, output=replace(settings.output, headless=True))
    options = Options(anchors_file, record, rviz, namespace, mavros, web)
    return supervise(demo_graph(settings, options, out=out_dir, rate=rate, duration=duration))
