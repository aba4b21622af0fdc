"""`uwb-imu simulate`"""

from __future__ import annotations

import dataclasses
import json
from pathlib import Path
from typing import Any

import click

from uwb_imu_fusion.cli.options import PATH, anchors_option
from uwb_imu_fusion.errors import InputError

_REPLACED = (
    "imu.csv",
    "ranges.csv",
    "tdoa.csv",
    "anchors.csv",
    "truth.tum",
    "config.yaml",
    "height.csv",
    "pressure.csv",
    "magnetic.csv",
)


@click.command("simulate")
@click.option(
    "--out", type=PATH, required=True, help="A folder for CSV files, or a file ending in .mcap for a ROS 2 bag."
)
@click.option(
    "--flight",
    metavar="NAME",
    help="figure (the default), sortie, demo, hover, line, bob, spin, yaw, orbit, circle or translation.",
)
@click.option("--duration", type=float, metavar="S", help="Seconds; 60 by default.")
@click.option("--seed", type=click.IntRange(min=0), metavar="N", help="Chooses the sensor errors.")
@click.option("--lever-arm", type=float, nargs=3, metavar="X Y Z", help="The antenna in the IMU frame, in metres.")
@click.option("--time-offset", type=float, metavar="S", help="Seconds by which the IMU's stamps are late.")
@click.option("--aids", "aided", is_flag=True, help="Add a rangefinder, a barometer and a magnetometer.")
@click.option(
    "--uwb",
    type=click.Choice(["ranges", "tdoa", "both"]),
    default="ranges",
    help="What the radio gives: ranges (the default), time differences of arrival, or both.",
)
@click.option("--tdoa-rate", "difference_rate", type=float, metavar="HZ", help="Differences a second; 50 by default.")
@click.option("--tdoa-sigma", "difference_sigma", type=float, metavar="M", help="Their noise; 0.1 m by default.")
@click.option("--tdoa-pairs", "difference_pairs", metavar="NAME", help="ring (the default), star or random.")
@click.option(
    "--outliers", "outlier_share", type=float, metavar="SHARE", help="The share that is 0.3 to 3 m off, 0 to 1."
)
@click.option(
    "--anchor-error",
    "correlated_sigma",
    type=click.FloatRange(0, 100),
    metavar="M",
    help="A slow error of each anchor's signal, which all that is measured with it shares.",
)
@anchors_option
def command(
    out: Path,
    anchors_file: Path | None,
    lever_arm: tuple[float, float, float] | None,
    aided: bool,
    uwb: str,
    **options: Any,
) -> None:
    """Write a simulated recording, as CSV files or as a bag.

    Beside the sensor data go truth.tum, scenario.json with the true calibration, and config.yaml with the true noise.
    A bag holds the anchors and the truth itself; beside NAME.mcap go NAME.scenario.json and NAME.config.yaml.
    """
    from uwb_imu_fusion.recordings import load_anchors, write_recording
    from uwb_imu_fusion.samples import AIDS
    from uwb_imu_fusion.settings.files import dump_parameters, flatten
    from uwb_imu_fusion.simulation import Scenario, simulate
    from uwb_imu_fusion.simulation.flights import SORTIE
    from uwb_imu_fusion.simulation.scenario import radio_rates
    from uwb_imu_fusion.textfiles import write_atomically

    is_bag = out.suffix.lower() == ".mcap"
    scenario_file, config_file = (
        out.with_suffix(f".{name}") if is_bag else out / name for name in ("scenario.json", "config.yaml")
    )
    present = [file for file in ([out, config_file] if is_bag else map(out.joinpath, _REPLACED)) if file.exists()]
    if present and not scenario_file.exists():
        raise InputError(f"{present[0]} is there already, and is not from a simulation; choose another --out")
    if out.suffix.lower() in (".bag", ".db3"):
        raise InputError(f"bags are written only as MCAP; give --out {out.with_suffix('.mcap')}, or a folder for CSV")

    given = {name: value for name, value in options.items() if value is not None}
    if uwb == "ranges" and any(name.startswith("difference_") for name in given):
        raise InputError("the --tdoa options need time differences; add --uwb tdoa or --uwb both")
    given = radio_rates(uwb) | given
    if lever_arm:
        given["lever_arms"] = {"0": lever_arm}
    if anchors_file:
        given["anchors"] = load_anchors(anchors_file)
        given["centre"] = tuple((min(axis) + max(axis)) / 2 for axis in zip(*given["anchors"].values(), strict=True))
        given["floor"] = min(0.0, given["centre"][2] - Scenario.centre[2])
    scenario = Scenario(**given, aids=tuple(AIDS) if aided else ())
    stated = {
        name: value
        for name, value in flatten(scenario.true_noise_settings()).items()
        if name.startswith(("imu.", "uwb."))
    }
    if scenario.flight == SORTIE:
        yaw, sigma = dataclasses.astuple(scenario.stated_heading())
        stated |= {"space.floor": scenario.floor, "initial_heading.yaw": yaw, "initial_heading.sigma": sigma}
    recording = simulate(scenario)
    write_atomically(
        {
            scenario_file: json.dumps(dataclasses.asdict(scenario), indent=2) + "\n",
            config_file: dump_parameters(stated),
        }
    )
    if is_bag:
        from uwb_imu_fusion.recordings.bags.writing import write_bag

        out.unlink(missing_ok=True)
        write_bag(out, recording, scenario.time_offset)
    else:
        write_recording(out, recording)
    click.echo(f"Wrote {scenario.duration:g} s of the flight '{scenario.flight}' to {out}")
