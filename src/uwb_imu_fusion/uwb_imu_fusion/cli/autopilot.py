"""`uwb-imu autopilot`"""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from uwb_imu_fusion.cli.options import config_option, out_option
from uwb_imu_fusion.errors import InputError

if TYPE_CHECKING:
    from uwb_imu_fusion.autopilot.setup.checkup import Checkup


@click.group("autopilot", no_args_is_help=False)
def command() -> None:
    """Check and set up a PX4 or ArduPilot autopilot."""


@command.command("check")
@config_option
@click.option("--connection", metavar="PORT", help="In place of autopilot.connection, as where mavros has the link.")
@click.option(
    "--port-number",
    type=click.IntRange(0, 9),
    metavar="N",
    help="The autopilot's end of the feed's link: ArduPilot's SERIALn, or PX4's MAV_n_CONFIG.",
)
@out_option(required=False)
@click.option("--apply", is_flag=True, help="Save the old values and set the new ones, if the vehicle is disarmed.")
@click.option(
    "--timeout", type=click.FloatRange(0.1, 3600), default=10.0, metavar="S", help="How long to wait for a heartbeat."
)
def check(
    config_files: tuple[Path, ...],
    connection: str | None,
    port_number: int | None,
    out_dir: Path | None,
    apply: bool,
    timeout: float,
) -> int:
    """Say what is wrong with the autopilot for this set-up, and write a parameter file that mends it.

    Exits with 0 only if nothing is wrong. Stop `uwb-imu drone` first, since it holds the port.
    """
    from uwb_imu_fusion.autopilot.connection import feed_address
    from uwb_imu_fusion.autopilot.setup.checkup import Checkup
    from uwb_imu_fusion.autopilot.setup.session import Session
    from uwb_imu_fusion.devices.link.mavlink_link import MavlinkLink
    from uwb_imu_fusion.settings.files import load_settings

    settings, folder = load_settings(*config_files), out_dir or Path()
    if connection:
        settings = replace(settings, autopilot=replace(settings.autopilot, connection=connection, mavros=False))
    if not settings.autopilot.connection:
        raise InputError("autopilot.connection is not set; give --config FILE that sets it, or --connection PORT")
    with closing(MavlinkLink(feed_address(settings))) as link:
        checkup = Checkup(Session(link, timeout), settings, port_number)
        click.echo("\n".join(checkup.facts))
        for line in (*checkup.wrong.values(), *checkup.faults):
            click.echo(f"Wrong: {line}")
        click.echo(f"For the ground station to load: {', '.join(map(str, checkup.write_files(folder)))}")
        if apply and checkup.wrong:
            _apply(checkup, folder)
    if left := len(checkup.wrong) + len(checkup.faults):
        click.echo(f"{left} to mend.{' --apply sets the parameters.' if checkup.wrong and not apply else ''}")
        return 1
    click.echo("All is right.")
    return 0


def _apply(checkup: Checkup, folder: Path) -> None:
    click.echo(f"The old values: {', '.join(map(str, checkup.save_old_values(folder)))}")
    for name in checkup.wrong:
        click.echo(f"{'Set' if checkup.mend(name) else 'The autopilot did not set'} {name} to {checkup.wanted[name]}")
    click.echo("Reboot the autopilot, since some take effect only then, and check again.")
