"""Granger Lasso: a vector autoregression with an L1 penalty, tuned by blocked cross-validation."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from bayeslag.execution import LOCAL, Executor
from bayeslag.model.arrays import Mask, Series
from bayeslag.point.regression import (
    FOLDS,
    Regression,
    Sums,
    block_sums,
    pooled,
    split,
    with_own_lags,
)

_LAGS = (1, 2, 3, 4, 6, 8, 12)
_PENALTIES = np.geomspace(1, 1e-4, 25)  # the data are standardised, so 1 leaves no coefficient
_MAX_COLUMNS = 600  # lags × variables


class GrangerLasso(NamedTuple):
    """x_t = intercept + Σ_k coefficients[k − 1] x_{t-k} + noise."""

    coefficients: Float[np.ndarray, "lag p p"]  # (lag, effect, cause)
    intercept: Float[np.ndarray, "p"]
    penalties: Float[np.ndarray, "_"]  # of each effect's regression

    @property
    def lags(self) -> int:
        return len(self.coefficients)

    def predict(self, past: Float[np.ndarray, "*batch lag p"]) -> Float[np.ndarray, "*batch p"]:
        """The row after `past`, which is oldest first."""
        return self.intercept + np.tensordot(past, self.coefficients[::-1].mT, 2)

    def fill(self, values: Float[np.ndarray, "step p"]) -> Float[np.ndarray, "_ p"]:
        """Put `lags` rows of zeros in front, and predict each gap from the rows before it."""
        filled = np.pad(values, [(self.lags, 0), (0, 0)])
        for row in np.flatnonzero(np.isnan(filled).any(axis=1)):
            gaps = np.isnan(filled[row])
            filled[row, gaps] = self.predict(filled[row - self.lags : row])[gaps]
        return filled

    def forecast(
        self, values: Float[np.ndarray, "step p"], origins: Int[np.ndarray, "origin"], horizon: int
    ) -> Float[np.ndarray, "origin {horizon} p"]:
        """The rows from each origin on, given only the rows before it."""
        path = self.fill(values)[origins[:, None] + np.arange(self.lags)]
        path = np.pad(path, [(0, 0), (0, horizon), (0, 0)])
        for step in range(horizon):
            path[:, self.lags + step] = self.predict(path[:, step : self.lags + step])
        return path[:, self.lags :]


def fit_granger_lasso(
    series: Series,
    lags: int | None = None,
    allowed: np.ndarray | None = None,
    executor: Executor = LOCAL,
) -> GrangerLasso:
    """Fit standardised series. Each effect's penalty is cross-validated, and so is `lags` if None.

    A gap is never a target. As a regressor it is the mean at first, then the prediction of that
    first fit, so that one gap does not cost the other variables their rows. Edges outside the
    (effect, cause) mask `allowed` are exactly 0.
    """
    candidates = candidate_lags(series) if lags is None else [lags]
    mask = with_own_lags(allowed, series[0].shape[1])
    fit = partial(_fit, series, candidates=candidates, mask=mask, executor=executor)
    # Warning filters belong to the process. Set here too, they outlast the folds' threads.
    with _unconverged_allowed():
        model = fit([np.nan_to_num(values) for values in series])
        if any(np.isnan(values).any() for values in series):
            model = fit([model.fill(values)[model.lags :] for values in series])
    return model


def candidate_lags(series: Series) -> list[int]:
    p, steps = series[0].shape[1], max(map(len, series))
    return [k for k in _LAGS if k == 1 or (k <= steps // 4 and k * p <= _MAX_COLUMNS)]


def _fit(
    series: Series,
    filled: Series,
    candidates: list[int],
    mask: Mask,
    executor: Executor,
) -> GrangerLasso:
    # Every candidate is scored on the same rows. The search ends two steps past the best.
    p, blocks = len(mask), block_sums(series, filled, candidates[-1])
    errors: list[np.ndarray] = []
    depths = np.full(p, len(_PENALTIES))
    for lags in candidates:
        job = partial(_held_out_errors, [block.first(lags) for block in blocks], mask, depths)
        errors.append(np.sum(executor.map(job, range(FOLDS)), axis=0))
        # Small penalties are the slow ones, and the best one moves little from one lag to the next.
        depths = np.minimum(errors[-1].argmin(axis=1) + 5, len(_PENALTIES))
        best = int(np.argmin([error.min(axis=1).sum() for error in errors]))
        if len(errors) - best > 2:
            break
    chosen = errors[best].argmin(axis=1)

    if candidates[best] < candidates[-1]:
        blocks = block_sums(series, filled, candidates[best])
    sums = pooled(blocks)
    weights = np.array([_path(sums.effect(i), mask[i], chosen[i] + 1)[:, -1] for i in range(p)])
    coefficients = weights[:, 1:].reshape(p, -1, p).swapaxes(0, 1)
    return GrangerLasso(coefficients, weights[:, 0], _PENALTIES[chosen])


def _held_out_errors(
    blocks: list[Sums], mask: Mask, depths: Int[np.ndarray, "p"], fold: int
) -> Float[np.ndarray, "p penalty"]:
    """Squared errors (effect, penalty) on one block held out; infinite past `depths`."""
    training, held = split(blocks, fold)
    errors = np.full((len(mask), len(_PENALTIES)), np.inf)
    with _unconverged_allowed():
        for i, depth in enumerate(depths):
            errors[i, :depth] = held.effect(i).errors(_path(training.effect(i), mask[i], depth))
    return errors


def _path(regression: Regression, causes: np.ndarray, count: int) -> np.ndarray:
    """The intercept and coefficients (rows) for the first `count` penalties (columns)."""
    from sklearn.linear_model import lasso_path  # slow to import, and most fits never need it

    covariance, cross, variance = regression.centred()
    kept, slopes = np.resize(causes, len(cross)), np.zeros((len(cross), count))
    # Given XᵀX and Xᵀy, the solver takes from X and y only the number of rows and yᵀy: so one row
    # stands for the data, with the moments as averages.
    _, slopes[kept], _ = lasso_path(
        np.zeros((1, kept.sum())),
        np.sqrt([max(variance, 1e-12)]),
        alphas=_PENALTIES[:count],
        precompute=covariance[np.ix_(kept, kept)],
        Xy=cross[kept],
        check_input=False,
    )
    return regression.with_intercept(slopes)


@contextmanager
def _unconverged_allowed() -> Iterator[None]:
    """The smallest penalties converge slowly on collinear data; they are scored as they stand."""
    from sklearn.exceptions import ConvergenceWarning

    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        yield
