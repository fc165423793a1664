"""A quick autoregression that favours no graph, for work that comes before a fit."""

import numpy as np
from jaxtyping import Float, Int

_CROSS_SD = 0.15  # the prior sd of every weight between two variables at lag 1; an own one has 1


def ridge_autoregression(
    x: Float[np.ndarray, "n p"], now: Int[np.ndarray, "row"], lags: int
) -> tuple[Float[np.ndarray, "term p"], Float[np.ndarray, "row p"]]:
    """The weights that predict the rows `now` from those before them, and the errors left.

    The prior is Minnesota's: later lags and other variables are expected to matter less.
    """
    p = x.shape[1]
    past, target = np.hstack([x[now - lag] for lag in range(1, lags + 1)]), x[now]
    variance = np.minimum(np.var(target - past[:, :p], axis=0), target.var(axis=0)).clip(1e-8)
    among, pull, weights = past.T @ past, past.T @ target, np.empty((lags * p, p))
    shrink = np.outer(np.arange(1, lags + 1) ** 2, variance)
    for i in range(p):
        prior = shrink / np.where(np.arange(p) == i, 1, _CROSS_SD) ** 2
        weights[:, i] = np.linalg.solve(among + np.diag(prior.ravel()), pull[:, i])
    return weights, target - past @ weights
