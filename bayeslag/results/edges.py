"""The tables of edges and of lags, which have rows for every ordered pair of distinct variables."""

import numpy as np
import pandas as pd

from bayeslag.errors import InputError
from bayeslag.results.beliefs import believed_probability
from bayeslag.results.summary import edge_threshold
from bayeslag.structures.groups import EDGE
from bayeslag.structures.protocol import Model

FALSE_DISCOVERY_RATE = 0.05
INTERVAL = (0.05, 0.95)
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


def _constraint(model: Model, name: str) -> np.ndarray:
    """The mask `allowed` or `required`, as (effect, cause)."""
    constants = model.tree["constant_data"].dataset
    if name in constants:
        return constants[name].transpose(*EDGE).values.astype(bool)
    return np.full((len(model.names),) * 2, name == "allowed")


def present(model: Model, strength: np.ndarray, pairs: np.ndarray | None = None) -> np.ndarray:
    """In which draws each edge counts as present. A required one always does."""
    required = _constraint(model, "required")
    required = required if pairs is None else required.ravel()[pairs]
    return (np.abs(strength) > edge_threshold(model.summary)) | required


def edge_table(model: Model) -> pd.DataFrame:
    """The edges, most probable first, with a few more columns than the public table."""
    edges, names = model.edges(), np.array(model.names, dtype=object)
    row, column = np.indices((len(names),) * 2)
    acts, required = present(model, edges.strength, edges.pairs), _constraint(model, "required")
    probability, selected = edges.spread(_share(model, acts)), edges.spread(acts[0, 0])
    if edges.probability is not None:
        probability = np.where(required, 1.0, edges.probability)
    sampled, probability = probability, believed_probability(model, edges, probability)
    if model.bayesian:
        # A required edge is an assumption, not a discovery: it earns no room for false ones.
        selected = required | select_edges(np.where(required | (row == column), 0.0, probability))
    lower, strength, upper = edges.spread(_interval(model, edges.strength))
    hidden = np.nan if edges.hidden is None else _share(model, present(model, edges.hidden))
    columns = {
        "cause": names[column],
        "effect": names[row],
        "probability": probability,
        "strength": strength,
        **_in_units(model, edges.spread(_interval(model, edges.coefficient))),
        "selected": selected,
        "path": edges.path,
        "lag": edges.lag,
        "hidden_probability": hidden,
        "reweighted": np.divide(probability, sampled, out=np.ones(row.shape), where=sampled > 0),
        "row": row,
        "column": column,
        "required": required,
        "allowed": _constraint(model, "allowed"),
        "strength_lower": lower,
        "strength_upper": upper,
        "convex": np.nan if edges.convex is None else edges.convex,
    }
    alphabetical = np.argsort(np.argsort(names))
    keys = alphabetical[row], alphabetical[column], -np.abs(strength), -np.nan_to_num(probability)
    order = np.lexsort([key.ravel() for key in keys])
    order = order[(row != column).ravel()[order]]
    return pd.DataFrame(
        {k: np.broadcast_to(x, row.shape).ravel()[order] for k, x in columns.items()}
    )


def lag_table(model: Model, edges: pd.DataFrame) -> pd.DataFrame:
    """A row for each lag of each of `edges`. A lag acts only in draws in which its edge does.

    If only some pairs have draws, the lags that no draw uses have no rows.
    """
    drawn, by_lag, tables = model.edges(), model.lags(), []
    acts, threshold = present(model, drawn.strength, drawn.pairs), edge_threshold(model.summary)
    for lag in sorted(by_lag):
        weights, some = by_lag[lag], edges
        if drawn.pairs is not None:
            some = edges[drawn.spread(weights.any(axis=(0, 1)))[edges["row"], edges["column"]]]
        probability = drawn.spread(_share(model, acts & (np.abs(weights) > threshold)))
        ends = drawn.spread(_interval(model, weights))
        figures = {"probability": probability, **_in_units(model, ends)}
        pairs = {name: values[some["row"], some["column"]] for name, values in figures.items()}
        pairs["probability"] = np.minimum(pairs["probability"] * some["reweighted"], 1)
        tables.append(some[["cause", "effect"]].assign(lag=lag, **pairs))
    return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)


def _share(model: Model, holds: np.ndarray) -> np.ndarray:
    return holds.mean(axis=(0, 1)) * (1 if model.bayesian else np.nan)


def _interval(model: Model, draws: np.ndarray) -> np.ndarray:
    """The lower end, the median and the upper end. A point estimate has no ends."""
    ends, used = np.zeros((3, *draws.shape[2:])), draws.any(axis=(0, 1))
    levels = INTERVAL[0], 0.5, INTERVAL[1]
    if used.any():
        ends[:, used] = np.quantile(draws[:, :, used].astype(float), levels, axis=(0, 1))
    ends[::2] *= 1 if model.bayesian else np.nan
    return ends


def _in_units(model: Model, ends: np.ndarray) -> dict[str, np.ndarray]:
    scale = model.tree["constant_data"].dataset["scale"].values
    lower, median, upper = ends * (scale[:, None] / scale)
    return {"coefficient": median, "lower": lower, "upper": upper}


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
