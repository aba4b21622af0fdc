"""The charts of a run. Each draws a bounded number of points, so a long flight costs no more than a short one.

Curves are figures, which zoom and tell their values. Bars of states have no values, and are SVG that needs no script.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from markupsafe import Markup

from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.observability import Assessment
from uwb_imu_fusion.observability.assessment import KINDS
from uwb_imu_fusion.report.figure import SAME_SPOT, TIME, VIEWS, Figure, banded, room
from uwb_imu_fusion.report.flyability import FEED, Flyability, percent
from uwb_imu_fusion.report.svg import BLUE, GREEN, GREY, INK, RED, Chart, span
from uwb_imu_fusion.samples import Array, Vector

STATE_COLOURS = {"observable": GREEN, "converged": "#8db8e0", "unknown": GREY}
MAX_RESIDUAL_CHARTS = 24
WIDE = 1074  # px


def elapsed(stamps: Sequence[float] | Array, start: float) -> Array:
    """Seconds since `start` that never fall, even where the clock jumped back."""
    seconds: Array = np.cumsum(np.maximum(np.diff(stamps, prepend=start), 0.0))
    return seconds


def anchor_views(anchors: Mapping[str, Vector], positions: Array, truth: Array, faulty: set[str]) -> list[Figure]:
    """The track among the anchors, from above and from the side."""
    colours = {name: RED if name in faulty else INK for name in sorted(anchors, key=faulty.__contains__)}
    views = [room(title, anchors, positions, truth) for title in VIEWS]
    for view, up in zip(views, VIEWS.values(), strict=True):
        view.landmarks(anchors, up, colours)
    return views


def mark_anchors(chart: Chart, anchors: Mapping[str, Vector], up: int, faulty: set[str]) -> None:
    spots: dict[tuple[int, int], list[str]] = {}
    for name, at in anchors.items():
        spots.setdefault((round(at[0] / SAME_SPOT), round(at[up] / SAME_SPOT)), []).append(name)
    for names in spots.values():
        at = anchors[names[0]]
        chart.landmark(at[0], at[up], ", ".join(names), RED if faulty.intersection(names) else INK)


def readiness(flyability: Flyability) -> Markup:
    """When the drone flew, poses were fed, and each part was vouched for."""
    whole, rows = (0.0, max(flyability.duration, 1.0)), len(flyability.held) + 1
    chart = Chart("Readiness", whole, (rows, 0.0), TIME, (WIDE, 160), left=112)
    chart.name_row(0.5, "in the air")
    for flight in flyability.flights:
        chart.box(flight, (0.3, 0.7), BLUE)
    for row, (what, spans) in enumerate(flyability.held.items(), 1):
        chart.name_row(row + 0.5, f"{'poses fed' if what == FEED else what} {percent(flyability.shares[what])}")
        band = (row + 0.1, row + 0.9)
        chart.box(whole, band, GREY)
        for held in spans:
            chart.box(held, band, GREEN)
        for lapse in flyability.concerns:
            if lapse.what == what:  # at least a pixel or two wide
                chart.box((lapse.start, max(lapse.end, lapse.start + whole[1] / 500)), band, RED)
    return chart.svg()


def timeline(assessments: Sequence[Assessment], seconds: Array) -> Markup:
    """Each assessment colours the time since the one before."""
    rows = {kind.label: [STATE_COLOURS[a.quantities[name].state] for a in assessments] for name, kind in KINDS.items()}
    for name in assessments[0].conditions:
        rows[name] = [INK if a.conditions[name].met else GREY for a in assessments]
    rows["no fault"] = [GREEN if a.healthy else RED for a in assessments]
    edges = [0.0, *seconds.tolist()]
    chart = Chart("Timeline", (0.0, max(edges[-1], 1.0)), (len(rows), 0.0), TIME, (WIDE, 350), left=84)
    for row, (label, colours) in enumerate(rows.items()):
        chart.name_row(row + 0.5, label)
        start, half = 0, 0.18 if label in assessments[0].conditions else 0.42
        for colour, run in itertools.groupby(colours):
            end = start + len(list(run))
            chart.box((edges[start], edges[end]), (row + 0.5 - half, row + 0.5 + half), colour)
            start = end
    return chart.svg()


def calibration(estimates: Sequence[Estimate], seconds: Array, *, ranged: bool = True) -> list[Figure]:
    series: dict[str, list[tuple[float, float, float]]] = {}
    for second, estimate in zip(seconds.tolist(), estimates, strict=True):
        for tag, arm in estimate.lever_arms.items():
            for axis, value, sigma in zip("xyz", arm.value, arm.sigma, strict=True):
                series.setdefault(f"Lever arm {axis} of tag {tag} (cm)", []).append((second, 100 * value, 100 * sigma))
    bias = [("Common range bias (cm)", "range_bias", 100.0)] if ranged else []
    for title, name, scale in [("Time offset (ms)", "time_offset", 1e3), *bias]:
        scalars = [getattr(estimate, name) for estimate in estimates]
        series[title] = [(t, scale * s.value, scale * s.sigma) for t, s in zip(seconds, scalars, strict=True)]
    return [banded(title, *np.array(rows).T) for title, rows in series.items()]


def residuals(estimates: Sequence[Estimate], seconds: Array) -> list[Figure]:
    """The newest residual at each estimate, for the anchors with the most rejected ranges if there are many."""
    final = estimates[-1].anchors
    heard = [name for name, anchor in final.items() if anchor.position is not None and anchor.used + anchor.rejected]
    shown = set(sorted(heard, key=lambda name: -final[name].rejected)[:MAX_RESIDUAL_CHARTS])
    series = {}
    for name in filter(shown.__contains__, heard):
        statuses = [estimate.anchors.get(name) for estimate in estimates]
        counts, values = np.array([(a.used + a.rejected, a.residual) if a else (0, 0.0) for a in statuses]).T
        fresh = np.diff(counts, prepend=0) > 0
        series[name] = seconds[fresh], values[fresh]
    limits = span(np.concatenate([[-0.2, 0.2], *(values for _, values in series.values())]))
    charts = []
    for name, (times, values) in series.items():
        chart = Figure(f"Anchor {name} (m)", span(seconds, 1.0), limits, TIME, 170)
        chart.dots(times, values, RED if final[name].suspect else BLUE)
        charts.append(chart)
    return charts
