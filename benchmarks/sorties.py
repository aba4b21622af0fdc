"""Simulated sorties, written and judged by an independent tool: `python benchmarks/sorties.py TOOL`."""

import runpy
import tempfile
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from tables import print_header, print_row
from uwb_imu_fusion.offline import fuse
from uwb_imu_fusion.recordings import load_recording
from uwb_imu_fusion.recordings.anchor_parameters import anchor_settings
from uwb_imu_fusion.results import write_results
from uwb_imu_fusion.settings.autopilot import PARTS
from uwb_imu_fusion.settings.files import load_settings


def load_tool(path):
    """The names that the tool defines. It is run by its path, so its file may have any name, this one's too."""
    tool = runpy.run_path(str(path)) if path.suffix == ".py" else {}
    if missing := [name for name in ("SORTIES", "KITS", "write", "score") if name not in tool]:
        raise click.ClickException(f"{path} is not the sorties' tool: it lacks {', '.join(missing)}")
    return tool


def fly(tool, name, kit, seed):
    """The tool's score of what `uwb-imu fuse --config config.yaml` writes, less the monitor, which it does not read."""
    with tempfile.TemporaryDirectory() as folder:
        flight, results = tool["write"](tool["SORTIES"][name], kit, seed, Path(folder, "in")), Path(folder, "out")
        settings = load_settings(flight / "config.yaml")
        recording = load_recording(flight, settings=settings)
        settings = replace(settings, anchors=anchor_settings(recording.anchors))
        write_results(results, fuse(recording, settings, observe=False), settings)
        return tool["score"](flight, results)


def figures(scores, key):
    """A row for each flight, and a column for each part."""
    return np.array([[score[part][key] for part in PARTS] for score in scores])


def error_cell(horizontal, height, heading):
    return f"{horizontal:.2f} / {height:.2f} / {np.degrees(heading):.0f}"


@click.command(help=__doc__)
@click.argument("path", metavar="TOOL", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--seeds", type=click.IntRange(min=1), default=3, show_default=True, help="Flights for each row.")
@click.option("--first-seed", type=click.IntRange(min=0), default=0, show_default=True)
def main(path, seeds, first_seed):
    tool, flights = load_tool(path), {}
    print_header("Sortie", "Kit", "Flown", "RMSE (m / m / °)", "Vouched for (%)", "Worst error (m / m / °)")
    for name in tool["SORTIES"]:
        for kit in tool["KITS"]:
            row = {(name, kit, seed): fly(tool, name, kit, seed) for seed in range(first_seed, first_seed + seeds)}
            flights |= row
            scores = row.values()
            print_row(
                name,
                kit,
                f"{sum(score['flown'] for score in scores)} of {seeds}",
                error_cell(*np.sqrt((figures(scores, "rmse") ** 2).mean(0))),
                " / ".join(f"{100 * share:.0f}" for share in figures(scores, "vouched").mean(0)),
                error_cell(*figures(scores, "worst").max(0)),
            )
    failed = {key: score for key, score in flights.items() if not score["flown"]}
    click.echo(f"\nFlown: {len(flights) - len(failed)} of {len(flights)}")
    for (name, kit, seed), score in failed.items():
        worst = error_cell(*figures([score], "worst")[0])
        click.echo(f"Not flown: {name}, {kit}, seed {seed}; fed for {score['ready']:.1%}, worst error {worst}")
    heights = [score["height"]["rmse"] for (_, kit, _), score in flights.items() if kit == "aided"]
    click.echo(f"Height RMSE with the aided kit, geometric mean: {np.exp(np.log(heights).mean()):.3f} m")


if __name__ == "__main__":
    main()
