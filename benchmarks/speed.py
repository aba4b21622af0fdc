"""Speed against the peers, each pair measured in this one run. FOLDER holds the recordings for the offline part."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

import click

PARTS = ("offline", "fusion", "monitor", "anchors", "rate", "hour", "start")


def offline(folder):
    if folder is None:
        return "no FOLDER of recordings was given"
    if find_spec("gtsam") is None:
        return "the peer is missing; install the extra `gtsam`"
    import offline_speed
    from accuracy import load_all

    return offline_speed.report(load_all(folder))


def of_the_nodes(part):
    if sys.platform != "linux" or not (find_spec("rclpy") and find_spec("uwb_imu_msgs")):
        return "it needs Linux, ROS 2 and this project's messages; run `make setup`"
    import node_speed

    return node_speed.PARTS[part]()


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path), required=False)
@click.option("--only", type=click.Choice(PARTS), multiple=True, help="Run this part alone. May be repeated.")
def main(folder, only):
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads, as in `uwb-imu`
    for part in only or PARTS:
        if reason := offline(folder) if part == "offline" else of_the_nodes(part):
            click.echo(f"\nThe part `{part}` is skipped: {reason}.")


if __name__ == "__main__":
    main()
