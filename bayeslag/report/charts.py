"""The page's small charts: delays, the two estimates, a trace and the autocorrelations."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from markupsafe import Markup

from bayeslag.report.style import full_name
from bayeslag.report.svg import Chart, padded

MAX_POINTS = 1500
MAX_TRACE_POINTS = 500
MAX_TRACE_CHAINS = 4
MAX_PANELS = 12


def delays(distribution: np.ndarray, convex: np.ndarray) -> Markup | None:
    if distribution.shape[1] < 2:
        return None
    top = padded(distribution, convex, np.zeros(1))[1]
    chart = Chart((-0.6, distribution.shape[1] - 0.4), (0, top))
    for delay, (mean, lower, upper) in enumerate(distribution.T):
        chart.area(delay + 0.38 * np.array([-1, -1, 1, 1]), [0, mean, mean, 0], "bar")
        chart.line([delay, delay], [lower, upper], "whisker")
    for delay, share in enumerate(convex):
        chart.dot(delay + 0.19, share, "rival")
    return chart.draw("The delay distribution", "Delay (steps)", "Share of steps", whole_x=True)


def candidates(scored: list[dict[str, Any]]) -> Markup | None:
    if len(scored) < 2:
        return None
    delay, score, error = (
        np.array([entry.get(key) for entry in scored], dtype=float)
        for key in ("max_delay", "score", "standard_error")
    )
    chart = Chart(
        (delay.min() - 0.6, delay.max() + 0.6), padded(score - error, score + error, score)
    )
    order = np.argsort(delay)
    chart.line(delay[order], score[order], "guide")
    for x, y, spread, entry in zip(delay, score, error, scored, strict=True):
        chart.line([x, x], [y - spread, y + spread], "whisker")
        chart.dot(x, y, "solid" if entry.get("chosen") else "hollow", 5)
    description = "Held-out score of each maximum delay"
    return chart.draw(description, "Maximum delay", "Held-out score a row", whole_x=True)


def comparison(table: pd.DataFrame) -> Markup:
    """The convex estimate against the posterior, for the edges that either makes most of."""
    size = np.maximum(table["strength"].abs(), table["convex"].abs())
    shown = table.loc[size.nlargest(MAX_POINTS).index].sort_values("selected", kind="stable")
    intervals = shown.loc[shown["selected"], ["strength_lower", "strength_upper"]].to_numpy()
    limits = padded(shown[["convex", "strength"]].to_numpy(), intervals, np.zeros(1))
    chart = Chart(limits, limits, height=380)
    chart.line(limits, limits, "guide")
    radius = 3.5 if len(shown) < 200 else 2.4
    for edge in shown.itertuples():
        if edge.selected:
            chart.line([edge.convex] * 2, [edge.strength_lower, edge.strength_upper], "stem")
        tip = full_name(f"{edge.cause} → {edge.effect}")
        chart.dot(edge.convex, edge.strength, "solid" if edge.selected else "hollow", radius, tip)
    return chart.draw("Posterior against convex strengths", "Convex strength", "Posterior strength")


def trace(draws: np.ndarray) -> Markup:
    """One edge's draws, given as (chain, draw)."""
    steps = np.arange(0, draws.shape[1], -(-draws.shape[1] // MAX_TRACE_POINTS))
    chart = Chart((0, draws.shape[1]), padded(draws), height=220)
    for index, chain in enumerate(draws[:MAX_TRACE_CHAINS]):
        chart.line(steps, chain[steps], f"trace chain-{index}")
    return chart.draw("The draws of each chain", "Draw", "Strength", whole_x=True)


def worst_fitted(checks: xr.Dataset) -> np.ndarray:
    """The variables' indices, by how far their autocorrelations stray from the model's band."""
    observed = checks["observed"]
    excess = (observed - checks["upper"]).clip(min=0) + (checks["lower"] - observed).clip(min=0)
    ties = [checks["whiteness_p"].values] if "whiteness_p" in checks else []
    return np.lexsort([*ties, -excess.sum("lag").values])


def autocorrelations(checks: xr.Dataset) -> list[dict[str, Any]]:
    """A panel for each of the variables that the model fits worst."""
    lags = checks["lag"].values
    curves = [
        checks[name].transpose("variable", "lag").values for name in ("observed", "lower", "upper")
    ]
    shown = worst_fitted(checks)[:MAX_PANELS]
    limits = padded(*(curve[shown] for curve in curves), np.zeros(1))
    panels = []
    for index in shown:
        observed, lower, upper = (curve[index] for curve in curves)
        name = full_name(str(checks["variable"].values[index]))
        chart = Chart((lags[0] - 0.5, lags[-1] + 0.5), limits, width=290, height=180)
        chart.area([*lags, *lags[::-1]], [*lower, *upper[::-1]], "band")
        for lag, value, low, high in zip(lags, observed, lower, upper, strict=True):
            chart.dot(lag, value, "rival" if value < low or value > high else "datum", 2.4)
        drawing = chart.draw(f"Autocorrelation of {name}", "Lag", "Autocorrelation", whole_x=True)
        whiteness = float(checks["whiteness_p"][index]) if "whiteness_p" in checks else np.nan
        panels.append({"name": name, "drawing": drawing, "whiteness_p": whiteness})
    return panels
