"""report.html: one run on one page that needs no other file and no network."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.observability import Assessment
from uwb_imu_fusion.observability.assessment import FULL_RANK, KINDS, had_ranges, measurement_name
from uwb_imu_fusion.report import aids, charts
from uwb_imu_fusion.report.figure import banded, packed_plotly
from uwb_imu_fusion.report.flyability import Flyability, percent
from uwb_imu_fusion.report.pages import render
from uwb_imu_fusion.report.svg import HUGE
from uwb_imu_fusion.samples import Array

MAX_POSES, MAX_ESTIMATES = 2000, 300  # drawn
MAX_LAPSES = 6  # listed; the first screen holds no more
MAX_TRUTH_GAP = 0.5  # s across which the truth is interpolated


def run_report(
    track: NDArray[np.void],
    estimates: Sequence[Estimate],
    assessments: Sequence[Assessment],
    truth: Array | None,
    warnings: Sequence[str],
    *,
    start: float | None = None,
    flyability: Flyability | None = None,
) -> str:
    """The arguments are a RunLog's; there must be an estimate. Seconds count from `start`, or else from that."""
    final, every = estimates[-1], estimates
    poses = track[_evenly(len(track), MAX_POSES)]
    if start is None:
        first = next((estimate.stamp for estimate in every if estimate.stamp), 0.0)  # 0 until the IMU is heard
        start = min([first, *poses["stamp"][:1].tolist()])
    every_second = charts.elapsed([estimate.stamp or start for estimate in every], start)
    drawn = _evenly(len(every), MAX_ESTIMATES)
    estimates, seconds = [every[index] for index in drawn], every_second[drawn]
    true_positions = _truth_at(poses["stamp"], truth)
    known = np.isfinite(true_positions).all(1)
    errors = (poses["position"] - true_positions)[known]
    sigmas = np.sqrt(np.abs(poses["position_covariance"].diagonal(0, 1, 2)))[known]
    error_seconds = charts.elapsed(poses["stamp"], start)[known]
    anchors = {name: anchor.position for name, anchor in final.anchors.items() if anchor.position is not None}
    faulty = {name for name, anchor in final.anchors.items() if anchor.suspect or not anchor.used}
    assessed = charts.elapsed([assessment.stamp or start for assessment in assessments], start)
    return render(
        "run.html",
        plotly=packed_plotly(),
        final=final,
        duration=seconds[-1],
        poses=len(track),
        warnings=warnings,
        flyability=flyability,
        percent=percent,
        max_lapses=MAX_LAPSES,
        readiness=charts.readiness(flyability) if flyability and flyability.held else "",
        aids=[(aids.sensor(name), aid, aids.share_set_aside(name, every)) for name, aid in final.aids.items()],
        aid_charts=[aids.aid_chart(name, every, every_second) for name in final.aids],
        shades=aids.SHADES,
        assessment=assessments[-1] if assessments else None,
        kinds=KINDS,
        differences=any(assessment.difference_share for assessment in assessments),
        measured=measurement_name(assessments[-1].difference_share) if assessments else "",
        full_rank=FULL_RANK,
        colours=charts.STATE_COLOURS,
        timeline=charts.timeline(assessments, assessed) if assessments else "",
        views=charts.anchor_views(anchors, poses["position"], true_positions[known], faulty),
        calibration=charts.calibration(estimates, seconds, ranged=had_ranges(assessments)),
        residuals=charts.residuals(estimates, seconds),
        rmse=float(np.sqrt((errors**2).sum(1).mean())) if len(errors) else None,
        errors=[
            banded(f"Error in {axis} (m)", error_seconds, error, sigma, about_zero=True)
            for axis, error, sigma in zip("xyz", errors.T, sigmas.T, strict=True)
            if len(error)
        ],
    )


def _evenly(count: int, most: int) -> NDArray[np.intp]:
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def _truth_at(stamps: Array, truth: Array | None) -> Array:
    """The true positions; NaN where there are none."""
    positions = np.full((len(stamps), 3), np.nan)
    if truth is None:
        return positions
    sound = np.flatnonzero((np.abs(truth[:, :4]) < HUGE).all(1))
    if len(sound) < 2:
        return positions
    order = sound[np.argsort(truth[sound, 0], kind="stable")]
    after = np.searchsorted(truth[order, 0], stamps).clip(1, len(order) - 1)
    early, late = truth[order[after - 1], :4], truth[order[after], :4]
    gap = late[:, 0] - early[:, 0]
    known = (early[:, 0] <= stamps) & (stamps <= late[:, 0]) & (gap > 0) & (gap <= MAX_TRUTH_GAP)
    share = (stamps - early[:, 0])[known] / gap[known]
    positions[known] = (early[known] + share[:, None] * (late - early)[known])[:, 1:]
    return positions
