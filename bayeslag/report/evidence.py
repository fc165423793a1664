"""What the page's sections on the delay model and on the checks are drawn from."""

from typing import Any

import pandas as pd
import xarray as xr

from bayeslag.report import charts, checks, prose
from bayeslag.report.heatmap import colour_limit, heatmap
from bayeslag.results import wording
from bayeslag.results.draws import delay_distribution, graph_matrix, has_side_model
from bayeslag.results.edges import edge_matrix, edge_table


def delay_model(
    tree: xr.DataTree, table: pd.DataFrame, summary: dict[str, Any], names: list[str]
) -> dict[str, Any]:
    """The delays and the convex comparison. Beside a direct fit, they are the side model's."""
    if delay_distribution(tree) is None:
        return {}
    if has_side_model(summary):
        table = edge_table(tree, side=True)
    compared = "posterior" in tree.children and bool(table["convex"].notna().all())
    section: dict[str, Any] = {
        "has_delay_model": True,
        "compared": compared,
        "delay_sentence": wording.delay(summary),
        "delays": charts.delays(tree, compared),
        "candidates": charts.candidates(summary.get("delay_candidates") or []),
    }
    if compared:
        limit = colour_limit(table["strength"])
        section |= {
            "agreement": prose.agreement(table, summary),
            "comparison": charts.comparison(table),
            "strength_maps": [
                heatmap(edge_matrix(table, column), names, "Strength", limit=limit, side=300)
                for column in ("strength", "convex")
            ],
        }
    return section


def diagnostics(tree: xr.DataTree, summary: dict[str, Any], names: list[str]) -> dict[str, Any]:
    section: dict[str, Any] = {
        "sampler_checks": checks.sampler_checks(summary),
        "model_checks": checks.model_checks(summary.get("checks") or {}),
    }
    if worst := (summary.get("diagnostics") or {}).get("worst_edge"):
        place = {end: names.index(worst[end]) for end in ("cause", "effect")}
        draws = tree["posterior"].dataset[graph_matrix(summary)].isel(place)
        section |= {"worst": worst, "trace": charts.trace(draws.transpose("chain", "draw").values)}
    if "checks" in tree.children and "observed" in tree["checks"].dataset:
        section["panels"] = charts.autocorrelations(tree["checks"].to_dataset())
        section["banded"] = bool(tree["checks"].dataset["median"].notnull().any())
    return section
