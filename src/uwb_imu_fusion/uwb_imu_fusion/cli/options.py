"""Options that several commands share."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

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


def out_option(*, required: bool, description: str = "Folder for the results.") -> Callable[[_Command], _Command]:
    folder = click.Path(path_type=Path, file_okay=False, writable=True)
    return click.option("--out", "out_dir", type=folder, required=required, metavar="DIR", help=description)
