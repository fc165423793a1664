"""The page's section on how far each effect reaches, and on shares of forecast variance."""

from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from bayeslag.report import svg
from bayeslag.report.heatmap import heatmap
from bayeslag.report.style import full_name, short_names, text_width
from bayeslag.results.cells import strength_text
from bayeslag.results.edges import INTERVAL
from bayeslag.results.effects import FEWEST_DRAWS, edge_forms, effect_draws, with_interval
from bayeslag.results.reliance import reliance_doubts
from bayeslag.structures.protocol import Model

MOST_VARIABLES, MOST_PAIRS = 40, 15
_STEPS, _MOST_DRAWS = 10, 60
_CELLS = 2_000_000  # draws × steps × (pairs + entries of the transition / 20)
_ROW, _WIDTH = 26, 300


def effects(model: Model, table: pd.DataFrame) -> dict[str, Any]:
    """`effects` is None if there is no edge to follow, and has no figures if they would be slow."""
    chosen, p = table[table["selected"]], len(model.names)
    if not model.bayesian or chosen.empty:
        return {"effects": None}
    left_out = {"effects": {"steps": None}}
    if p > MOST_VARIABLES or model.cannot_intervene():
        return left_out
    forms, steps = edge_forms(model), _STEPS + max(int(chosen["lag"].max()) - 1, 0)
    cells = steps * (p**2 + len(forms.form(0).transition) ** 2 // 20)
    if cells * FEWEST_DRAWS > _CELLS:
        return left_out
    drawn = effect_draws(forms, min(_CELLS // cells, _MOST_DRAWS), steps, np.zeros(p, dtype=bool))
    last = {name: draws[:, -1] for name, draws in drawn.items()}
    if not np.isfinite(list(last.values())).all():
        return left_out
    total, others = with_interval(last["total"], INTERVAL), ~np.eye(p, dtype=bool)
    clear = ((total[1] > 0) | (total[2] < 0)) & others
    order = np.argsort(-np.abs(total[0]) * clear, axis=None)[: min(clear.sum(), MOST_PAIRS)]
    pairs = i, j = np.unravel_index(order, (p, p))
    direct, shares = last["direct"].mean(axis=0), last["share"].mean(axis=0)
    figures = {
        "steps": steps,
        "bars": order.size and _bars(model.names, pairs, total[:, i, j], direct[i, j]),
        "more": clear.sum() - order.size,
        "shares": heatmap(shares, model.names, "Share of variance", side=360),
        "doubts": reliance_doubts(model, set(model.names), set()),
    }
    return {"effects": figures}


def _bars(
    names: list[str], pairs: tuple[np.ndarray, ...], total: np.ndarray, direct: np.ndarray
) -> Markup:
    """A row for each pair: the direct part from zero, the mediated part on from there."""
    short = short_names(names, 14)
    labels = [f"{short[cause]} → {short[effect]}" for effect, cause in zip(*pairs, strict=True)]
    limits, height = svg.padded(total, direct, np.zeros(1)), _ROW * len(labels)

    def x(value: float) -> float:
        return float(np.interp(value, limits, (0, _WIDTH)))

    def bar(start: float, stop: float, y: float, colour: str) -> Markup:
        left, width = x(min(start, stop)), abs(x(stop) - x(start))
        return svg.tag("rect", x=left, y=y, width=width, height=9, fill=colour)

    parts = []
    for value in svg.ticks(*limits):
        line = f"M{x(value):.1f} 0V{height}"
        parts.append(svg.tag("path", d=line, class_="grid" if value else "axis"))
        parts.append(svg.text(f"{value + 0:.6g}".replace("-", "−"), x(value), height + 12))
    for row, (effect, cause) in enumerate(zip(*pairs, strict=True)):
        (mean, lower, upper), own, y = total[:, row], float(direct[row]), _ROW * (row + 0.5)
        tip = (
            f"{full_name(names[cause])} → {full_name(names[effect])}: total {strength_text(mean)}, "
            f"direct {strength_text(own)}, mediated {strength_text(mean - own)}"
        )
        marks = [
            svg.tag("title", tip),
            svg.text(labels[row], -6, y, "end"),
            bar(0, own, y - 9, "#6fb0d6"),
            bar(own, mean, y, "#f0c25e"),
            svg.tag("path", d=f"M{x(lower):.1f} {y:.1f}H{x(upper):.1f}", class_="whisker"),
            svg.tag("circle", cx=x(mean), cy=y, r=3),
        ]
        parts.append(svg.tag("g", *marks))
    parts.append(
        svg.text("Effect, in standard deviations", _WIDTH / 2, height + 32, class_="title")
    )
    left = 12 * text_width(labels) + 10
    box = (-left, -4, left + _WIDTH + 14, height + 46)
    return svg.drawing("Total, direct and mediated effects", box, parts, class_="chart")
