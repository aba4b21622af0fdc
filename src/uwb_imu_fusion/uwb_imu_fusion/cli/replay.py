"""`uwb-imu replay`"""

from __future__ import annotations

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
from uwb_imu_fusion.cli.options import PATH, anchors_option, config_option, out_option, topic_options, with_topics


@click.command("replay")
@click.argument("path", metavar="RECORDING", type=PATH)
@rate_option
@out_option(required=False)
@anchors_option
@config_option
@topic_options
@record_option
@rviz_option
@web_option
@namespace_option
@mavros_option
def command(
    path: Path,
    rate: float | None,
    out_dir: Path | None,
    anchors_file: Path | None,
    config_files: tuple[Path, ...],
    imu_topic: str | None,
    range_topics: tuple[str, ...],
    record: Path | None,
    rviz: bool,
    web: str,
    namespace: str,
    mavros: bool,
) -> int:
    """Play a recording through the ROS nodes, on its own clock.

    No message is lost at any rate: where the machine cannot keep up, playback slows down.
    """
    from uwb_imu_fusion.nodes.graphs.descriptions import Options, replay_graph
    from uwb_imu_fusion.nodes.graphs.supervisor import supervise
    from uwb_imu_fusion.settings.files import load_settings

    settings = with_topics(load_settings(*config_files), imu_topic, range_topics)
    options = Options(anchors_file, record, rviz, namespace, mavros, web)
    return supervise(replay_graph(settings, options, out=out_dir, rate=rate, recording=path))
