"""`uwb-imu prepare`"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import ExitStack

import click

from uwb_imu_fusion.cli.progress import progress_bar

TITLE = "Compiling the filter"
STEP = 0.2  # between two lines, where there is no terminal for a bar


@click.command("prepare")
def command() -> None:
    """Compile the filter now, so that no later start has to.

    Run it after each install or upgrade, as the user who will run the nodes. It does nothing if all is ready.
    """
    from uwb_imu_fusion.estimation.preparing import cache_folder

    folder = cache_folder()
    load_filter()
    click.echo(f"The filter is compiled, and kept in {folder}")


def load_filter() -> None:
    """From the cache; or else compile it, and show the progress."""
    from uwb_imu_fusion.estimation import Estimator
    from uwb_imu_fusion.estimation.preparing import watching_compiler

    show: Callable[[float], None] | None = None
    told = -math.inf

    def tell(share: float) -> None:
        nonlocal told
        if share >= told + STEP:
            told = share
            click.echo(f"{TITLE}: {share:.0%}", err=True)

    def report(share: float) -> None:
        nonlocal show
        show = show or stack.enter_context(progress_bar(TITLE)) or tell
        show(share)

    with ExitStack() as stack, watching_compiler(report):
        Estimator({})
