"""Small charts as inline SVG. A plotting library would take longer to import than a flight takes to fuse."""

from __future__ import annotations

import math
from collections.abc import Iterable
from html import escape

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from uwb_imu_fusion.samples import Array

BLUE, ORANGE, GREEN, RED, GREY, INK = "#2166ac", "#d9730d", "#2e8b57", "#c0392b", "#d4d7dc", "#333"
TOP, RIGHT, BOTTOM = 26, 12, 36  # px around the plot
TICK_SPACING = 60  # px, roughly
HUGE = 1e12  # values beyond this are not drawn

Span = tuple[float, float]


def span(values: ArrayLike, least: float = 1e-6) -> Span:
    """Limits that hold all the drawable values with a margin, and are at least `least` apart."""
    numbers = np.ravel(values)
    numbers = numbers[np.abs(numbers) < HUGE]
    low, high = (float(numbers.min()), float(numbers.max())) if len(numbers) else (0.0, 0.0)
    half = 0.54 * max(high - low, least, 1e-9 * abs(high))
    return (low + high) / 2.0 - half, (low + high) / 2.0 + half


class Chart:
    """Marks are given in the data's units, and clipped to the plot."""

    def __init__(
        self, title: str, x: Span, y: Span, x_label: str, size: tuple[int, int] = (350, 190), left: int = 46
    ) -> None:
        self._title, self._x_label, self._size, self._left = title, x_label, size, left
        self._width, self._height = size[0] - left - RIGHT, size[1] - TOP - BOTTOM
        self._x, self._y = x, y
        self._marks: list[str] = []
        self._rows: list[tuple[float, str]] = []

    def equal_scales(self) -> Chart:
        """Widen one axis so that a unit is as long on both. Call it before adding marks."""
        scale = max((self._x[1] - self._x[0]) / self._width, (self._y[1] - self._y[0]) / self._height) / 2.0
        x, y = sum(self._x) / 2.0, sum(self._y) / 2.0
        self._x = x - scale * self._width, x + scale * self._width
        self._y = y - scale * self._height, y + scale * self._height
        return self

    def line(self, x: ArrayLike, y: ArrayLike, colour: str = BLUE, *, dashed: bool = False) -> None:
        dashes = ' stroke-dasharray="4 3"' if dashed else ""
        points = self._points(x, y)
        self._marks.append(f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="1.3"{dashes}/>')

    def band(self, x: Array, low: Array, high: Array) -> None:
        points = self._points(np.append(x, x[::-1]), np.append(low, high[::-1]))
        self._marks.append(f'<polygon points="{points}" fill="{BLUE}" opacity="0.18"/>')

    def dots(self, x: ArrayLike, y: ArrayLike, colour: str = BLUE) -> None:
        path = "".join(f"M{point}h0" for point in self._points(x, y).split())
        self._marks.append(f'<path d="{path}" stroke="{colour}" stroke-width="2.5" stroke-linecap="round"/>')

    def box(self, x: Span, y: Span, colour: str) -> None:
        points = self._points([x[0], x[1], x[1], x[0]], [y[0], y[0], y[1], y[1]])
        self._marks.append(f'<polygon points="{points}" fill="{colour}" shape-rendering="crispEdges"/>')

    def landmark(self, x: float, y: float, label: str, colour: str = INK) -> None:
        [[across, down]] = self._pixels([x], [y]).tolist()
        side, anchor = (-7, "end") if across > self._width / 2 else (7, "start")
        self._marks.append(
            f'<circle cx="{across:.1f}" cy="{down:.1f}" r="4" fill="{colour}" stroke="white"/>'
            f'<text x="{across + side:.1f}" y="{down + 4:.1f}" text-anchor="{anchor}" stroke="white" '
            f'stroke-width="3" paint-order="stroke">{escape(label)}</text>'
        )

    def name_row(self, y: float, label: str) -> None:
        """Named rows take the place of the vertical scale."""
        self._rows.append((y, label))

    def svg(self) -> Markup:
        width, height = self._width, self._height
        grid = []
        for value, label in _ticks(self._x, width):
            across = self._pixels([value], [0.0])[0, 0]
            grid.append(f'<path d="M{across:.1f},0v{height}" stroke="#eee"/>')
            grid.append(f'<text x="{across:.1f}" y="{height + 14}" text-anchor="middle">{label}</text>')
        for value, label in self._rows or _ticks(self._y, 2 * height):
            down = self._pixels([0.0], [value])[0, 1]
            grid.append(f'<path d="M0,{down:.1f}h{width}" stroke="#eee"/>')
            grid.append(f'<text x="-5" y="{down + 4:.1f}" text-anchor="end">{escape(label)}</text>')
        return Markup(
            f'<svg role="img" width="{self._size[0]}" viewBox="0 0 {self._size[0]} {self._size[1]}" font-size="11" '
            f'fill="{INK}"><title>{escape(self._title)}</title><g transform="translate({self._left},{TOP})">'
            f'<text y="-9" font-size="12" font-weight="bold">{escape(self._title)}</text>{"".join(grid)}'
            f'<svg width="{width}" height="{height}">{"".join(self._marks)}</svg>'
            f'<rect width="{width}" height="{height}" fill="none" stroke="#999"/>'
            f'<text x="{width / 2}" y="{height + 29}" text-anchor="middle">{escape(self._x_label)}</text></g></svg>'
        )

    def _pixels(self, x: ArrayLike, y: ArrayLike) -> Array:
        points = np.column_stack([x, y])
        points = points[(np.abs(points) < HUGE).all(1)]
        (left, right), (bottom, top) = self._x, self._y
        pixels = (points - (left, top)) * (self._width / (right - left), self._height / (bottom - top))
        clipped: Array = np.clip(pixels, -1e4, 1e4)
        return clipped

    def _points(self, x: ArrayLike, y: ArrayLike) -> str:
        pixels = self._pixels(x, y)
        return "%.1f,%.1f " * len(pixels) % tuple(pixels.ravel().tolist())


def _ticks(limits: Span, pixels: int) -> Iterable[tuple[float, str]]:
    rough = (limits[1] - limits[0]) * TICK_SPACING / pixels
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * decade for factor in (1, 2, 5, 10) if factor * decade >= 0.8 * rough)
    counts = range(math.ceil(limits[0] / step), math.floor(limits[1] / step) + 1)
    return [(count * step, f"{count * step:.8g}") for count in counts]
