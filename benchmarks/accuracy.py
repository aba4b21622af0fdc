"""Position error of this filter and its peers, as Markdown tables: `python benchmarks/accuracy.py FOLDER`."""

import importlib.util
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

import multilateration
from scoring import honesty, score
from tables import print_header, print_row
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimation import Estimator
from uwb_imu_fusion.recordings import load_recording
from uwb_imu_fusion.samples import IMU_ACCEL, IMU_GYRO
from uwb_imu_fusion.settings.files import settings_from_flat

MOVE = np.array([0.15, -0.12, 0.1])  # m, IMU frame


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


def load_each(paths):
    try:
        recordings = {path.name: load_recording(path) for path in paths}
    except InputError as error:
        raise click.ClickException(str(error)) from error
    if blind := [name for name, recording in recordings.items() if recording.truth is None]:
        raise click.ClickException(f"there is no truth.tum in {', '.join(blind)}")
    return recordings


def load_all(folder):
    """The recordings with truth in the subfolders of `folder`."""
    if not (paths := sorted(truth.parent for truth in folder.glob("*/truth.tum"))):
        raise click.ClickException(f"no subfolder of {folder} holds a recording with a truth.tum")
    return load_each(paths)


def with_imu_moved(recording, move):
    """What an IMU that sat `move` from the real one would have read, by the real one's gyro."""
    imu = recording.imu[recording.imu[:, 0] > np.r_[-np.inf, np.maximum.accumulate(recording.imu[:-1, 0])]]
    rate = imu[:, IMU_GYRO]
    spin_up = np.gradient(rate, axis=0) / np.gradient(imu[:, :1], axis=0)
    imu[:, IMU_ACCEL] += np.cross(spin_up, move) + np.cross(rate, np.cross(rate, move))
    return replace(recording, imu=imu)


def lever_miss(recording):
    """By how much the first tag's lever arm misses the MOVE, and its stated sigma; both as lengths."""
    before, after = (filtered(with_imu_moved(recording, move))[1].lever_arms for move in (0 * MOVE, MOVE))
    tag = next(iter(after))
    return np.linalg.norm(np.subtract(after[tag].value, before[tag].value) + MOVE), np.linalg.norm(after[tag].sigma)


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
        "Recording",
        "Inside 3 sigma",
        "Stated / real error",
        "Time offset (ms)",
        "Miss of a ±50 ms shift (ms)",
        "Miss of a 22 cm move (cm)",
    )
    for name, recording in recordings.items():
        (track, final), misses = filtered(recording), []
        for shift in (0.05, -0.05):
            recording.ranges.rows["stamp"] += shift
            misses.append(abs(filtered(recording)[1].time_offset.value - final.time_offset.value + shift))
            recording.ranges.rows["stamp"] -= shift
        inside, ratio = honesty(recording, track)
        offset = f"{final.time_offset.value * 1e3:+.0f} ± {final.time_offset.sigma * 1e3:.0f}"
        move = "{:.1f} ± {:.1f}".format(*(100 * length for length in lever_miss(recording)))
        print_row(name, f"{inside:.1%}", f"{ratio:.1f}", offset, f"{max(misses) * 1e3:.0f}", move)


if __name__ == "__main__":
    main()
