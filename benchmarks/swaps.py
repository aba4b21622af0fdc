"""What swapped ids and a moved anchor do to the live filter: `python benchmarks/swaps.py FOLDER`."""

import itertools
import math
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from accuracy import load_all
from scoring import true_positions
from tables import print_header, print_row
from uwb_imu_fusion.estimate import UNSAFE_WARNINGS, Phase
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.recordings.chunks import chunks

WRONG, MOVED = 1.0, 1.5  # m
RECOVERY, RECOVERED = 10.0, 1.5  # s after the announcement, and times the clean RMSE


class Run(NamedTuple):
    """Each field has a value for every half second."""

    time: np.ndarray  # s since the first IMU sample
    error: np.ndarray  # m
    wrong: np.ndarray  # over WRONG, and outside 3 sigma
    warned: np.ndarray  # by a warning that drops readiness
    mended: np.ndarray  # the text of `swapped_anchors`
    left_out: np.ndarray  # that of `suspect_anchors`


def follow(recording, anchors):
    estimator, truth, rows = Estimator(anchors), recording.truth, []
    for chunk in chunks(recording):
        estimator.add_tables(*chunk)
        estimate = estimator.estimate()
        if truth[0, 0] <= estimate.stamp <= truth[-1, 0]:
            miss = estimate.position.value - true_positions(truth, [estimate.stamp])[0]
            error = np.linalg.norm(miss)
            wrong = estimate.phase is not Phase.WAITING and error > WRONG
            wrong = wrong and miss @ np.linalg.solve(estimate.position_covariance, miss) > 9
            warned = not UNSAFE_WARNINGS.isdisjoint(estimate.warnings)
            texts = (estimate.warnings.get(key, "") for key in ("swapped_anchors", "suspect_anchors"))
            rows.append((estimate.stamp - recording.imu[0, 0], error, wrong, warned, *texts))
    return Run(*map(np.array, zip(*rows, strict=True)))


def recovery(run, clean, texts, names):
    """When `texts` first name these anchors, and the RMSE from RECOVERY later over the clean run's. NaN for never."""
    named = [all(repr(name) in text for name in names) for text in texts]
    announced = run.time[named].min(initial=math.inf)
    late = run.time >= announced + RECOVERY
    if not late.any():
        return math.nan, math.nan
    return announced, np.linalg.norm(run.error[late]) / np.linalg.norm(clean.error[late])


def swapped(anchors):
    return {(a, b): anchors | {a: anchors[b], b: anchors[a]} for a, b in itertools.combinations(anchors, 2)}


def moved(anchors):
    """Each in turn, by MOVED across the floor in a random direction."""
    bearings = np.random.default_rng(0).uniform(0, 2 * np.pi, len(anchors))
    return {
        (name,): anchors | {name: (x + MOVED * math.cos(bearing), y + MOVED * math.sin(bearing), z)}
        for (name, (x, y, z)), bearing in zip(anchors.items(), bearings, strict=True)
    }


def cells(runs, clean):
    """For runs by the names of their faulty anchors."""
    unwarned = [(run.wrong & ~run.warned).mean() for run in runs.values()]
    shares = np.mean([run.wrong.mean() for run in runs.values()]), np.mean(unwarned), max(unwarned)
    found = [recovery(run, clean, run.mended if len(names) > 1 else run.left_out, names) for names, run in runs.items()]
    times, ratios = np.reshape([row for row in found if math.isfinite(row[0])], (-1, 2)).T
    false = sum(
        any(text and not (len(names) > 1 and all(repr(name) in text for name in names)) for text in run.mended)
        for names, run in runs.items()
    )
    return (
        *(f"{share:.1%}" for share in shares),
        f"{len(times)} of {len(runs)}",
        f"{np.median(times):.1f}" if len(times) else "",
        str((ratios <= RECOVERED).sum()),
        f"{np.median(ratios):.2f} / {ratios.max():.2f}" if len(times) else "",
        str(false),
    )


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(folder):
    recordings = load_all(folder)
    clean = {name: follow(recording, recording.anchors) for name, recording in recordings.items()}
    for title, spoil in (("Two ids swapped", swapped), (f"An anchor moved by {MOVED} m", moved)):
        print_header(
            *(title, "Anchors", "Wrong", "Wrong, with no warning", "The same, at worst", "Announced", "After (s)"),
            *(f"Within {RECOVERED} times the clean RMSE", "That ratio, median / worst", "Sound ids exchanged"),
        )
        for name, recording in recordings.items():
            runs = {names: follow(recording, anchors) for names, anchors in spoil(recording.anchors).items()}
            print_row(name, str(len(recording.anchors)), *cells(runs, clean[name]))
    alarmed = [name for name, run in clean.items() if run.warned.any() or any(run.mended)]
    click.echo(f"\nWarned of, or mended, with no fault: {', '.join(alarmed) or 'none'}")


if __name__ == "__main__":
    main()
