"""A matrix as coloured cells, with causes across and effects down."""

import numpy as np
import pandas as pd
from markupsafe import Markup

from bayeslag.report import svg
from bayeslag.report.style import DIVERGING, FAINT, INK, SEQUENTIAL, shade, short_names, text_width
from bayeslag.results.cells import probability_text, strength_text

LEVELS = 40
SMALLEST_FONT = 6
SMALLEST_CELL_WITH_NUMBER = 40


def heatmap(
    matrix: np.ndarray,
    names: list[str],
    quantity: str,
    *,
    limit: float | None = None,
    shades: tuple[str, ...] | None = None,
    marked: np.ndarray | None = None,
    side: int = 800,
) -> Markup:
    """Draw probabilities or, given a `limit`, signed values. NaN is grey; `marked` gets a dot.

    With `shades` as well, the values are sizes, and run through those colours from 0 to the limit.
    """
    size = len(names)
    cell = min(52.0, side / size, max(26.0, 480 / size))
    extent = cell * size
    signed, high = limit is not None and not shades, limit or 1.0
    scale, low = (DIVERGING, -high) if signed else (shades or SEQUENTIAL, 0.0)
    position = np.clip((matrix - low) / (high - low), 0, 1)
    dark = np.abs(position - 0.5) > 0.28 if signed else position > 0.55

    parts = [_cells(position, scale, cell, neutral=LEVELS // 2 * signed)]
    as_text = probability_text if limit is None else strength_text if signed else "{:.2f}".format
    numbered = cell >= SMALLEST_CELL_WITH_NUMBER
    for row, column in np.argwhere(np.abs(matrix) >= 0.01) if numbered else []:
        x, y, ink = (column + 0.5) * cell, (row + 0.5) * cell, "#fff" if dark[row, column] else INK
        parts.append(svg.text(as_text(matrix[row, column]), x, y, fill=ink, font_size=12))
    for row, column in np.argwhere(marked) if marked is not None else []:
        x, y = (np.array([column, row]) + ((0.82, 0.18) if numbered else 0.5)) * cell
        ink = "#fff" if dark[row, column] else INK
        parts.append(svg.tag("circle", cx=x, cy=y, r=min(2.6, cell / 6), fill=ink))

    labels = short_names(names, 24 if side > 400 else 14)
    font = min(13.0, 0.92 * cell)
    left = top = 0.0
    if font >= SMALLEST_FONT:
        left = font * text_width(labels) + 6
        level = left - 6 <= cell
        top = 22 if level else left
        for index, label in enumerate(labels):
            middle = (index + 0.5) * cell
            above = (-12, "middle", 0) if level else (-6, "start", -90)
            parts.append(svg.text(label, -6, middle, "end", font_size=font))
            parts.append(svg.text(label, middle, *above, font_size=font))
    parts += [
        svg.text("Cause", extent / 2, -top - 14, class_="title"),
        svg.text("Effect", -left - 14, extent / 2, degrees=-90, class_="title"),
        _legend(scale, low, high, quantity, extent),
    ]
    box = (-left - 26, -top - 26, left + extent + 112, top + max(extent, 110) + 36)
    return svg.drawing(f"Heat map of {quantity.lower()}", box, parts, class_="heatmap")


def colour_limit(strength: pd.Series) -> float:
    return max(float(np.ceil(10 * strength.abs().max())) / 10, 0.1)


def _cells(position: np.ndarray, scale: tuple[str, ...], cell: float, neutral: int) -> Markup:
    """One path a colour and none for the background, which keeps 100 × 100 cells small."""
    size = len(position)
    levels = np.where(np.isfinite(position), np.round(position * LEVELS), -1).astype(int)
    parts = [svg.tag("rect", width=size, height=size, fill=shade(neutral / LEVELS, scale))]
    for level in np.setdiff1d(levels, [neutral]):
        squares = "".join(f"M{x} {y}h1v1h-1z" for y, x in np.argwhere(levels == level))
        colour = FAINT if level < 0 else shade(level / LEVELS, scale)
        parts.append(svg.tag("path", d=squares, fill=colour))
    if cell >= 12:
        lines = "".join(f"M{k} 0v{size}M0 {k}h{size}" for k in range(1, size))
        parts.append(svg.tag("path", d=lines, stroke="#fff", stroke_width=f"{1 / cell:.3f}"))
    return svg.tag("g", *parts, transform=f"scale({cell:.4f})", class_="cells")


def _legend(scale: tuple[str, ...], low: float, high: float, title: str, extent: float) -> Markup:
    height, x = min(max(extent, 110), 180), extent + 14
    step = height / LEVELS
    parts = [
        svg.tag("rect", x=x, y=k * step, width=12, height=step + 0.6, fill=shade(position, scale))
        for k, position in enumerate(np.linspace(1, 0, LEVELS))
    ]
    for value, y in [(high, 5.0), ((low + high) / 2, height / 2), (low, height - 5)]:
        parts.append(svg.text(f"{value:.2g}".replace("-", "−"), x + 17, y, "start", font_size=12))
    return svg.tag("g", *parts, svg.text(title, x + 60, height / 2, degrees=90, class_="title"))
