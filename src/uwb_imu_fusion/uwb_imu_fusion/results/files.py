"""The files that a run leaves behind."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path

import numpy as np

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.estimate import Estimate, MagneticField
from uwb_imu_fusion.recordings.writing import tum_text
from uwb_imu_fusion.report import run_report
from uwb_imu_fusion.results.flyability import flyability
from uwb_imu_fusion.results.log import RunLog
from uwb_imu_fusion.results.readiness import readiness_text
from uwb_imu_fusion.results.summary import summary_text
from uwb_imu_fusion.settings import Settings
from uwb_imu_fusion.settings.estimation import ANCHOR_BIAS_SHARE
from uwb_imu_fusion.settings.files import dump_parameters, flatten
from uwb_imu_fusion.textfiles import PathLike, write_atomically

REPORT = "report.html"

_CONFIG_TITLE = "# Every setting of this run; to repeat it, pass this file to --config.\n"
_CALIBRATION_TITLE = "# The calibration that a run ended with; pass it to --config after your other files.\n"


def write_results(out_dir: PathLike, log: RunLog, settings: Settings) -> None:
    """Write trajectory.tum, readiness.csv, calibration.yaml, config.yaml, summary.json and report.html."""
    if log.final is None:
        raise InputError("there are no results, because the run ended before its first estimate")
    folder, track = Path(out_dir), log.track
    config = folder / "config.yaml"
    if config.is_file() and not config.read_bytes().startswith(_CONFIG_TITLE.encode()):
        _keep_copy(config)
    stamps = track["stamp"] - (track["time_offset"] if settings.output.clock == "uwb" else 0.0)
    poses = np.column_stack([stamps, track["position"], track["orientation"]])
    found = flyability(log)
    report = run_report(
        track, log.estimates, log.assessments, log.truth, log.warnings, start=log.start, flyability=found
    )
    write_atomically(
        {
            folder / "trajectory.tum": tum_text(poses),
            folder / "readiness.csv": readiness_text(log.verdicts, _verdict_times(log, settings)),
            folder / "calibration.yaml": _calibration_text(log.final),
            config: _CONFIG_TITLE + dump_parameters(flatten(settings)),
            folder / "summary.json": summary_text(log, found),
            folder / REPORT: report,
        }
    )


def write_calibration(path: PathLike, estimate: Estimate) -> None:
    """Write the lever arms, time offset, range biases and magnetic field as a parameter file for the next flight."""
    write_atomically({Path(path): _calibration_text(estimate)})


def field_parameters(field: MagneticField | None) -> dict[str, object]:
    return {f"magnetic.{name}": value for name, value in asdict(field).items()} if field else {}


def _verdict_times(log: RunLog, settings: Settings) -> list[float]:
    """On the clock of trajectory.tum."""
    stamps, track = np.array([verdict.stamp for verdict in log.verdicts]), log.track
    if settings.output.clock == "uwb" and len(track):
        stamps -= track["time_offset"][np.searchsorted(track["stamp"], stamps).clip(max=len(track) - 1)]
    times: list[float] = stamps.tolist()
    return times


def _keep_copy(path: Path) -> None:
    """Save a user's own file from being replaced by a result of the same name."""
    number = 1
    while (copy := path.with_name(f"{path.name}.{number}.bak")).exists():
        number += 1
    copy.write_bytes(path.read_bytes())


def _calibration_text(estimate: Estimate) -> str:
    arms = estimate.lever_arms
    heard = {name: anchor.bias for name, anchor in estimate.anchors.items() if anchor.used}
    values: dict[str, object] = {}
    if arms:
        values["lever_arm.tags"] = tuple(arms)
        values["lever_arm.initial"] = tuple(_rounded(number) for arm in arms.values() for number in arm.value)
        values["lever_arm.sigma"] = tuple(_rounded(number) for arm in arms.values() for number in arm.sigma)
    values["time_offset.initial"] = _rounded(estimate.time_offset.value)
    values["time_offset.sigma"] = _rounded(estimate.time_offset.sigma)
    values["uwb.bias"] = _rounded(estimate.range_bias.value)
    # One sigma stands for the common bias and every anchor's, so it must cover the least certain of them.
    sigmas = [estimate.range_bias.sigma, *(bias.sigma / ANCHOR_BIAS_SHARE for bias in heard.values())]
    values["uwb.bias_sigma"] = _rounded(max(sigmas))
    values["uwb.bias_anchors"] = tuple(heard)
    values["uwb.anchor_biases"] = tuple(_rounded(bias.value) for bias in heard.values())
    return _CALIBRATION_TITLE + dump_parameters(values | field_parameters(estimate.magnetic_field))


def _rounded(number: float) -> float:
    return float(f"{number:.6g}")  # significant digits, because a sigma rounded to 0 would freeze its value
