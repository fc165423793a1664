"""What the equations' errors still hold: long memory, and effects that come late."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_triangular

from bayeslag.model.direct.terms import LEVEL, Term
from bayeslag.structures.wide.autoregression import Weights
from bayeslag.structures.wide.readings import Readings, Track

OWN_LAGS = 12
_FAR_ODDS, _OWN_COST = 0.02, 1.5  # the latter in log likelihood, for each weight
MOST_TIMES = 20_000


def own_tail(readings: Readings, weights: Weights, basis: Track) -> Weights:
    """Each variable's weights on its own older values, fitted beside `weights`.

    Delays and noise give every variable a long memory, so all share the number of lags.
    """
    x, older = readings.values, np.arange(readings.lags + 1, min(OWN_LAGS, readings.reach) + 1)
    if not (count := len(older)):
        return Weights.none()
    roots = []
    for i in range(len(x)):
        _, cause, lag, _ = weights.where(
            (weights.effect == i) & ((weights.cause != i) | (weights.lag < older[0]))
        )
        terms = [*zip(cause, lag, strict=True), *((i, k) for k in (*older, 0))]
        columns = readings.columns([np.roll(x[j : j + 1], k) for j, k in terms], basis)
        root = np.linalg.cholesky(columns @ columns.T + np.eye(len(terms)))
        roots.append(root[-count - 1 :, -count - 1 :])
    last = np.array(roots)[:, -1]
    gains = readings.rows * readings.worth @ (last[:, :-1] / last[:, -1:]) ** 2 / 2
    count = int(np.cumsum(np.r_[0, gains - _OWN_COST * len(x)]).argmax())
    if not count:
        return Weights.none()
    found = [solve_triangular(root[:count, :count].T, root[-1, :count]) for root in roots]
    variable = np.repeat(np.arange(len(x)), count)
    return Weights(variable, variable, np.tile(older[:count], len(x)), np.ravel(found))


def lagged_scores(errors: Track, lags: range) -> Iterator[np.ndarray]:
    """For each lag, the (effect, cause) statistics of errors against earlier errors.

    They are standard normal if the errors are white. Random delays make a variable's variance
    follow its own past, so the diagonal has standard errors of its own.
    """
    e = errors[:, :MOST_TIMES].astype(np.float32)
    used = e.any(axis=0)
    e = (e / (np.sqrt((e**2).sum(axis=1) / int(used.sum()))[:, None] + 1e-12)).clip(-4, 4)
    squares = e**2
    power = squares.mean(axis=0)
    for lag in lags:
        products = e[:, lag:] @ e[:, :-lag].T
        z = products / np.sqrt(power[lag:] @ power[:-lag] + 1e-9)
        own = np.sqrt(np.vecdot(squares[:, lag:], squares[:, :-lag]) + 1e-9)
        np.fill_diagonal(z, products.diagonal() / own)
        yield z


def far_terms(errors: Track, lags: range) -> list[Term]:
    """Each pair's best lag, if chance would give as good a one in few scans."""
    p = len(errors)
    best, at = np.zeros((p, p)), np.zeros((p, p), dtype=int)
    for lag, z in zip(lags, lagged_scores(errors, lags), strict=True):
        squares = z**2 / max(np.mean(z**2), 1)
        at[squares > best], best = lag, np.maximum(best, squares)
    order = np.argsort(-best, axis=None)[: (best > 2 * np.log(5 * p**2 * max(len(lags), 1))).sum()]
    found = dict.fromkeys((int(k % p), int(at.flat[k]), LEVEL, _FAR_ODDS) for k in order)
    return list(found)[: 2 * p]
