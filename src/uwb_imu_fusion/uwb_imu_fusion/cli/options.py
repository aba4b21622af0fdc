"""Options that several commands share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from uwb_imu_fusion.settings import Settings

_Command = TypeVar("_Command", bound=Callable[..., Any])

# Whoever reads a path says what is wrong with it, so click checks nothing.
PATH = click.Path(path_type=Path, readable=False)

anchors_option = click.option(
    "--anchors", "anchors_file", type=PATH, metavar="FILE", help="Anchor positions, as CSV or YAML."
)
config_option = click.option(
    "--config",
    "config_files",
    type=PATH,
    multiple=True,
    metavar="FILE",
    help="A ROS 2 parameter file. May be repeated; later files win.",
)


def out_option(*, required: bool) -> Callable[[_Command], _Command]:
    folder = click.Path(path_type=Path, file_okay=False, writable=True)
    return click.option(
        "--out", "out_dir", type=folder, required=required, metavar="DIR", help="Folder for the results."
    )


def topic_options(command: _Command) -> _Command:
    """Adds `imu_topic` and `range_topics`, for `with_topics`."""
    imu = click.option("--imu-topic", metavar="TOPIC", help="The bag's IMU topic, if it has several.")
    ranges = click.option(
        "--range-topic",
        "range_topics",
        multiple=True,
        metavar="TOPIC",
        help="The bag's range or TDoA topic, if it has several. May be repeated; * stands for any text.",
    )
    return imu(ranges(command))


def with_topics(settings: Settings, imu_topic: str | None, range_topics: tuple[str, ...]) -> Settings:
    bag = settings.bag
    chosen = replace(bag, imu_topic=imu_topic or bag.imu_topic, range_topics=range_topics or bag.range_topics)
    return replace(settings, bag=chosen)
