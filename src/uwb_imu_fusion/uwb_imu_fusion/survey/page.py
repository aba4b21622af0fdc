"""A survey's report."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from uwb_imu_fusion.observability.coverage import rate_layout
from uwb_imu_fusion.report import coverage
from uwb_imu_fusion.report.charts import mark_anchors
from uwb_imu_fusion.report.pages import render
from uwb_imu_fusion.report.svg import BLUE, ORANGE, RED, Chart, span
from uwb_imu_fusion.survey.outcome import Survey, by_name

OUTLINE = 2.0  # sigmas
MAX_POINTS = 3000  # of the track
CIRCLE = np.exp(1j * np.linspace(0, 2 * np.pi, 49))


def survey_page(found: Survey, warnings: Sequence[str]) -> str:
    height = round(float(np.median(found.track[:, 2])), 1) if len(found.track) else None
    rating = rate_layout(found.anchors, height) if found.usable else None
    rows = [
        (name, [f"{value:.3f}" if np.isfinite(value) else "" for value in (*point, *sigma)])
        for name, point, sigma in zip(found.names, found.points, found.sigmas, strict=True)
    ]
    return render(
        "survey.html",
        survey=found,
        warnings=warnings,
        views=[_view(found, "From above; y (m)", 1), _view(found, "From the side; z (m)", 2)],
        rows=rows,
        rating=rating,
        heading=coverage.coverage_heading(rating) if rating else "",
        legend=zip(coverage.LABELS, coverage.COLOURS, strict=True),
        maps=coverage.coverage_charts(rating) if rating else [],
    )


def _view(found: Survey, title: str, up: int) -> Markup:
    placed = np.isfinite(found.points).all(axis=1)
    names, points, sigmas = np.array(found.names)[placed].tolist(), found.points[placed], found.sigmas[placed]
    reach = np.minimum(OUTLINE * sigmas, 1.0)
    shown = np.vstack([points - reach, points + reach, found.track])
    chart = Chart(title, span(shown[:, 0]), span(shown[:, up]), "x (m)", (531, 440)).equal_scales()
    track = found.track[:: 1 + len(found.track) // MAX_POINTS]
    chart.line(track[:, 0], track[:, up], BLUE)
    for name, point, half in zip(names, points, OUTLINE * sigmas, strict=True):
        vague = name in found.undetermined
        outline = point[0] + half[0] * CIRCLE.real, point[up] + half[up] * CIRCLE.imag
        chart.line(*outline, RED if vague else ORANGE, dashed=vague)
    mark_anchors(chart, by_name(tuple(names), points), up, set(found.undetermined))
    return chart.svg()
