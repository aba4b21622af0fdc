"""Speed against the peers, each pair measured in this one run: `python benchmarks/speed.py FOLDER`."""

import importlib.util
import os
from pathlib import Path

import click


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(folder):
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads, as in `uwb-imu`
    if importlib.util.find_spec("gtsam") is None:
        raise click.ClickException("the peer is missing; install the extra `gtsam`")
    import offline_speed
    from accuracy import load_all

    offline_speed.report(load_all(folder))


if __name__ == "__main__":
    main()
