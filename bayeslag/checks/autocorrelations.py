"""The data's autocorrelations, and those that a model leads one to expect."""

from collections.abc import Sequence

import numpy as np

_FAR_LAG = 100  # where the sums over a model's autocorrelations stop
_CENTRED = 0.05  # of the variance that the means of white noise would have


def model_autocorrelations(F: np.ndarray, covariance: np.ndarray, p: int) -> np.ndarray:
    """(lag, variable) from lag 0, given the state's transition and stationary covariance."""
    # Most of its rows only shift.
    mixing, source = np.flatnonzero(((F != 0).sum(axis=1) != 1) | (F.max(axis=1) != 1)), F.argmax(1)
    weights = F[mixing]
    columns, variances = covariance[:, :p], np.diag(covariance)[:p]
    curve = np.zeros((_FAR_LAG + 1, p))
    for lag in range(_FAR_LAG + 1):
        curve[lag] = columns.diagonal() / variances
        if lag % 4 == 3 and np.abs(columns).max() < 1e-4 * variances.min():
            break
        columns, mixed = columns[source], weights @ columns
        columns[mixing] = mixed
    return curve


def sample_autocorrelations(
    series: Sequence[np.ndarray], lags: int
) -> tuple[np.ndarray, np.ndarray]:
    """Correlations about zero at lags 1.., and the number of pairs behind each: (lag, variable)."""
    blank = np.full((lags, series[0].shape[1]), np.nan)
    values = np.concatenate([part for x in series for part in (x, blank)])
    seen = (~np.isnan(values)).astype(float)
    values = np.nan_to_num(values, copy=False)
    squares = values**2

    def lagged(later: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        return np.array(
            [np.einsum("ti,ti->i", later[k:], earlier[:-k]) for k in range(1, lags + 1)]
        )

    scale = np.sqrt(lagged(squares, seen) * lagged(seen, squares))
    return lagged(values, values) / np.where(scale > 0, scale, np.nan), lagged(seen, seen)


def predictive(
    curves: list[np.ndarray], pairs: np.ndarray, steps: int
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation of the sample autocorrelations of replicated data.

    Each draw's exact curve gets the sampling variance of Bartlett's formula, and the downward
    bias that comes of removing the sample mean.
    """
    if not curves:
        return np.full(pairs.shape, np.nan), np.full(pairs.shape, np.nan)
    rho, lags, n = np.array(curves), len(pairs), np.where(pairs > 0, pairs, np.nan)
    m = np.arange(1, _FAR_LAG - lags + 1)
    terms = (
        rho[:, m + k] + rho[:, np.abs(m - k)] - 2 * rho[:, [k]] * rho[:, m]
        for k in range(1, lags + 1)
    )
    bartlett = np.stack([(term**2).sum(axis=1) for term in terms], axis=1)
    exact = rho[:, 1 : lags + 1]
    # Pairs from short series or between gaps are nearly independent, which can mean more variance.
    variance = np.maximum(bartlett, (1 - exact**2) ** 2) / n
    of_mean = np.clip((1 + 2 * rho[:, 1:steps].sum(axis=1, keepdims=True)) / n[0], 0, 0.5)
    expected = (exact - of_mean) / (1 - of_mean)
    return expected.mean(axis=0), np.sqrt(expected.var(axis=0) + variance.mean(axis=0))


def centring_pull(series: Sequence[np.ndarray]) -> float:
    """How far below zero white noise's autocorrelations lie if each series lost its own mean.

    It is 0 for series that did not. A fit follows the pull at its own few lags and not beyond, so
    the checks forgive it rather than expect it.
    """
    counts = np.array([np.count_nonzero(~np.isnan(rows), axis=0) for rows in series]).clip(1)
    sums = np.array([np.nansum(rows, axis=0) for rows in series])
    centred = len(series) > 1 and np.mean(sums**2 / counts) < _CENTRED
    return float(1 / counts.mean()) if centred else 0.0
