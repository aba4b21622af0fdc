"""`uwb-imu drone`"""

from __future__ import annotations

from pathlib import Path

import click

from uwb_imu_fusion.cli.graph_options import mavros_option, namespace_option, record_option, rviz_option, web_option
from uwb_imu_fusion.cli.options import anchors_option, config_option


@click.command("drone")
@config_option
@anchors_option
@namespace_option
@click.option(
    "--part",
    type=click.Choice(["all", "onboard", "ground"]),
    default="all",
    help="onboard runs all but the monitor, and ground the monitor alone.",
)
@mavros_option
@record_option
@rviz_option
@web_option
def command(
    config_files: tuple[Path, ...],
    anchors_file: Path | None,
    namespace: str,
    part: str,
    mavros: bool,
    record: Path | None,
    rviz: bool,
    web: str,
) -> int:
    """Run the drivers, fusion, monitor and autopilot output on a drone, until Ctrl-C.

    Start from a copy of config/drone.yaml. A port that is absent is waited for, and a driver that dies is restarted.
    """
    from uwb_imu_fusion.nodes.graphs.descriptions import Options, drone_graph
    from uwb_imu_fusion.nodes.graphs.supervisor import supervise
    from uwb_imu_fusion.settings.files import load_settings

    if not config_files:
        raise click.UsageError("Give --config FILE, a copy of config/drone.yaml that names your devices.")
    options = Options(anchors_file, record, rviz, namespace, mavros, web)
    return supervise(drone_graph(load_settings(*config_files), options, part=part))
