"""Fill the gaps by multiple imputation, under an autoregression that favours no graph."""

import numpy as np
from jaxtyping import Float

from bayeslag.model.arrays import Series
from bayeslag.model.ridge import ridge_autoregression
from bayeslag.sampling.gaps import Gaps

_COPIES = 5
_FEW = 0.02  # of a variable's values: for fewer gaps one copy is enough


def completions(series: Series, lags: int, rng: np.random.Generator) -> Float[np.ndarray, "k n p"]:
    """Copies of the series laid end to end, from the last rounds of stochastic EM."""
    x = np.concatenate(series)
    share = np.isnan(x).mean(axis=0).max()
    if not share:
        return x[None]
    step = np.concatenate([np.arange(len(rows)) for rows in series])
    gaps, copies = Gaps(series, lags, stationary_start=False), [interpolated(x)]
    count = 1 if share < _FEW else _COPIES
    for _ in range(int(2 + 20 * share) + count):
        drawn = np.concatenate(gaps.draw(_whitener(copies[-1], step, lags), rng))
        copies = [*copies[-count:], drawn]
    return np.array(copies[-count:])


def interpolated(x: np.ndarray) -> np.ndarray:
    """Each gap between the mean and the line through its neighbours, as the persistence has it."""
    rows, filled = np.arange(len(x)), np.nan_to_num(x)
    for column, values in zip(filled.T, x.T, strict=True):
        if (seen := np.isfinite(values)).sum() > 1:
            persistence = max(1 - np.mean(np.diff(values[seen]) ** 2) / 2, 0)
            column[~seen] = persistence * np.interp(rows[~seen], rows[seen], values[seen])
    return filled


def _whitener(x: np.ndarray, step: np.ndarray, lags: int) -> np.ndarray:
    """Of a ridge regression: its transpose makes (x_t, …, x_{t-lags}) a unit innovation."""
    p = x.shape[1]
    weights, errors = ridge_autoregression(x, np.flatnonzero(step >= lags), lags)
    noise = errors.T @ errors / len(errors)
    noise += np.diag(0.02 * np.diag(noise) + 1e-8)
    return np.vstack([np.eye(p), -weights]) @ np.linalg.inv(np.linalg.cholesky(noise)).T
