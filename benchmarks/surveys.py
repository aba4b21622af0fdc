"""The figures of docs/survey.md: `python benchmarks/surveys.py [FOLDER]`, where FOLDER holds the scored recordings."""

import time
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from scoring import score
from tables import print_header, print_row
from uwb_imu_fusion.offline import fuse
from uwb_imu_fusion.recordings import load_recording
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.simulation import Scenario, simulate
from uwb_imu_fusion.survey.outcome import by_name
from uwb_imu_fusion.survey.surveying import check_anchors, survey
from uwb_imu_fusion.survey.unknowns import about_z

LIVELY = ("inrol_calib1", "inrol_filter1", "isas_walk1", "iasl_hw1", "iasl_hw3")
FLAT = ("aer1513_circle_xy", "aer1513_sine_xyz_fast", "aer1513_sine_xyz_log30hz", "starloc_loop-2d-fast_s2")
SAME_SITE = (LIVELY[:2], LIVELY[1::-1], LIVELY[3:], LIVELY[:2:-1])


def irregular(count, seed):
    """Around a room of about 8 x 8 x 3 m, high and low by turns."""
    random = np.random.default_rng(seed)
    angles = (np.arange(count) + random.uniform(-0.4, 0.4, count)) * 2 * np.pi / count
    radii, heights = random.uniform(4, 6, count), np.arange(count) % 2 * 2.2 + random.uniform(0, 1, count)
    points = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])
    return by_name(tuple(map(str, range(count))), points)


def errors(found, truth):
    """Of the determined anchors, in the survey's axes, after the best yaw and translation."""
    a, b = (np.array([anchors[name] for name in found]) for anchors in (found, truth))
    a, b = a - a.mean(0), b - b.mean(0)
    return a - b @ about_z(np.angle(np.vdot(a[:, 0] + 1j * a[:, 1], b[:, 0] + 1j * b[:, 1])))


def rmse(found, truth):
    return float(np.sqrt((errors(found.anchors, truth) ** 2).sum(1).mean()))


def worst_ratio(found, truth):
    """The largest error on any axis, in stated sigmas."""
    return float(np.abs(errors(found.anchors, truth) / found.sigmas[np.isin(found.names, list(found.anchors))]).max())


def surveyed(name, recording):
    start = time.process_time()
    found = survey(replace(recording, anchors={}, truth=None))
    times = f"{time.process_time() - start:.1f} of {np.ptp(recording.imu[:, 0]):.0f}"
    figures = [f"{f(found, recording.anchors):.2f}" if found.anchors else "" for f in (rmse, worst_ratio)]
    print_row(name, *figures, f"{len(found.undetermined)} of {len(found.names)}", times)
    return found


def accuracy(real):
    print_header("Recording", "RMSE (m)", "Worst error (sigmas)", "Undetermined", "Time (s)")
    for duration, count, seed in ((120, 8, 0), (120, 8, 1), (120, 8, 2), (480, 8, 0), (120, 32, 0)):
        scenario = Scenario(duration=duration, anchors=irregular(count, seed), seed=seed, range_rate=50 * count / 8)
        surveyed(f"Simulated, {count} anchors, seed {seed}", simulate(scenario))
    found = {name: surveyed(name, recording) for name, recording in real.items()}
    if real:
        mean = np.exp(np.mean([np.log(rmse(found[name], real[name].anchors)) for name in LIVELY]))
        click.echo(f"\nGeometric mean of {', '.join(LIVELY)}: {mean:.3f} m")
        print_header("Surveyed on", "Fused", "Aligned RMSE, surveyed anchors (m)", "Published anchors (m)")
        for first, second in SAME_SITE:
            flights = replace(real[second], anchors=found[first].anchors), real[second]
            print_row(first, second, *(f"{score(r, fuse(r, observe=False).track).aligned:.3f}" for r in flights))


def spoilt(anchors):
    """Each kind of mistake: the user's anchors, and which of them are wrong."""
    first, second, third, *_ = anchors
    yield "None", anchors, set()
    yield "Two swapped", anchors | {first: anchors[third], third: anchors[first]}, {first, third}
    yield "A height 1 m off", anchors | {second: tuple(np.add(anchors[second], (0, 0, 1)))}, {second}
    yield "One moved by 1 m", anchors | {third: tuple(np.add(anchors[third], (0.8, 0.6, 0)))}, {third}


def mending(real):
    print_header("Recording", *(kind for kind, *_ in spoilt(irregular(8, 0))))
    for name, recording in {"Simulated": simulate(Scenario(anchors=irregular(8, 0))), **real}.items():
        cells = []
        for _, given, wrong in spoilt(dict(recording.anchors)):
            found = check_anchors(replace(recording, anchors=given, truth=None), Settings())
            if found.faults.keys() - wrong:
                cells.append(f"blames {', '.join(sorted(found.faults.keys() - wrong))}")
            elif found.faults:
                left = max(np.linalg.norm(np.subtract(found.corrected[at], recording.anchors[at])) for at in wrong)
                cells.append(f"{left:.2f} m left")
            else:
                cells.append("missed" if wrong else "silent")
        print_row(name, *cells)


@click.command()
@click.argument("folder", type=click.Path(path_type=Path, exists=True), required=False)
@click.option("--mending", "mend", is_flag=True, help="Spoil the anchors, and see what is named and corrected.")
def main(folder, mend):
    (mending if mend else accuracy)({name: load_recording(folder / name) for name in LIVELY + FLAT} if folder else {})


if __name__ == "__main__":
    main()
