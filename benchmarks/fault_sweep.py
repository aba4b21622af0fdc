"""Sensor faults of random kind, size, axis and onset, and the worst error while ready."""

from typing import NamedTuple

import click
import numpy as np
from scipy.signal import lfilter

from scoring import true_positions
from tables import print_header, print_row
from uwb_imu_fusion.offline import fuse
from uwb_imu_fusion.samples import IMU_ACCEL, IMU_GYRO
from uwb_imu_fusion.settings.files import settings_from_flat
from uwb_imu_fusion.simulation import Scenario, simulate

DURATION, LIMIT = 40.0, 1.0  # s and m


def columns(rng, sensor):
    """One axis of a sensor, or all three."""
    axes = np.arange(7)[sensor]
    return axes if rng.random() < 0.5 else rng.choice(axes, 1)


def scaled(sensor, smallest, largest):
    def spoil(recording, after, rng):
        factor = rng.uniform(smallest, largest) ** rng.choice([-1, 1])
        recording.imu[np.ix_(after, columns(rng, sensor))] *= factor

    return spoil


def negated(sensor):
    def spoil(recording, after, rng):
        recording.imu[np.ix_(after, columns(rng, sensor))] *= -1

    return spoil


def freezes(recording, after, rng):
    which = np.arange(1, 7) if rng.random() < 0.4 else columns(rng, (IMU_ACCEL, IMU_GYRO)[rng.integers(2)])
    recording.imu[np.ix_(after, which)] = recording.imu[after][0, which]


def clips(recording, after, rng):
    sensor, limit = (IMU_ACCEL, 19.6) if rng.random() < 0.6 else (IMU_GYRO, 4.36)
    shaking = limit * rng.uniform(0.7, 1.5) * np.sin(2 * np.pi * rng.uniform(60, 95) * recording.imu[after, :1])
    recording.imu[np.ix_(after, columns(rng, sensor))] += shaking
    recording.imu[:, sensor] = recording.imu[:, sensor].clip(-limit, limit)


def smooths(recording, after, rng):
    """A radio's filter is a setting, so it is on from the start."""
    rows, span = recording.ranges.rows, rng.integers(3, 16)
    taps = ([2 / (span + 1)], [1, 2 / (span + 1) - 1]) if rng.random() < 0.5 else (np.full(span, 1 / span), [1])
    for anchor in np.unique(rows["anchor"]):
        distances = rows["distance"][rows["anchor"] == anchor]
        rows["distance"][rows["anchor"] == anchor] = distances[0] + lfilter(*taps, distances - distances[0])


def reads_off(recording, after, rng):
    rows = recording.ranges.rows
    rows["distance"][rows["stamp"] >= recording.imu[after][0, 0]] += rng.choice(
        [rng.uniform(-1.5, 3), rng.uniform(3, 200)]
    )


def clock_drifts(recording, after, rng):
    stamps = recording.ranges.rows["stamp"]
    stamps += rng.uniform(-3e-4, 3e-4) * (stamps - recording.imu[after][0, 0]).clip(0)


def clock_steps(recording, after, rng):
    onset, step = recording.imu[after][0, 0], 10 ** rng.uniform(0, 6)
    for stamps in (recording.imu[:, 0], recording.ranges.rows["stamp"], recording.truth[:, 0]):
        stamps[stamps > onset] += step


FAULTS = {
    "gyro's scale": scaled(IMU_GYRO, 1.03, 2.0),
    "accelerometer's scale": scaled(IMU_ACCEL, 1.03, 2.0),
    "gyro's sign": negated(IMU_GYRO),
    "accelerometer's sign": negated(IMU_ACCEL),
    "IMU freezes": freezes,
    "IMU clips": clips,
    "radio smooths": smooths,
    "common range bias": reads_off,
    "clock drifts": clock_drifts,
    "clock steps": clock_steps,
}


class Run(NamedTuple):
    fault: str
    ready: float  # share of the time
    worst: float  # m, while ready
    warned: bool


def errors_while_ready(recording, log):
    track = log.track
    in_force = np.searchsorted([verdict.stamp for verdict in log.verdicts], track["stamp"], "right")
    track = track[np.array([False, *(not verdict.reasons for verdict in log.verdicts)])[in_force]]
    return np.linalg.norm(track["position"] - true_positions(recording.truth, track["stamp"]), axis=1)


def flown(seed):
    """The fault's name, the spoilt recording and its log. Half the runs state the heading."""
    rng, fault = np.random.default_rng(seed), list(FAULTS)[seed % len(FAULTS)]
    flight, heading = rng.choice(["figure", "sortie"]), rng.uniform(-3, 3)
    recording = simulate(Scenario(flight, duration=DURATION, seed=seed, heading=heading, correlated_sigma=0.03))
    onset = 0.0 if rng.random() < 0.5 else rng.uniform(2, DURATION - 10)
    FAULTS[fault](recording, recording.imu[:, 0] >= recording.imu[0, 0] + onset, rng)
    stated = {"initial_heading.yaw": heading, "initial_heading.sigma": 0.1} if rng.random() < 0.5 else {}
    return fault, recording, fuse(recording, settings_from_flat(stated), observe=False)


def run(seed):
    fault, recording, log = flown(seed)
    errors = errors_while_ready(recording, log)
    return Run(fault, len(errors) / len(recording.imu), errors.max(initial=0), bool(set(log.raised) - {"reset"}))


@click.command(help=__doc__)
@click.option("--runs", type=click.IntRange(len(FAULTS)), default=500, show_default=True)
@click.option("--first-seed", type=click.IntRange(0), default=0, show_default=True)
def main(runs, first_seed):
    results = [run(seed) for seed in range(first_seed, first_seed + runs)]
    print_header("Fault", "Runs", "Ready", "Warned", "Worst error while ready (m)", "Over 0.75 m", f"Over {LIMIT:g} m")
    for fault in [*FAULTS, "All"]:
        _, ready, worst, warned = map(np.array, zip(*(r for r in results if fault in (r.fault, "All")), strict=True))
        counts = (str((worst > limit).sum()) for limit in (0.75, LIMIT))
        print_row(fault, str(len(worst)), f"{ready.mean():.0%}", f"{warned.mean():.0%}", f"{worst.max():.2f}", *counts)


if __name__ == "__main__":
    main()
