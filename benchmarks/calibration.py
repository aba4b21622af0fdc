"""The figures of docs/calibration.md: `python benchmarks/calibration.py [RECORDING ...]`, each with its truth."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from scoring import score
from uwb_imu_fusion.offline import calibrate, fuse, smooth
from uwb_imu_fusion.recordings import load_recording
from uwb_imu_fusion.results import write_results
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.settings.files import load_settings
from uwb_imu_fusion.simulation import Scenario, simulate


def calibration_errors() -> None:
    arms, offsets = [], []
    for seed in range(10):
        scenario = Scenario(duration=300, seed=seed)
        found = calibrate(simulate(scenario), scenario.true_noise_settings()).final
        arms.append(np.linalg.norm(np.subtract(found.lever_arms["0"].value, scenario.lever_arms["0"])))
        offsets.append(found.time_offset.value - scenario.time_offset)
    arm, offset = 1e3 * np.sqrt(np.square([arms, offsets]).mean(axis=1))
    print(f"calibrate, RMS over ten flights: lever arm {arm:.1f} mm, time offset {offset:.2f} ms")


def smoothing_gain(paths: list[str]) -> None:
    recordings = [load_recording(path) for path in paths]
    for method in (fuse, smooth):
        raw, aligned, _ = np.exp(np.log([score(r, method(r).track) for r in recordings]).mean(axis=0))
        print(f"{method.__name__}, geometric mean RMSE: raw {raw:.3f} m, aligned {aligned:.3f} m")


def next_flights(paths: list[str]) -> np.ndarray:
    """Raw RMSE without and with the `calibration.yaml` of another recording, whose name starts alike up to a `_`."""
    recordings, pairs = {Path(path).name: load_recording(path) for path in paths}, []
    for first, recording in recordings.items():
        others = [r for name, r in recordings.items() if name != first and name.split("_")[0] == first.split("_")[0]]
        if others:
            with tempfile.TemporaryDirectory() as folder:
                write_results(Path(folder), calibrate(recording), Settings())
                both = Settings(), load_settings(Path(folder) / "calibration.yaml")
            pairs += [[score(r, fuse(r, settings, observe=False).track).raw for settings in both] for r in others]
    return np.array(pairs)


def run(*arguments: object) -> tuple[float, float]:
    """A command's processor time in seconds, which other work disturbs least, and its peak memory in MB."""
    program = "from uwb_imu_fusion.cli.main import main; main()"
    process = subprocess.Popen([sys.executable, "-c", program, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"uwb-imu {arguments[0]} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3


def scaling(folder: Path) -> None:
    for seconds in (360, 3600):
        run("simulate", "--duration", seconds, "--out", folder / str(seconds))
    run("fuse", folder / "360", "--out", folder / "out")  # may have to compile the kernels
    for options in ([], ["--smooth"]):
        (short, _), (long, memory) = (
            run("fuse", folder / name, "--out", folder / "out", *options) for name in ("360", "3600")
        )
        print(*["fuse", *options], f"of an hour: {long:.0f} s, {long / short:.1f} x six minutes, {memory:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        scaling(Path(scratch))  # first, since a child's peak memory starts at its parent's
    calibration_errors()
    if sys.argv[1:]:
        smoothing_gain(sys.argv[1:])
    if len(pairs := next_flights(sys.argv[1:])):
        without, calibrated = np.exp(np.log(pairs).mean(axis=0))
        print(f"{len(pairs)} next flights, raw RMSE: {without:.3f} m by default, {calibrated:.3f} m calibrated")
        print(f"calibrated over default, at worst: {(pairs[:, 1] / pairs[:, 0]).max():.2f}")
