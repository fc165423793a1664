"""The page's section on the levels of --by."""

from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from bayeslag.report import svg
from bayeslag.report.heatmap import heatmap
from bayeslag.report.style import full_name, short_names, text_width
from bayeslag.results.cells import interval_text, number_text, probability_text
from bayeslag.results.levels import differing, level_findings, stored_levels, with_differs
from bayeslag.structures.protocol import Model

_MOST_PANELS, _PANELS_IF_NONE = 12, 2
_MOST_NAMED, _MOST_DRAWN = 16, 200  # levels, in a panel
_MOST_MAPPED = 60  # variables
_WIDTH, _ROW = 440, 22


def levels(model: Model, table: pd.DataFrame) -> dict[str, Any]:
    if (stored := stored_levels(model)) is None:
        return {"levels": None}
    chosen, table = differing(model, table), with_differs(model, table, table)
    shown = chosen[:_MOST_PANELS] if len(chosen) else table.nlargest(_PANELS_IF_NONE, "differs")
    names, by = [str(name) for name in stored["level"].values], model.summary["settings"]["by"]
    scale, panels = model.tree["constant_data"].dataset["scale"].values, []
    in_order = by.partition(":")[0] in ("window", "year")
    for edge in shown.itertuples():
        own = stored.isel(effect=edge.row, cause=edge.column)
        figures = np.array([own[name].values for name in ("lower", "coefficient", "upper")]).T
        figures *= scale[edge.row] / scale[edge.column]
        styles = np.where(own["probability"].values > 0.5, "solid", "hollow")
        marks = list(zip(names, figures, styles, strict=True))
        if len(marks) <= _MOST_NAMED:
            drawing = _named(marks, edge.coefficient)
        else:
            drawing = _numbered(marks, edge.coefficient, in_order)
        title = f"{full_name(edge.cause)} → {full_name(edge.effect)}"
        panels.append((title, probability_text(edge.differs), drawing))
    differs = np.where(np.eye(len(scale)), np.nan, stored["differs"].values)
    mapped, rows = len(scale) <= _MOST_MAPPED, stored["rows"].values
    return {
        "levels": {
            "by": full_name(by),
            "finding": level_findings(model, table)[0],
            "rows": [f"{n:,}" for n in np.unique([rows.min(), rows.max()])],
            "differing": len(chosen),
            "panels": panels,
            "heatmap": mapped and heatmap(differs, model.names, "Probability of a difference"),
        }
    }


Mark = tuple[str, np.ndarray, str]  # a level's name, its (lower, median, upper), and its style


def _tip(name: str, figures: np.ndarray) -> str:
    return f"{full_name(name)}: {number_text(figures[1])} ({interval_text(*figures[::2])})"


def _named(marks: list[Mark], shared: float) -> Markup:
    """A row for each level."""
    labels = short_names([name for name, _, _ in marks], 18)
    left, bottom = 12 * text_width(labels) + 14, _ROW * len(marks) + 6
    limits = svg.padded(np.array([figures for _, figures, _ in marks]), np.array([0, shared]))

    def x(value: float) -> float:
        return float(np.interp(value, limits, (left, _WIDTH - 14)))

    parts = [svg.tag("path", d=f"M{left:.1f} {bottom}H{_WIDTH - 14}", class_="axis")]
    for value in svg.ticks(*limits):
        style = "grid" if value else "axis"
        parts.append(svg.tag("path", d=f"M{x(value):.1f} 0V{bottom}", class_=style))
        parts.append(svg.text(f"{value + 0.0:.3g}".replace("-", "−"), x(value), bottom + 12))
    parts.append(svg.tag("path", d=f"M{x(shared):.1f} 0V{bottom}", class_="jump"))
    for row, (label, (name, figures, style)) in enumerate(zip(labels, marks, strict=True)):
        y, (lower, median, upper) = _ROW * (row + 0.6), map(x, figures)
        parts += [
            svg.text(label, left - 8, y, "end"),
            svg.tag("path", d=f"M{lower:.1f} {y:.1f}H{upper:.1f}", class_="whisker"),
            svg.tag(
                "circle", svg.tag("title", _tip(name, figures)), cx=median, cy=y, r=4, class_=style
            ),
        ]
    parts.append(svg.text("Coefficient", (left + _WIDTH) / 2, bottom + 30, class_="title"))
    return svg.drawing("The edge at each level", (0, 0, _WIDTH, bottom + 40), parts, class_="chart")


def _numbered(marks: list[Mark], shared: float, in_order: bool) -> Markup:
    """Too many levels to name: along the time if they follow it, and else from low to high."""
    if not in_order:
        marks = sorted(marks, key=lambda mark: mark[1][1])
    limits = svg.padded(np.array([figures for _, figures, _ in marks]), np.array([0, shared]))
    chart = svg.Chart((0, len(marks) + 1), limits, _WIDTH, 220)
    for place in np.unique(np.linspace(1, len(marks), _MOST_DRAWN).round().astype(int)):
        name, figures, style = marks[place - 1]
        chart.line([place, place], figures[::2], "stem")
        chart.dot(place, figures[1], style, 2.4, _tip(name, figures))
    chart.line(chart.xs, [shared, shared], "jump")
    across = f"Levels, from {marks[0][0]} to {marks[-1][0]}" if in_order else "Levels, lowest first"
    return chart.draw("The edge at each level", across, "Coefficient", whole_x=True)
