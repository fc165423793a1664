"""How strong an edge that was not selected could still be.

The posterior cannot say. Its spike holds such an edge at zero whether the data rule the edge out
or are too few to show it. So the bound comes from the likelihood alone. Its width is given by the
Fisher information, and its centre by the edge's probability with the prior divided out. That needs
nothing but what every saved fit holds.
"""

from contextlib import suppress

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, ndtri

from bayeslag.errors import InputError
from bayeslag.power.saved import (
    fitted_information,
    fitted_lags,
    fitted_rows,
    fitted_temper,
    is_direct,
    require_errors,
)
from bayeslag.power.sparsity import (
    beyond,
    delay_slab,
    delay_sparsity,
    direct_sparsity,
    log_bayes_factor,
)
from bayeslag.results.beliefs import GROUP, stated
from bayeslag.results.summary import edge_threshold
from bayeslag.structures.groups import EDGE
from bayeslag.structures.protocol import Model

LEVEL = 0.95
_HALVINGS = 12


def with_bounds(model: Model, table: pd.DataFrame) -> pd.DataFrame:
    """`edge_table` with `bound`: the |strength| that an edge is below with probability `LEVEL`, if
    it is there at all. NaN if it is selected or forbidden, or the fit has no standard errors."""
    if model.bayesian and (table["allowed"] & ~table["selected"]).any():
        with suppress(InputError):
            return table.assign(bound=_bounds(model, table))
    return table.assign(bound=np.nan)


def absent_table(model: Model, bounded: pd.DataFrame) -> pd.DataFrame:
    """The public table, with the least settled edge first."""
    require_errors(model)
    absent = bounded.loc[bounded["allowed"] & ~bounded["selected"]]
    absent = absent[["cause", "effect", "probability", "bound"]]
    return absent.sort_values("bound", ascending=False, kind="stable", ignore_index=True)


def _bounds(model: Model, table: pd.DataFrame) -> pd.Series:
    if estimates := model.estimates():
        absent = table[table["allowed"] & ~table["selected"]]
        size, error = (x[absent["row"], absent["column"]].astype(float) for x in estimates)
        return _at_least_as_drawn(absent, error * _folded_quantile(size / error))
    if stated(model.tree) is not None:  # the user's beliefs are no part of the likelihood
        without = model.tree[GROUP]["probability_without"].transpose(*EDGE).values
        table = table.assign(probability=without[table["row"], table["column"]])
    found, absent = fitted_information(model, table), table[table["allowed"] & ~table["selected"]]
    pair, free = (absent["row"], absent["column"]), table[table["allowed"] & ~table["required"]]
    error = np.sqrt(found.variance[pair] * fitted_temper(model) / fitted_rows(model))
    if is_direct(model):
        slab, sparsity = found.slab[pair], direct_sparsity(len(model.names), fitted_lags(model))
    else:
        slab = delay_slab(free.loc[free["selected"], "strength"].to_numpy())
        sparsity = delay_sparsity(slab)
    log_odds = sparsity.learned_odds(len(free), free["probability"].sum())

    # A probability of 0 says only that no draw had the edge.
    sizes, probability = model.tree["posterior"].sizes, absent["probability"].to_numpy()
    probability = np.where(probability > 0, probability, 0.5 / (sizes["chain"] * sizes["draw"]))
    threshold = edge_threshold(model.summary) / error
    z = _estimate(probability, log_odds, (slab / error) ** 2, threshold)
    return _at_least_as_drawn(absent, error * _folded_quantile(z))


def _at_least_as_drawn(absent: pd.DataFrame, bound: np.ndarray) -> pd.Series:
    """An edge that shares its evidence with a rival is less probable than its size suggests."""
    return absent[["strength_lower", "strength_upper"]].abs().max(axis=1).clip(lower=bound)


def _estimate(
    probability: np.ndarray, log_odds: float, signal: np.ndarray, threshold: np.ndarray
) -> np.ndarray:
    """The size of the estimate, in standard errors, that would give each edge its probability."""
    z, step = np.zeros(len(probability)), threshold + 8
    for _ in range(_HALVINGS):
        step = step / 2
        slab = expit(log_odds + log_bayes_factor(z + step, signal))
        z += step * (slab * beyond(z + step, signal, threshold) < probability)
    return z


def _folded_quantile(z: np.ndarray) -> np.ndarray:
    """Of the size of a normal with mean z and unit variance, by Newton's method."""
    bound = z + ndtri(LEVEL)
    for _ in range(3):
        density = np.exp(-((bound - z) ** 2) / 2) + np.exp(-((bound + z) ** 2) / 2)
        bound += (LEVEL - ndtr(bound - z) + ndtr(-bound - z)) * np.sqrt(2 * np.pi) / density
    return bound
