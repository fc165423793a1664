"""The edge table: a row for every ordered pair of distinct variables."""

import csv
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayeslag.errors import InputError
from bayeslag.model.lagged import leading_lag
from bayeslag.results.draws import (
    edge_threshold,
    flat_draws,
    graph_matrix,
    stored_summary,
    variable_names,
)

FALSE_DISCOVERY_RATE = 0.05
INTERVAL = (0.05, 0.95)
PATHS = {"A": "hidden", "B": "feedback"}  # any other edge joins observed values
POSITIVE, NEGATIVE = "#0072b2", "#d55e00"  # Okabe and Ito's colour-blind safe blue and vermilion

# Leading apostrophes are part of the pattern, so that the escape can always be undone.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_SIGNED_NUMBER = re.compile(r"[+-][0-9]+(\.[0-9]+)?")


def select_edges(probability: np.ndarray) -> np.ndarray:
    """Mark the largest top set whose expected false discovery rate is within the bound.

    Equal probabilities are in or out together. Many certain edges would leave room under the
    bound for some that are more likely absent than present, so an edge must also pass one half.
    """
    levels, counts = np.unique(probability[probability > 0.5], return_counts=True)
    levels, counts = levels[::-1], counts[::-1]
    rate = np.cumsum((1 - levels) * counts) / np.cumsum(counts)
    passing = levels[rate <= FALSE_DISCOVERY_RATE + 1e-12]  # 1 - 0.95 rounds above 0.05
    return probability >= passing.min(initial=np.inf)


def constraint(tree: xr.DataTree, name: str) -> np.ndarray:
    """The mask `allowed` or `required`, as (effect, cause)."""
    constants = tree["constant_data"].dataset
    if name in constants:
        return constants[name].transpose("effect", "cause").values.astype(bool)
    return np.full((constants.sizes["variable"],) * 2, name == "allowed")


def edge_table(tree: xr.DataTree) -> pd.DataFrame:
    """The edges, most probable first, with a few more columns than the public table."""
    summary = stored_summary(tree)
    names = np.array(variable_names(tree), dtype=object)
    effect, cause = np.nonzero(~np.eye(len(names), dtype=bool))
    required = constraint(tree, "required")[effect, cause]
    threshold = edge_threshold(summary)

    convex = np.full(len(effect), np.nan)
    if "convex" in tree.children:
        matrix = tree["convex"].dataset["strength"]
        convex = matrix.transpose("effect", "cause").values[effect, cause]

    bayesian = "posterior" in tree.children
    group = tree["posterior" if bayesian else "convex"].dataset

    def edge_draws(name: str) -> np.ndarray:
        return flat_draws(group[name].transpose(..., "effect", "cause"))[:, effect, cause]

    if bayesian:
        draws = edge_draws(graph_matrix(summary))
        lower, strength, upper = _interval(draws)
        probability = np.where(required, 1.0, np.mean(np.abs(draws) > threshold, axis=0))
        # A required edge is an assumption, not a discovery: it earns no room for false ones.
        selected = required | select_edges(np.where(required, 0.0, probability))
    else:
        strength = convex
        lower = upper = probability = np.full(len(strength), np.nan)
        selected = required | (np.abs(strength) > threshold)

    path, lag = PATHS.get(graph_matrix(summary), "observed"), np.ones(len(effect), dtype=int)
    coefficients = lower, strength, upper
    if "cross" in group:  # a weight at each of several lags
        cross = group["cross"].values
        lead = leading_lag(cross)[effect, cause]
        weights, path, lag = cross[..., lead, effect, cause], "observed", lead + 1
        coefficients = _interval(np.concatenate(weights)) if bayesian else (lower, weights, upper)
    hidden = np.mean(np.abs(edge_draws("A")) > threshold, axis=0) if "A" in group else np.nan

    scale = tree["constant_data"].dataset["scale"].values
    units = scale[effect] / scale[cause]
    table = pd.DataFrame(
        {
            "cause": names[cause],
            "effect": names[effect],
            "probability": probability,
            "strength": strength,
            "coefficient": coefficients[1] * units,
            "lower": coefficients[0] * units,
            "upper": coefficients[2] * units,
            "selected": selected,
            "path": path,
            "lag": lag,
            "hidden_probability": hidden,
            "row": effect,
            "column": cause,
            "required": required,
            "allowed": constraint(tree, "allowed")[effect, cause],
            "strength_lower": lower,
            "strength_upper": upper,
            "convex": convex,
        }
    )
    alphabetical = np.argsort(np.argsort(names))
    keys = alphabetical[effect], alphabetical[cause], -np.abs(strength), -np.nan_to_num(probability)
    return table.iloc[np.lexsort(keys)].reset_index(drop=True)


def _interval(draws: np.ndarray) -> Any:
    return np.quantile(draws.astype(float), [INTERVAL[0], 0.5, INTERVAL[1]], axis=0)


def edges_above(edges: pd.DataFrame, min_probability: float | None) -> pd.DataFrame:
    """The rows with at least this probability; given None, the selected ones."""
    if min_probability is None:
        return edges[edges["selected"]]
    if not 0 <= min_probability <= 1:
        raise InputError(f"min_probability must be between 0 and 1, not {min_probability}")
    if edges["probability"].isna().all():
        raise InputError("a frequentist fit has no probabilities; leave min_probability out")
    return edges[edges["probability"] >= min_probability]


def edge_matrix(table: pd.DataFrame, column: str) -> np.ndarray:
    """One column of `edge_table` as an (effect, cause) matrix with NaN on the diagonal."""
    matrix = np.full((table["row"].max() + 1,) * 2, np.nan)
    matrix[table["row"], table["column"]] = table[column]
    return matrix


def spreadsheet_text(name: str) -> str:
    """Put an apostrophe before a name that a spreadsheet would run as a formula."""
    return f"'{name}" if _FORMULA.match(name) and not _SIGNED_NUMBER.fullmatch(name) else name


def write_edges(edges: pd.DataFrame, path: Path) -> None:
    safe = edges.assign(**{end: edges[end].map(spreadsheet_text) for end in ("cause", "effect")})
    # Before Python 3.13, the csv module leaves a lone carriage return unquoted.
    returns = safe["cause"].str.contains("\r").any()
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(safe.columns) + "\n")
        quoting = csv.QUOTE_NONNUMERIC if returns else csv.QUOTE_MINIMAL
        safe.to_csv(file, header=False, index=False, lineterminator="\n", quoting=quoting)
