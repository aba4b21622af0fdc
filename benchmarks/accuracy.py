"""Position error of this filter and its peers, as Markdown tables: `python benchmarks/accuracy.py FOLDER`."""

import importlib.util
from pathlib import Path

import click
import numpy as np

import multilateration
from scoring import honesty, score
from tables import print_header, print_row
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.recordings import load_recording
from uwb_imu_fusion.settings.files import settings_from_flat


def filtered(recording, **parameters):
    estimator = Estimator(recording.anchors, settings_from_flat(parameters))
    return estimator.add_tables(recording.imu, recording.ranges), estimator.estimate()


def methods():
    """Name -> function from a recording to its track."""
    found = {
        "This filter": lambda recording: filtered(recording)[0],
        "Without calibration": lambda recording: filtered(recording, **{"lever_arm.sigma": 0, "time_offset.sigma": 0})[
            0
        ],
        "Multilateration": multilateration.track,
    }
    if importlib.util.find_spec("gtsam") is None:
        click.echo("the GTSAM peer is left out; install the extra `gtsam` for it", err=True)
        return found
    import gtsam_peer

    return {**found, "GTSAM peer": lambda recording: gtsam_peer.track(recording)[0]}


def load_all(folder):
    """The recordings with truth in the subfolders of `folder`."""
    try:
        recordings = {truth.parent.name: load_recording(truth.parent) for truth in sorted(folder.glob("*/truth.tum"))}
    except InputError as error:
        raise click.ClickException(str(error)) from error
    if not recordings:
        raise click.ClickException(f"no subfolder of {folder} holds a recording with a truth.tum")
    return recordings


def rmse_cell(raw, aligned, coverage):
    return f"{raw:.3f} / {aligned:.3f}" + (f" ({coverage:.0%} covered)" if coverage < 1 else "")


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(folder):
    recordings, tracks, scores = load_all(folder), methods(), []
    print_header("RMSE in m, raw / aligned", *tracks)
    for name, recording in recordings.items():
        scores.append([score(recording, track(recording)) for track in tracks.values()])
        print_row(name, *(rmse_cell(*result) for result in scores[-1]))
    print_row("Geometric mean", *(rmse_cell(*means) for means in np.exp(np.log(scores).mean(0))))

    print_header(
        "Recording", "Inside 3 sigma", "Stated / real error", "Time offset (ms)", "Miss of a ±50 ms shift (ms)"
    )
    for name, recording in recordings.items():
        (track, final), misses = filtered(recording), []
        for shift in (0.05, -0.05):
            recording.ranges.rows["stamp"] += shift
            misses.append(abs(filtered(recording)[1].time_offset.value - final.time_offset.value + shift))
            recording.ranges.rows["stamp"] -= shift
        inside, ratio = honesty(recording, track)
        offset = f"{final.time_offset.value * 1e3:+.0f} ± {final.time_offset.sigma * 1e3:.0f}"
        print_row(name, f"{inside:.1%}", f"{ratio:.1f}", offset, f"{max(misses) * 1e3:.0f}")


if __name__ == "__main__":
    main()
