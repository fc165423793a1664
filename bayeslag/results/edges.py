"""The edge table: a row for every ordered pair of distinct variables."""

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
_PATHS = {"A": "hidden", "B": "feedback"}  # any other edge joins observed values
POSITIVE, NEGATIVE = "#0072b2", "#d55e00"  # Okabe and Ito's colour-blind safe blue and vermilion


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


def _constraint(tree: xr.DataTree, name: str) -> np.ndarray:
    """The mask `allowed` or `required`, as (effect, cause)."""
    constants = tree["constant_data"].dataset
    if name in constants:
        return constants[name].transpose("effect", "cause").values.astype(bool)
    return np.full((constants.sizes["variable"],) * 2, name == "allowed")


def edge_table(tree: xr.DataTree, *, side: bool = False) -> pd.DataFrame:
    """The edges, most probable first, with a few more columns than the public table.

    With `side`, they are those of the delay model that was kept beside a direct fit.
    """
    summary = stored_summary(tree)
    graph = "A" if side else graph_matrix(summary)
    names = np.array(variable_names(tree), dtype=object)
    effect, cause = np.nonzero(~np.eye(len(names), dtype=bool))
    required = _constraint(tree, "required")[effect, cause]
    threshold = edge_threshold(summary)

    bayesian = "posterior" in tree.children
    group = tree["posterior" if bayesian else "convex"].dataset
    blank = np.full(len(effect), np.nan)

    def pairs(array: xr.DataArray) -> np.ndarray:
        array = array.transpose(..., "effect", "cause")
        return (flat_draws(array) if "draw" in array.dims else array.values)[..., effect, cause]

    def beyond_threshold(draws: np.ndarray) -> np.ndarray:
        return np.where(required, 1.0, np.mean(np.abs(draws) > threshold, axis=0))

    if bayesian:
        draws = pairs(group[graph])
        strengths, probability = _interval(draws), beyond_threshold(draws)
        # A required edge is an assumption, not a discovery: it earns no room for false ones.
        selected = required | select_edges(np.where(required, 0.0, probability))
    else:
        strengths, probability = _point(pairs(group["strength"])), blank
        selected = required | (np.abs(strengths[1]) > threshold)
    lower, strength, upper = coefficients = strengths

    path, lag = _PATHS.get(graph, "observed"), np.ones(len(effect), dtype=int)
    if "cross" in group and not side:  # a weight at each of several lags
        cross = group["cross"].values
        lead = leading_lag(cross)[effect, cause]
        weights, path, lag = cross[..., lead, effect, cause], "observed", lead + 1
        coefficients = _interval(np.concatenate(weights)) if bayesian else _point(weights)

    hidden = convex = blank
    if "A" in group and "cause" in group["A"].dims:  # with the edges in B or D, it is a diagonal
        hidden = beyond_threshold(pairs(group["A"]))
    if "convex" in tree.children and "cross" not in tree["convex"].dataset:  # not a baseline's
        convex = pairs(tree["convex"].dataset["strength"])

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
            "allowed": _constraint(tree, "allowed")[effect, cause],
            "strength_lower": lower,
            "strength_upper": upper,
            "convex": convex,
        }
    )
    alphabetical = np.argsort(np.argsort(names))
    keys = alphabetical[effect], alphabetical[cause], -np.abs(strength), -np.nan_to_num(probability)
    return table.iloc[np.lexsort(keys)].reset_index(drop=True)


def _interval(draws: np.ndarray) -> np.ndarray:
    return np.quantile(draws.astype(float), [INTERVAL[0], 0.5, INTERVAL[1]], axis=0)


def _point(values: np.ndarray) -> np.ndarray:
    """A point estimate, laid out as `_interval`'s result."""
    return values * np.array([[np.nan], [1], [np.nan]])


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
