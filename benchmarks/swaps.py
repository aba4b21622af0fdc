"""How often swapped anchor ids leave a wrong position unannounced: `python benchmarks/swaps.py FOLDER`."""

import itertools
from pathlib import Path

import click
import numpy as np

from accuracy import load_all
from scoring import true_positions
from tables import print_header, print_row
from uwb_imu_fusion.estimate import UNSAFE_WARNINGS, Phase
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.recordings.chunks import chunks

WRONG = 1.0  # m


def shares(recording, anchors):
    """The shares of the time that the position is wrong and outside 3 sigma; that too and unwarned; and warned of."""
    estimator, truth, rows = Estimator(anchors), recording.truth, []
    for chunk in chunks(recording):
        estimator.add_tables(*chunk)
        estimate = estimator.estimate()
        if truth[0, 0] <= estimate.stamp <= truth[-1, 0]:
            error = estimate.position.value - true_positions(truth, [estimate.stamp])[0]
            wrong = estimate.phase is not Phase.WAITING and np.linalg.norm(error) > WRONG
            wrong = wrong and error @ np.linalg.solve(estimate.position_covariance, error) > 9
            warned = not UNSAFE_WARNINGS.isdisjoint(estimate.warnings)
            rows.append((wrong, wrong and not warned, warned))
    return np.mean(rows, axis=0)


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(folder):
    print_header("Recording", "Anchors", "Wrong", "Wrong, with no warning", "The same, worst pair", "Warned, no swap")
    for name, recording in load_all(folder).items():
        true = recording.anchors
        runs = [shares(recording, true | {a: true[b], b: true[a]}) for a, b in itertools.combinations(true, 2)]
        wrong, unwarned, _ = np.transpose(runs)
        figures = (wrong.mean(), unwarned.mean(), unwarned.max(), shares(recording, true)[2])
        print_row(name, str(len(true)), *(f"{figure:.1%}" for figure in figures))


if __name__ == "__main__":
    main()
