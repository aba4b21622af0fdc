"""A layout's maps of dilution, for a terminal and as a page."""

from __future__ import annotations

import numpy as np
from markupsafe import Markup
from rich.text import Text

from uwb_imu_fusion.observability.coverage import CELLS, Coverage
from uwb_imu_fusion.report.charts import mark_anchors
from uwb_imu_fusion.report.pages import render
from uwb_imu_fusion.report.svg import Chart, span
from uwb_imu_fusion.samples import Array

GRADES = (1.0, 1.5, 2.0, 3.0, 5.0, 10.0)  # the dilutions at which a map changes colour
LABELS = (*(f"<{grade:g}" for grade in GRADES), "more")
COLOURS = ("#4575b4", "#91bfdb", "#c9e5ef", "#ffffbf", "#fee090", "#fc8d59", "#d73027")
SYMBOLS = ".:-+*%#"  # the same grades where there is no colour
ANCHOR = "A"


def coverage_text(coverage: Coverage) -> Text:
    text = Text(f"{coverage_heading(coverage)}\n\n")
    maps = _maps(coverage)
    text.append("    ".join(f"{title:{CELLS}}" for title in maps).rstrip() + "\n", "bold")
    points = np.array(list(coverage.anchors.values()))
    columns, rows = np.digitize(points[:, 0], coverage.x[1:-1]), np.digitize(points[:, 1], coverage.y[1:-1]) // 2
    anchors = set(zip(rows.tolist(), columns.tolist(), strict=True))
    for row in reversed(range(CELLS // 2)):  # a character is two cells tall
        for number, dilution in enumerate(maps.values()):
            text.append("    " * number)
            for column, grade in enumerate(np.digitize(dilution[2 * row : 2 * row + 2].max(0), GRADES).tolist()):
                text.append(ANCHOR if (row, column) in anchors else SYMBOLS[grade], f"black on {COLOURS[grade]}")
        text.append("\n")
    x, y = coverage.x, coverage.y
    text.append(f"x from {x[0]:.1f} to {x[-1]:.1f} m to the right, y from {y[0]:.1f} to {y[-1]:.1f} m upward\n")
    for symbol, label, colour in zip(SYMBOLS, LABELS, COLOURS, strict=True):
        text.append(symbol, f"black on {colour}").append(f" {label}   ")
    text.append(f"{ANCHOR} anchor\n\n")
    text.append("\n".join(coverage.verdict), "red" if coverage.findings else "green")
    return text.append(f"\n{coverage.caution}") if coverage.caution else text


def coverage_page(coverage: Coverage) -> str:
    maps = coverage_charts(coverage)
    legend = zip(LABELS, COLOURS, strict=True)
    return render("coverage.html", coverage=coverage, heading=coverage_heading(coverage), legend=legend, maps=maps)


def coverage_charts(coverage: Coverage) -> list[Markup]:
    return [_chart(title, dilution, coverage) for title, dilution in _maps(coverage).items()]


def coverage_heading(coverage: Coverage) -> str:
    if coverage.differences:
        return (
            f"Dilution of precision for time differences at z = {coverage.height:g} m: metres of error for each metre "
            "of error in one anchor's signal, which is 0.7 of a difference's. The medians are among the anchors."
        )
    return f"Dilution of precision at z = {coverage.height:g} m: metres of error for each metre of range error."


def _maps(coverage: Coverage) -> dict[str, Array]:
    maps = {"Horizontal": coverage.horizontal, "Vertical": coverage.vertical}
    return {f"{name}, median {np.median(dilution[coverage.inside]):.1f}": dilution for name, dilution in maps.items()}


def _chart(title: str, dilution: Array, coverage: Coverage) -> Markup:
    x, y = coverage.x.tolist(), coverage.y.tolist()
    chart = Chart(f"{title}; y (m)", span(x), span(y), "x (m)", (531, 500)).equal_scales()
    for (row, column), grade in np.ndenumerate(np.digitize(dilution, GRADES)):
        chart.box((x[column], x[column + 1]), (y[row], y[row + 1]), COLOURS[grade])
    mark_anchors(chart, coverage.anchors, 1, set())
    return chart.svg()
