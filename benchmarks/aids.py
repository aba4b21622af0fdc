"""What the aids do on recordings: `python benchmarks/aids.py FOLDER`, which holds scored/, special/ and aids/."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import click
import numpy as np
from scipy.spatial.transform import Rotation

from scoring import score, true_positions
from tables import print_header, print_row
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.offline import fuse
from uwb_imu_fusion.recordings import load_recording
from uwb_imu_fusion.results.flyability import flyability
from uwb_imu_fusion.settings.files import load_settings, settings_from_flat

FLOOR = {"space.floor": 0.0}
MAX_RATE = 2.0  # rad/s; in these slow flights, more is a glitch of the motion capture


def with_aids(folder, name):
    """A scored recording, read with the files of the same name under aids/."""
    with tempfile.TemporaryDirectory() as joined:
        for file in [*(folder / "scored" / name).iterdir(), *(folder / "aids" / name).iterdir()]:
            shutil.copyfile(file, Path(joined, file.name))
        return load_recording(Path(joined))


def bare(recording):
    return replace(recording, aids={})


def run(recording, parameters=None):
    return fuse(recording, settings_from_flat(parameters or {}), observe=False)


def rmse(recording, parameters=None):
    """Raw and aligned."""
    return np.array(score(recording, run(recording, parameters).track)[:2])


def true_heading(recording):
    """Parameters that state the heading of the IMU's x axis at the start.

    The truth's body axes need not be the IMU's, so the turn between them is fitted to the angular rates of both.
    """
    stamps, attitudes, imu = recording.truth[:, 0], Rotation.from_quat(recording.truth[:, 4:]), recording.imu
    rates = (attitudes[:-1].inv() * attitudes[1:]).as_rotvec() / np.diff(stamps)[:, None]
    gyro = np.column_stack([np.interp((stamps[:-1] + stamps[1:]) / 2, imu[:, 0], column) for column in imu[:, 4:].T])
    sound = np.linalg.norm(rates, axis=1) < MAX_RATE
    mounting = Rotation.align_vectors(rates[sound], gyro[sound])[0]
    x, y, _ = (attitudes[0] * mounting).apply([1, 0, 0])
    return {"initial_heading.yaw": float(np.arctan2(y, x)), "initial_heading.sigma": 0.1}


def hover(folder):
    """For the feed and each part: the spans for which it held, in seconds from the start; and the duration."""
    path = folder / "special/sitl_hover"
    verdict = flyability(fuse(load_recording(path), load_settings(path / "config.yaml"), observe=False))
    return verdict.held, verdict.duration


def cases(folder):
    """Name, recording and parameters."""
    util = load_recording(folder / "special/util_twr")
    yield "util_twr", util, {}
    yield "util_twr, `space.floor: 0`", util, FLOOR
    for path in sorted((folder / "aids").glob("aer1513_*")):
        yield path.name, with_aids(folder, path.name), {}
    for path in sorted((folder / "aids").glob("iasl_*")):
        recording = with_aids(folder, path.name)
        yield path.name, recording, {}
        yield f"{path.name}, heading stated", recording, true_heading(recording)


def print_hover(folder):
    held, duration = hover(folder)
    print_header(f"sitl_hover, {duration:.1f} s", "Held (s)")
    for what, spans in held.items():
        print_row(what, ", ".join(f"{start:.1f} to {end:.1f}" for start, end in spans) or "never")


def print_aids(folder):
    print_header("RMSE in m, raw / aligned", "Without aids", "With", "Change", "Readings used")
    for name, recording, parameters in cases(folder):
        log = run(recording, parameters)
        without, aided = rmse(bare(recording), parameters), np.array(score(recording, log.track)[:2])
        print_row(
            name,
            *("{:.3f} / {:.3f}".format(*errors) for errors in (without, aided)),
            "{:+.0%} / {:+.0%}".format(*(aided / without - 1)),
            ", ".join(f"{kind} {aid.used}" for kind, aid in log.final.aids.items()),
        )


def print_readiness(folder):
    print_header("Without aids or a stated heading", "Ready", "Worst error while ready (m)")
    for path in sorted((folder / "scored").glob("*/truth.tum")):
        recording = load_recording(path.parent)
        roll = np.pi if np.nanmedian(recording.imu[:, 3]) < 0 else 0.0  # some IMUs are mounted upside down
        log, truth = run(recording, {"mounting.rpy": [roll, 0.0, 0.0]}), recording.truth
        track = log.track[(log.track["stamp"] >= truth[0, 0]) & (log.track["stamp"] <= truth[-1, 0])]
        in_force = np.searchsorted([verdict.stamp for verdict in log.verdicts], track["stamp"], "right")
        ready = np.array([False, *(verdict.ready for verdict in log.verdicts)])[in_force]
        errors = np.linalg.norm(track["position"] - true_positions(truth, track["stamp"]), axis=1)[ready]
        print_row(path.parent.name, f"{ready.mean():.0%}", f"{errors.max():.2f}" if ready.any() else "")


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(folder):
    if missing := [name for name in ("scored", "special", "aids") if not (folder / name).is_dir()]:
        raise click.ClickException(f"{folder} lacks the subfolders {', '.join(missing)}")
    try:
        print_hover(folder)
        print_aids(folder)
        print_readiness(folder)
    except (InputError, OSError) as error:
        raise click.ClickException(str(error)) from error


if __name__ == "__main__":
    main()
