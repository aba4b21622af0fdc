"""Charts as data for plotly.js, which draws them in the browser. Plotly's Python side is never imported: it is slow."""

from __future__ import annotations

import base64
import gzip
from collections.abc import Mapping, Sequence
from functools import cache
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.report.svg import BLUE, HUGE, INK, ORANGE, Span, span
from uwb_imu_fusion.samples import Array, Vector

Json = dict[str, Any]
TIME = "time (s)"
VIEWS = {"From above: y (m)": 1, "From the side: z (m)": 2}  # title -> the axis that points up
SAME_SPOT = 0.3  # m; anchors closer than this in a view share a label
SHADE = "rgba(33, 102, 172, 0.18)"


def plotly_script() -> Path:
    spec = find_spec("plotly")
    script = Path(spec.origin).parent / "package_data/plotly.min.js" if spec and spec.origin else None
    if script is None or not script.is_file():
        raise InputError("plotly.min.js, which draws the charts, is not installed; run `pip install plotly`")
    return script


@cache
def packed_plotly() -> str:
    """The script as gzip in base64, for a page that is one file. Empty if it is missing: results matter more."""
    try:
        return base64.b64encode(gzip.compress(plotly_script().read_bytes(), 3, mtime=0)).decode()
    except InputError:
        return ""


class Figure:
    """Marks are in the data's units. All text is shown as it is, though plotly would read markup in it."""

    def __init__(self, title: str, x: Span, y: Span, x_label: str, height: int = 210) -> None:
        self._traces: list[Json] = []
        axis = {"zeroline": False, "automargin": True, "showline": True, "mirror": True, "linecolor": "#999"}
        self._layout: Json = {
            "title": {"text": _text(title), "x": 0.0, "xref": "paper", "font": {"size": 14}},
            "height": height,
            "margin": {"l": 44, "r": 10, "t": 30, "b": 40},
            "xaxis": axis | {"range": list(x), "title": {"text": x_label, "standoff": 4}},
            "yaxis": axis | {"range": list(y)},
            "font": {"family": "system-ui, sans-serif", "color": INK},
            "showlegend": False,
            "hovermode": "closest",
            "uirevision": title,  # a zoom outlasts new data
        }

    def equal_scales(self) -> None:
        self._layout["yaxis"]["scaleanchor"] = "x"

    def line(self, x: ArrayLike, y: ArrayLike, colour: str = BLUE, *, dashed: bool = False, width: float = 1.4) -> None:
        self._add(x, y, mode="lines", line={"color": colour, "width": width, "dash": "dot" if dashed else "solid"})

    def area(self, x: ArrayLike, y: ArrayLike, colour: str = SHADE) -> None:
        self._add(x, y, mode="none", fill="toself", fillcolor=colour, hoverinfo="skip")

    def band(self, x: Array, low: Array, high: Array, colour: str = SHADE) -> None:
        self.area(np.append(x, x[::-1]), np.append(low, high[::-1]), colour)

    def dots(self, x: ArrayLike, y: ArrayLike, colour: str = BLUE, size: int = 3) -> None:
        self._add(x, y, mode="markers", marker={"color": colour, "size": size})

    def strip(self, x: ArrayLike, y: ArrayLike, values: ArrayLike, colour: str) -> None:
        """A line within a named row, whose height is no value: hovering tells `values`."""
        style = {"line": {"color": colour, "width": 1.4}, "hovertemplate": "%{x}, %{customdata}<extra></extra>"}
        self._add(x, y, mode="lines", customdata=_numbers(values), **style)

    def landmarks(self, places: Mapping[str, Vector], up: int, colours: Mapping[str, str]) -> None:
        """Labelled points. Where some coincide, those later in `colours` lie on top."""
        spots: dict[tuple[int, int], list[str]] = {}
        for name, at in places.items():
            spots.setdefault((round(at[0] / SAME_SPOT), round(at[up] / SAME_SPOT)), []).append(name)
        labels = {names[0]: ", ".join(names) for names in spots.values()}
        middle = sum(self._layout["xaxis"]["range"]) / 2.0
        self._add(
            [places[name][0] for name in colours],
            [places[name][up] for name in colours],
            mode="markers+text",
            marker={"color": list(colours.values()), "size": 12, "line": {"color": "white", "width": 1}},
            text=[_text(labels.get(name, "")) for name in colours],
            textposition=["middle left" if places[name][0] > middle else "middle right" for name in colours],
            hovertext=[_text(name) for name in colours],
            hoverinfo="x+y+text",
        )

    def name_rows(self, labels: Sequence[str]) -> None:
        """Row i lies between i and i + 1. The names take the place of the vertical scale."""
        rows = [row + 0.5 for row in range(len(labels))]
        self._layout["yaxis"] |= {"tickvals": rows, "ticktext": [_text(label) for label in labels], "fixedrange": True}

    def json(self) -> Json:
        return {"data": self._traces, "layout": self._layout}

    def _add(self, x: ArrayLike, y: ArrayLike, **style: object) -> None:
        self._traces.append({"x": _numbers(x), "y": _numbers(y), "hoverinfo": "x+y"} | style)


def banded(title: str, seconds: Array, values: Array, sigmas: Array, *, about_zero: bool = False) -> Figure:
    """Values in a 3-sigma band, which lies about them or, for errors, about zero."""
    middle = np.zeros_like(values) if about_zero else values
    low, high = middle - 3.0 * sigmas, middle + 3.0 * sigmas
    usual = sigmas <= 5.0 * np.median(sigmas)  # a vague start must not flatten the rest
    figure = Figure(title, span(seconds, 1.0), span(np.concatenate([values, low[usual], high[usual]]), 0.1), TIME)
    figure.band(seconds, low, high)
    figure.line(seconds, values)
    return figure


def room(title: str, anchors: Mapping[str, Vector], track: Array, truth: Array | None = None) -> Figure:
    """One of VIEWS, wide enough for the anchors, with the track drawn."""
    up, truth = VIEWS[title], track[:0] if truth is None else truth
    everything = np.vstack([np.reshape(list(anchors.values()), (-1, 3)), track, truth])
    figure = Figure(title, span(everything[:, 0], 1.0), span(everything[:, up], 1.0), "x (m)", 380 if up == 1 else 260)
    figure.equal_scales()
    figure.line(truth[:, 0], truth[:, up], ORANGE, dashed=True)
    figure.line(track[:, 0], track[:, up])
    return figure


def _text(text: str) -> str:
    return escape(text, quote=False)


def _numbers(values: ArrayLike) -> list[float | None]:
    """To a thousandth of the unit. What cannot be drawn becomes a gap."""
    numbers = np.asarray(values, float)
    drawable = np.abs(numbers) < HUGE
    rounded = np.where(drawable, numbers, 0.0).round(3)
    listed: list[float | None] = (rounded if drawable.all() else np.where(drawable, rounded, np.array(None))).tolist()
    return listed
