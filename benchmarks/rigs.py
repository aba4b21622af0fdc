"""Chooses the filter's constants with each group's rig left out, and scores them on that rig.

`python benchmarks/rigs.py RECORDING ...`, each a folder with truth. A name up to its first underscore is the group.
"""

from functools import cache
from pathlib import Path

import click
import numpy as np

from accuracy import load_each
from scoring import score
from tables import print_header, print_row
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.estimation.core.tuning import Tuning

# The search starts from the first of each: no favoured arm, and round numbers.
CHOICES = {
    "short_odds": (0.0, 0.5, 4.0, 20.0),
    "arm_height": (0.0, 0.05, 0.1),
    "learnt_odds": (1.0, 2.0, 3.5, 6.0),
    "scatter_memory": (2.0, 0.7, 5.0),
    "outlier_memory": (2.0, 1.0, 5.0),
    "long_odds": (0.01, 0.02, 0.1),
    "short_arm": (0.05, 0.03, 0.1),
}
GAIN = 0.002  # of the mean logarithm of the RMSE; a smaller one changes nothing


def tuned_score(recording, tuning):
    estimator = Estimator(recording.anchors)
    estimator._engines[0].line.model.tuning = tuple(tuning)
    return score(recording, estimator.add_tables(recording.imu, recording.ranges))[:2]


def choose(cost):
    """One constant at a time, once through."""
    best = Tuning(**{name: values[0] for name, values in CHOICES.items()})
    for name, values in CHOICES.items():
        rival = min((best._replace(**{name: value}) for value in values), key=cost)
        best = rival if cost(rival) < cost(best) - GAIN else best
    return best


def left_out(recordings):
    """For each group: the constants that the others choose, and its recordings' scores with those."""
    groups = {}
    for name in recordings:
        groups.setdefault(name.partition("_")[0], []).append(name)
    if len(groups) < 2:
        raise click.UsageError("give recordings of two groups or more")
    scored = cache(lambda name, tuning: tuned_score(recordings[name], tuning))
    for group, names in groups.items():
        others = [each for other, each in groups.items() if other != group]

        def cost(tuning, others=others):
            return np.mean([np.log([scored(name, tuning) for name in each]).mean() for each in others])

        tuning = choose(cost)
        yield group, tuning, [(scored(name, tuning), scored(name, Tuning())) for name in names]


def cells(scores):
    return (f"{raw:.3f} / {aligned:.3f}" for raw, aligned in np.exp(np.log(scores).mean(0)))


@click.command(help=__doc__)
@click.argument("paths", nargs=-1, required=True, type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(paths):
    everything = []
    print_header("Left out", "RMSE in m, raw / aligned", "With the defaults", ", ".join(CHOICES))
    for group, tuning, scores in left_out(load_each(paths)):
        everything += scores
        print_row(group, *cells(scores), ", ".join(f"{getattr(tuning, name):g}" for name in CHOICES))
    print_row("All recordings", *cells(everything), "")


if __name__ == "__main__":
    main()
