"""The page's drawings of what was taken out of the data."""

from typing import Any

import numpy as np
import xarray as xr
from markupsafe import Markup

from bayeslag.report.charts import MAX_PANELS
from bayeslag.report.style import full_name
from bayeslag.report.svg import Chart, padded
from bayeslag.results.wording import part_rows
from bayeslag.structures.protocol import Model


def parts(model: Model) -> dict[str, Any]:
    context: dict[str, Any] = {"parts": part_rows(model.summary)}
    if "parts" not in model.tree.children:
        return context
    curves = model.tree["parts"].to_dataset()
    columns = [curves.isel(variable=k) for k in range(len(model.names))]
    glitched = np.asarray(curves.get("glitch_column", ()))
    changed = [
        k
        for k, one in enumerate(columns)
        if np.ptp(one["level"].values) > 1e-9 * abs(one["level"].values[0]) + 1e-300
        or one.get("logged", 0)
        or np.isin(k, glitched)
    ]
    cyclic = [k for k, one in enumerate(columns) if np.any(one.get("cycle", 0))]
    names = list(map(full_name, model.names))
    return context | {
        "part_panels": [(names[k], _record(columns[k], k, names[k])) for k in changed[:MAX_PANELS]],
        "cycle_panels": [(names[k], _cycle(columns[k], names[k])) for k in cyclic[:MAX_PANELS]],
        "parts_cut": max(len(changed), len(cyclic)) > MAX_PANELS and MAX_PANELS,
        "volatility": _volatility(curves) if "volatility" in curves else None,
    }


def _record(curves: xr.Dataset, column: int, name: str) -> Markup:
    """One variable's readings, with its level, its jumps and its glitches."""
    rows, low, high, level = (curves[key].values for key in ("row", "low", "high", "level"))
    spikes = np.zeros((2, 0))
    if "glitch_row" in curves:
        own = curves["glitch_column"].values == column
        spikes = np.array([curves["glitch_row"].values[own], curves["glitch_value"].values[own]])
    title = "Reading"
    if curves.get("logged", 0):
        least = np.concatenate([low[low > 0], high[high > 0]]).min()
        low, high, level, spikes[1] = (
            np.log10(x.clip(least)) for x in (low, high, level, spikes[1])
        )
        title = "Reading (log₁₀)"
    bottom, top = padded(low, high, level)
    # A wild glitch is drawn at the edge, or it would flatten all else.
    spikes[1] = spikes[1].clip(1.3 * bottom - 0.3 * top, 1.3 * top - 0.3 * bottom)
    limits = padded(low, high, level, spikes[1])
    chart = Chart((0, rows[-1] + rows[0]), limits, width=460, height=190)
    chart.area([*rows, *rows[::-1]], [*low, *high[::-1]], "readings")
    if "jump_row" in curves:
        for row in curves["jump_row"].values[curves["jumped"].values > 0]:
            chart.line([row, row], limits, "jump")
    chart.line(rows, level, "level")
    for row, value in spikes.T:
        chart.dot(row, value, "rival", 2.4, f"Row {row:,.0f}")
    return chart.draw(f"The readings and the level of {name}", "Row", title, whole_x=True)


def _cycle(curves: xr.Dataset, name: str) -> Markup:
    rows, cycle = curves["cycle_row"].values + 1, curves["cycle"].values
    chart = Chart((rows[0], rows[-1]), padded(cycle), width=290, height=170)
    chart.line(rows, cycle, "level")
    title = "Added to the log" if curves.get("logged", 0) else "Added"
    return chart.draw(f"The cycle of {name}", "Row", title, whole_x=True)


def _volatility(curves: xr.Dataset) -> Markup:
    rows, sizes = curves["row"].values, curves["volatility"].values
    chart = Chart((0, rows[-1] + rows[0]), (0, padded(sizes)[1]), width=920, height=200)
    chart.line([0, rows[-1]], [1, 1], "guide")
    chart.line(rows, sizes, "level")
    return chart.draw("The volatility through time", "Row", "Size of shocks", whole_x=True)
