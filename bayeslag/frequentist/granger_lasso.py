"""Granger Lasso: a vector autoregression with an L1 penalty, tuned by blocked cross-validation."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lasso_path

_LAGS = (1, 2, 3, 4, 6, 8, 12)
_PENALTIES = np.geomspace(1, 1e-4, 25)  # the data are standardised, so 1 leaves no coefficient
_FOLDS = 5
_MAX_COLUMNS = 600  # lags × variables


class GrangerLasso(NamedTuple):
    """x_t = intercept + Σ_k coefficients[k − 1] x_{t-k} + noise."""

    coefficients: np.ndarray  # (lag, effect, cause)
    intercept: np.ndarray
    penalties: np.ndarray  # of each effect's regression

    @property
    def lags(self) -> int:
        return len(self.coefficients)

    def predict(self, past: np.ndarray) -> np.ndarray:
        """The row after `past` (..., lags, p), which is oldest first."""
        return self.intercept + np.tensordot(past, self.coefficients[::-1].mT, 2)

    def fill(self, values: np.ndarray) -> np.ndarray:
        """Put `lags` rows of zeros in front, and predict each gap from the rows before it."""
        filled = np.pad(values, [(self.lags, 0), (0, 0)])
        for row in np.flatnonzero(np.isnan(filled).any(axis=1)):
            gaps = np.isnan(filled[row])
            filled[row, gaps] = self.predict(filled[row - self.lags : row])[gaps]
        return filled

    def forecast(self, values: np.ndarray, origins: np.ndarray, horizon: int) -> np.ndarray:
        """(origin, step, p): the rows from each origin on, given only the rows before it."""
        path = self.fill(values)[origins[:, None] + np.arange(self.lags)]
        path = np.pad(path, [(0, 0), (0, horizon), (0, 0)])
        for step in range(horizon):
            path[:, self.lags + step] = self.predict(path[:, step : self.lags + step])
        return path[:, self.lags :]


def fit_granger_lasso(series: Sequence[np.ndarray], lags: int | None = None) -> GrangerLasso:
    """Fit standardised series. Each effect's penalty is cross-validated, and so is `lags` if None.

    A gap is never a target. As a regressor it is the mean at first, then the prediction of that
    first fit, so that one gap does not cost the other variables their rows.
    """
    p, steps = series[0].shape[1], max(map(len, series))
    candidates = [k for k in _LAGS if k == 1 or (k <= steps // 4 and k * p <= _MAX_COLUMNS)]
    candidates = candidates if lags is None else [lags]
    model = _fit(series, [np.nan_to_num(values) for values in series], candidates)
    if any(np.isnan(values).any() for values in series):
        model = _fit(series, [model.fill(values)[model.lags :] for values in series], candidates)
    return model


def _fit(
    series: Sequence[np.ndarray], filled: Sequence[np.ndarray], candidates: list[int]
) -> GrangerLasso:
    p = series[0].shape[1]
    # Every candidate is scored on the same rows. The search ends two steps past the best.
    X, Y = _design(series, filled, candidates[-1])
    errors: list[np.ndarray] = []
    depths = np.full(p, len(_PENALTIES))
    for lags in candidates:
        errors.append(_held_out_errors(X[:, : lags * p], Y, depths))
        # Small penalties are the slow ones, and the best one moves little from one lag to the next.
        depths = np.minimum(errors[-1].argmin(axis=1) + 5, len(_PENALTIES))
        best = int(np.argmin([error.min(axis=1).sum() for error in errors]))
        if len(errors) - best > 2:
            break
    chosen = errors[best].argmin(axis=1)

    X, Y = _design(series, filled, candidates[best])
    gram = _with_ones(X).T @ _with_ones(X)
    weights = np.array(
        [_path(*_moments(X, y, gram), chosen[i] + 1)[:, -1] for i, y in enumerate(Y.T)]
    )
    coefficients = weights[:, 1:].reshape(p, -1, p).swapaxes(0, 1)
    return GrangerLasso(coefficients, weights[:, 0], _PENALTIES[chosen])


def _design(
    series: Sequence[np.ndarray], filled: Sequence[np.ndarray], lags: int
) -> tuple[np.ndarray, np.ndarray]:
    """Regressors (x_{t-1}, ..., x_{t-lags}) and targets. No lag crosses into another series."""
    past = [
        np.hstack([x[lags - k : -k] for k in range(1, lags + 1)]) for x in filled if len(x) > lags
    ]
    return np.vstack(past), np.vstack([values[lags:] for values in series])


def _held_out_errors(X: np.ndarray, Y: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """Squared errors (effect, penalty) on blocks held out in turn; infinite past `depths`."""
    blocks = list(zip(np.array_split(X, _FOLDS), np.array_split(Y, _FOLDS), strict=True))
    grams = [_with_ones(x).T @ _with_ones(x) for x, _ in blocks]
    errors = np.where(np.arange(len(_PENALTIES)) < depths[:, None], 0.0, np.inf)
    for i, depth in enumerate(depths):
        parts = [_moments(x, y[:, i], gram) for (x, y), gram in zip(blocks, grams, strict=True)]
        gram, cross, square = (sum(terms) for terms in zip(*parts, strict=True))
        for held_gram, held_cross, held_square in parts:
            w = _path(gram - held_gram, cross - held_cross, square - held_square, depth)
            errors[i, :depth] += held_square - 2 * held_cross @ w + (w * (held_gram @ w)).sum(0)
    return errors


def _with_ones(X: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(X)), X])


def _moments(
    X: np.ndarray, y: np.ndarray, gram: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """XᵀX, Xᵀy and yᵀy over the rows where y is seen, from XᵀX over all; X leads with ones."""
    absent, y = _with_ones(X[np.isnan(y)]), np.nan_to_num(y)
    return gram - absent.T @ absent, np.append(y.sum(), y @ X), float(y @ y)


def _path(gram: np.ndarray, cross: np.ndarray, square: float, count: int) -> np.ndarray:
    """The intercept and coefficients (rows) for the first `count` penalties (columns)."""
    n = max(gram[0, 0], 1.0)
    x_mean, y_mean = gram[0, 1:] / n, cross[0] / n
    covariance = gram[1:, 1:] / n - np.outer(x_mean, x_mean)
    # Given XᵀX and Xᵀy, the solver takes from X and y only the number of rows and yᵀy: so one row
    # stands for the data, with the moments as averages.
    row, spread = np.zeros((1, len(x_mean))), np.sqrt([max(square / n - y_mean**2, 1e-12)])
    with warnings.catch_warnings():
        # The smallest penalties converge slowly on collinear data; they are scored as they stand.
        warnings.simplefilter("ignore", ConvergenceWarning)
        _, weights, _ = lasso_path(
            row,
            spread,
            alphas=_PENALTIES[:count],
            precompute=covariance,
            Xy=cross[1:] / n - x_mean * y_mean,
            check_input=False,
        )
    return np.vstack([y_mean - x_mean @ weights, weights])
