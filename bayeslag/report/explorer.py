"""What the page's graph, heat map and edge table are drawn from."""

from typing import Any

import numpy as np
import pandas as pd

from bayeslag.report.absent import absent, bound_text
from bayeslag.report.busiest import busiest
from bayeslag.report.heatmap import colour_limit, heatmap
from bayeslag.report.network import MAX_ARROWS, network
from bayeslag.results import cells
from bayeslag.results.edges import FALSE_DISCOVERY_RATE, edge_matrix
from bayeslag.results.links import link_table
from bayeslag.results.summary import edge_threshold
from bayeslag.structures.protocol import Model

MAX_LISTED = 10_000
ROWS_AT_FIRST = 30


def explorer(model: Model, table: pd.DataFrame) -> dict[str, Any]:
    summary, names, bayesian = model.summary, model.names, model.bayesian
    if model.beside():
        table = table.assign(convex=np.nan)  # it estimates A, which is in other units
    allowed = table[table["allowed"]]
    selected = int(table["selected"].sum())
    listed = allowed[(np.arange(len(allowed)) < MAX_LISTED) | allowed["selected"]]
    rows = edge_rows(listed)
    marked = edge_matrix(table, "selected") == 1
    shown = table.assign(
        value=table["probability" if bayesian else "strength"].where(table["allowed"])
    )
    limit = None if bayesian else colour_limit(table["strength"])
    quantity = "Probability" if bayesian else "Strength"
    if bayesian:
        # Every edge above this probability is selected, whatever the others are.
        sure = 1 - FALSE_DISCOVERY_RATE
        cutoff = table.loc[table["selected"], "probability"].to_numpy().min(initial=sure)
    else:
        cutoff = edge_threshold(summary)
    extent = table[["strength", "strength_lower", "strength_upper"]].abs().max(axis=None)
    ties = link_table(model).query("probability > 0.5 and kind != 'interchangeable'")
    return {
        "absent": absent(table, names),
        "busiest": busiest(table, names),
        "tie_kinds": set(ties["kind"]),
        "convex_column": bayesian and table["convex"].notna().all(),
        "network": network(table, names, ties),
        "heatmap": heatmap(
            edge_matrix(shown, "value"), names, quantity, limit=limit, marked=marked
        ),
        "first_rows": [row for row in rows if row["selected"] or not selected][:ROWS_AT_FIRST],
        "selected": selected,
        "possible": len(allowed),
        "listed": len(rows),
        "max_arrows": MAX_ARROWS,
        "cutoff": np.floor(100 * cutoff + 1e-9) / 100,
        "slider_max": 1 if bayesian else max(np.ceil(100 * extent) / 100, cutoff),
        "extent": max(float(extent), edge_threshold(summary)),
        "packed": {
            "fields": list(rows[0]) if rows else [],
            "rows": [list(row.values()) for row in rows],
            "pageSize": ROWS_AT_FIRST,
        },
    }


def edge_rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Each edge's numbers, to sort and draw by, and the text of its cells."""
    return [
        {
            "cause": edge.column,
            "effect": edge.row,
            "selected": int(edge.selected),
            "probability": _rounded(edge.probability),
            "strength": _rounded(edge.strength),
            "low": _rounded(edge.strength_lower),
            "high": _rounded(edge.strength_upper),
            "coefficient": _rounded(edge.coefficient),
            "convex": _rounded(edge.convex),
            "lag": edge.lag,
            "hidden": _rounded(edge.hidden_probability),
            "required": int(edge.required),
            "bound": _rounded(edge.bound),
            "text": [
                "required" if edge.required else cells.probability_text(edge.probability),
                cells.strength_text(edge.strength),
                cells.number_text(edge.coefficient),
                cells.interval_text(edge.lower, edge.upper),
                cells.strength_text(edge.convex),
                cells.path_text(edge.path, edge.lag, edge.strength),
                "required" if edge.required else cells.probability_text(edge.hidden_probability),
                bound_text(edge.bound),
            ],
        }
        for edge in table.itertuples()
    ]


def _rounded(value: float) -> float | None:
    return float(f"{value:.6g}") if np.isfinite(value) else None
