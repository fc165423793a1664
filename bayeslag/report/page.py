"""The report page and the notebook card."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from jinja2 import Environment, PackageLoader
from markupsafe import Markup

from bayeslag import __version__
from bayeslag.report import charts, prose, repeat
from bayeslag.report.heatmap import heatmap
from bayeslag.report.network import MAX_ARROWS, network
from bayeslag.report.style import full_name
from bayeslag.results import wording
from bayeslag.results.draws import edge_threshold, graph_matrix, stored_summary, variable_names
from bayeslag.results.edges import FALSE_DISCOVERY_RATE, edge_matrix
from bayeslag.text import printable

MAX_LISTED = 10_000
ROWS_AT_FIRST = 30
ROWS_ON_CARD = 10


def render_page(tree: xr.DataTree, table: pd.DataFrame) -> str:
    """One HTML file that needs no network. It reads without its script, which adds the controls."""
    context = _opening(tree, table)
    summary, names = context["summary"], variable_names(tree)
    context |= _edge_section(table, summary, names)
    context |= _comparison_section(tree, table, summary, names)
    context |= _checks_section(tree, summary, names)
    assets = files("bayeslag.report") / "templates"
    template = _environment().get_template("page.html")
    page = template.render(
        context,
        command=repeat.command(summary),
        python_call=repeat.python_call(summary),
        version=__version__,
        style=Markup((assets / "page.css").read_text(encoding="utf-8")),
        script=Markup((assets / "page.js").read_text(encoding="utf-8")),
    )
    return page.encode(errors="backslashreplace").decode()  # a file's name need not be Unicode


def render_card(tree: xr.DataTree, table: pd.DataFrame) -> str:
    """The verdict and the leading edges, with no script and no style that leaks into a notebook."""
    chosen = table[table["selected"]]
    return (
        _environment()
        .get_template("card.html")
        .render(
            _opening(tree, table),
            rows=_rows(chosen[:ROWS_ON_CARD]),
            more=len(chosen) - ROWS_ON_CARD,
        )
    )


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("bayeslag.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        # Markup is already safe; anything else may hold a name with control characters.
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {
        "p_value": prose.p_value,
        "with_flags": prose.with_flags,
        "plain": lambda value: (
            value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        ),
    }
    return environment


def _opening(tree: xr.DataTree, table: pd.DataFrame) -> dict[str, Any]:
    summary, names = stored_summary(tree), variable_names(tree)
    return {
        "summary": summary,
        "names": [full_name(name) for name in names],
        "source": (summary.get("data") or {}).get("source"),
        "description": prose.description(summary, len(names)),
        "verdict": wording.verdict(summary),
        "findings": prose.findings(table, summary),
        "causation": wording.CAUSATION,
        "bayesian": "posterior" in tree.children,
        "threshold": edge_threshold(summary),
        "graph": graph_matrix(summary),
        "graph_meaning": prose.MATRICES.get(graph_matrix(summary)),
    }


def _edge_section(table: pd.DataFrame, summary: dict[str, Any], names: list[str]) -> dict[str, Any]:
    allowed = table[table["allowed"]]
    selected = int(table["selected"].sum())
    listed = allowed[(np.arange(len(allowed)) < MAX_LISTED) | allowed["selected"]]
    rows = _rows(listed)
    bayesian = table["probability"].notna().all()
    marked = edge_matrix(table, "selected") == 1
    shown = table.assign(
        value=table["probability" if bayesian else "strength"].where(table["allowed"])
    )
    limit = None if bayesian else _colour_limit(table["strength"])
    quantity = "Probability" if bayesian else "Strength"
    if bayesian:
        # Every edge above this probability is selected, whatever the others are.
        sure = 1 - FALSE_DISCOVERY_RATE
        cutoff = table.loc[table["selected"], "probability"].to_numpy().min(initial=sure)
    else:
        cutoff = edge_threshold(summary)
    extent = table[["strength", "strength_lower", "strength_upper"]].abs().max(axis=None)
    return {
        "network": network(table, names),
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
        "extent": float(extent) or 1.0,
        "packed": {
            "fields": list(rows[0]) if rows else [],
            "rows": [list(row.values()) for row in rows],
            "pageSize": ROWS_AT_FIRST,
        },
    }


def _rows(table: pd.DataFrame) -> list[dict[str, Any]]:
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
            "required": int(edge.required),
            "text": [
                "required" if edge.required else wording.probability_text(edge.probability),
                wording.strength_text(edge.strength),
                wording.number_text(edge.coefficient),
                f"{wording.number_text(edge.lower)} to {wording.number_text(edge.upper)}",
                wording.strength_text(edge.convex),
            ],
        }
        for edge in table.itertuples()
    ]


def _comparison_section(
    tree: xr.DataTree, table: pd.DataFrame, summary: dict[str, Any], names: list[str]
) -> dict[str, Any]:
    both = "posterior" in tree.children and bool(table["convex"].notna().all())
    convex_delays = both and "q" in tree["convex"].dataset
    section: dict[str, Any] = {
        "compared": both,
        "convex_delays": convex_delays,
        "delays": charts.delays(tree, convex_delays),
        "candidates": charts.candidates(summary.get("delay_candidates") or []),
    }
    if both:
        limit = _colour_limit(table["strength"])
        section |= {
            "agreement": prose.agreement(table, summary),
            "comparison": charts.comparison(table),
            "strength_maps": [
                heatmap(edge_matrix(table, column), names, "Strength", limit=limit, side=300)
                for column in ("strength", "convex")
            ],
        }
    return section


def _checks_section(tree: xr.DataTree, summary: dict[str, Any], names: list[str]) -> dict[str, Any]:
    figures = summary.get("diagnostics") or {}
    section: dict[str, Any] = {
        "figures": figures,
        "sampler_checks": prose.sampler_checks(figures) if summary["method"] == "nuts" else [],
        "model_checks": prose.model_checks(summary.get("checks") or {}),
    }
    if worst := figures.get("worst_edge"):
        place = {end: names.index(worst[end]) for end in ("cause", "effect")}
        draws = tree["posterior"].dataset[graph_matrix(summary)].isel(place)
        section["trace"] = charts.trace(draws.transpose("chain", "draw").values)
    if "checks" in tree.children and "observed" in tree["checks"].dataset:
        section["panels"] = charts.autocorrelations(tree["checks"].to_dataset())
    return section


def _colour_limit(strength: pd.Series) -> float:
    return max(float(np.ceil(10 * strength.abs().max())) / 10, 0.1)


def _rounded(value: float) -> float | None:
    return float(f"{value:.6g}") if np.isfinite(value) else None
