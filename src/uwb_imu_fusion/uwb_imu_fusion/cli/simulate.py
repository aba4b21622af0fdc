"""`uwb-imu simulate`"""

from __future__ import annotations

import dataclasses
import json
import math
from pathlib import Path
from typing import Any

import click

from uwb_imu_fusion.cli.options import anchors_option, out_option
from uwb_imu_fusion.errors import InputError

_REPLACED = ("imu.csv", "ranges.csv", "anchors.csv", "truth.tum", "config.yaml")


@click.command("simulate")
@out_option(required=True, description="Folder for the recording.")
@click.option(
    "--flight",
    metavar="NAME",
    help="figure (the default), demo, hover, line, bob, spin, yaw, orbit, circle or translation.",
)
@click.option("--duration", type=float, metavar="S", help="Seconds; 60 by default.")
@click.option("--seed", type=click.IntRange(min=0), metavar="N", help="Chooses the sensor errors.")
@click.option("--lever-arm", type=float, nargs=3, metavar="X Y Z", help="The antenna in the IMU frame, in metres.")
@click.option("--time-offset", type=float, metavar="S", help="Seconds by which the IMU's stamps are late.")
@anchors_option
def command(
    out_dir: Path, anchors_file: Path | None, lever_arm: tuple[float, float, float] | None, **options: Any
) -> None:
    """Write a simulated recording.

    Beside the sensor data go truth.tum, scenario.json with the true calibration, and config.yaml with the true noise.
    """
    from uwb_imu_fusion.recordings import load_anchors, write_recording
    from uwb_imu_fusion.settings.files import dump_parameters, flatten
    from uwb_imu_fusion.simulation import Scenario, simulate
    from uwb_imu_fusion.textfiles import write_atomically

    scenario_file = out_dir / "scenario.json"
    present = [name for name in _REPLACED if (out_dir / name).exists()]
    if present and not scenario_file.exists():
        raise InputError(f"{out_dir} already holds {present[0]}, which is not from a simulation; choose another folder")
    if not all(map(math.isfinite, [*(lever_arm or ()), options["time_offset"] or 0.0])):
        raise InputError("--lever-arm and --time-offset must be finite numbers")

    given = {name: value for name, value in options.items() if value is not None}
    if lever_arm:
        given["lever_arms"] = {"0": lever_arm}
    if anchors_file:
        given["anchors"] = load_anchors(anchors_file)
        given["centre"] = tuple((min(axis) + max(axis)) / 2 for axis in zip(*given["anchors"].values(), strict=True))
    scenario = Scenario(**given)
    noise = {
        name: value
        for name, value in flatten(scenario.true_noise_settings()).items()
        if name.startswith(("imu.", "uwb."))
    }
    recording = simulate(scenario)
    write_atomically(
        {
            scenario_file: json.dumps(dataclasses.asdict(scenario), indent=2) + "\n",
            out_dir / "config.yaml": dump_parameters(noise),
        }
    )
    write_recording(out_dir, recording)
    click.echo(f"Wrote {scenario.duration:g} s of the flight '{scenario.flight}' to {out_dir}")
