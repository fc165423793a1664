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
    shrink = np.outer(np.arange(1, lags + 1) ** 2, variance)
    among = past.T @ past + np.diag(shrink.ravel() / _CROSS_SD**2)
    weights, inverse = np.hsplit(
        np.linalg.solve(among, np.c_[past.T @ target, np.eye(lags * p)]), [p]
    )
    # An equation's prior differs only in its own terms, so Woodbury's identity spares p solves.
    for i, eased in enumerate(shrink.T * (_CROSS_SD**-2 - 1)):
        own = inverse[:, i::p]
        weights[:, i] += own @ np.linalg.solve(np.diag(1 / eased) - own[i::p], weights[i::p, i])
    return weights, target - past @ weights
