"""What the page's sections on the delay model and on the checks are drawn from."""

from typing import Any

import numpy as np
import pandas as pd

from bayeslag.report import charts, checks, prose
from bayeslag.report.heatmap import colour_limit, heatmap
from bayeslag.results.edges import edge_matrix, edge_table
from bayeslag.structures.protocol import Model


def delay_model(chosen: Model, table: pd.DataFrame) -> dict[str, Any]:
    """The delays and the convex comparison: of the model kept beside the chosen one, if any."""
    side = chosen.beside()
    model, summary, names = side or chosen, chosen.summary, chosen.names
    if (delays := model.delays()) is None:
        return {}
    table = edge_table(side) if side else table
    compared = model.bayesian and bool(table["convex"].notna().all())
    convex = model.tree["convex"].dataset["q"].values if compared else np.zeros(0)
    section: dict[str, Any] = {
        "has_delay_model": True,
        "compared": compared,
        "delay_model": model.describe(),
        "delays": charts.delays(delays, convex),
        "candidates": charts.candidates(summary["delay_candidates"]),
    }
    if compared:
        limit = colour_limit(table["strength"])
        section |= {
            "agreement": prose.agreement(table, summary, side is not None),
            "comparison": charts.comparison(table),
            "strength_maps": [
                heatmap(edge_matrix(table, column), names, "Strength", limit=limit, side=300)
                for column in ("strength", "convex")
            ],
        }
    return section


def diagnostics(model: Model) -> dict[str, Any]:
    tree, figures = model.tree, model.summary["diagnostics"]
    section: dict[str, Any] = {"model_checks": checks.model_checks(model.summary["checks"])}
    if "sample_stats" in tree.children:
        can_diverge = "diverging" in tree["sample_stats"].dataset
        section["sampler_checks"] = checks.sampler_checks(figures, can_diverge)
    if worst := figures.get("worst_edge"):
        effect, cause = (model.names.index(worst[end]) for end in ("effect", "cause"))
        edges = model.edges()
        section |= {
            "worst": worst,
            "trace": charts.trace(edges.take(edges.strength, effect, cause)),
        }
    if "checks" in tree.children and "observed" in tree["checks"].dataset:
        section["panels"] = charts.autocorrelations(tree["checks"].to_dataset())
        section["banded"] = bool(tree["checks"].dataset["median"].notnull().any())
    return section
