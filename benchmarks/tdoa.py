"""Accuracy on time differences, real and simulated, as Markdown tables: `python benchmarks/tdoa.py FOLDER`."""

from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from accuracy import load_all
from scoring import SETTLING, score, true_positions
from tables import print_header, print_row
from uwb_imu_fusion.offline import fuse, smooth
from uwb_imu_fusion.simulation import Scenario, simulate
from uwb_imu_fusion.simulation.scenario import PAIRINGS

LIVELY = Scenario(range_rate=0, difference_rate=50, difference_sigma=0.1, outlier_share=0.05)
SIMULATED = {
    **{f"Lively, {pairs}": replace(LIVELY, difference_pairs=pairs) for pairs in PAIRINGS},
    "With 10 ranges a second": replace(LIVELY, range_rate=10),
    "3 m outside the anchors": replace(LIVELY, centre=(7.0, 0.0, 1.5)),
    "8 m outside the anchors": replace(LIVELY, centre=(12.0, 0.0, 1.5)),
}
COLUMNS = ("RMSE (m)", "Ready", "Largest error while ready (m)", "Inside 3 sigma")


def measure(recording):
    """The values of COLUMNS."""
    log = fuse(recording, observe=False)
    track = log.track[log.track["stamp"] <= recording.truth[-1, 0]]
    errors = track["position"] - true_positions(recording.truth, track["stamp"])
    newest = np.searchsorted([verdict.stamp for verdict in log.verdicts], track["stamp"], side="right")
    ready = np.array([False, *(verdict.ready for verdict in log.verdicts)])[newest]
    scored = track["stamp"] >= recording.imu[0, 0] + SETTLING
    squares = np.einsum("ni,ni->n", errors, np.linalg.solve(track["position_covariance"], errors[..., None])[..., 0])
    worst = np.linalg.norm(errors[ready], axis=1).max(initial=0.0)
    return score(recording, track).raw, ready[scored].mean(), worst, (squares[scored] <= 9).mean()


def cells(rmse, ready, worst, inside):
    return f"{rmse:.3f}", f"{ready:.0%}", f"{worst:.2f}" if worst else "never ready", f"{inside:.0%}"


def geometric_mean(values):
    return float(np.exp(np.log(list(values)).mean()))


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--seeds", default=3, type=click.IntRange(min=1), show_default=True, help="Of each simulated flight.")
def main(folder, seeds):
    recordings, bare, aided = load_all(folder), {}, {}
    print_header("Without aids", *COLUMNS, "Smoothed (m)")
    for name, recording in recordings.items():
        alone = replace(recording, aids={})
        bare[name] = measure(alone)
        print_row(name, *cells(*bare[name]), f"{score(alone, smooth(alone).track).raw:.3f}")
    print_row("Geometric mean", f"{geometric_mean(row[0] for row in bare.values()):.3f}", *[""] * 4)

    print_header("With aids", *COLUMNS, "Better by")
    for name, recording in recordings.items():
        if recording.aids:
            aided[name] = measure(recording)
            print_row(name, *cells(*aided[name]), f"{1 - aided[name][0] / bare[name][0]:.0%}")
    if aided:
        mean, without = (geometric_mean(rows[name][0] for name in aided) for rows in (aided, bare))
        print_row("Geometric mean", f"{mean:.3f}", *[""] * 3, f"{1 - mean / without:.0%}")

    print_header("Simulated", *COLUMNS)
    for name, scenario in SIMULATED.items():
        rows = np.array([measure(simulate(replace(scenario, seed=seed, heading=2.0 * seed))) for seed in range(seeds)])
        print_row(name, *cells(rows[:, 0].mean(), rows[:, 1].mean(), rows[:, 2].max(), rows[:, 3].mean()))


if __name__ == "__main__":
    main()
