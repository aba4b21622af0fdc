"""Options of the commands that start nodes."""

import click

from uwb_imu_fusion.cli.options import PATH

rate_option = click.option("--rate", type=float, metavar="X", help="Speed; 1, the default, is real time.")
record_option = click.option("--record", type=PATH, metavar="PATH", help="Record a bag: a new folder or .mcap file.")
rviz_option = click.option("--rviz", is_flag=True, help="Show the flight in rviz2.")
namespace_option = click.option(
    "--namespace", default="", metavar="NAME", help="This drone's ROS namespace, and the prefix of its frames."
)
mavros_option = click.option("--mavros", is_flag=True, help="Feed the autopilot through a running mavros.")
web_option = click.option(
    "--web", default="", metavar="[HOST:]PORT", help="Serve the live page, on 127.0.0.1 unless a host is given."
)
