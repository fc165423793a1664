"""The paper's two baselines, Granger Lasso and sparse plus low rank, as estimates of a graph."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslag.errors import InputError
from bayeslag.execution import LOCAL, Executor
from bayeslag.model.parameters import whole_number
from bayeslag.point.granger_lasso import candidate_lags, fit_granger_lasso
from bayeslag.point.regression import FOLDS
from bayeslag.point.sparse_lowrank import fit_sparse_lowrank

BASELINES = ("granger-lasso", "sparse-lowrank")


@dataclass(frozen=True)
class Baseline:
    """Both arrays are on the standardised scale, with a variable's own lags on the diagonal."""

    strength: np.ndarray  # (effect, cause)
    coefficients: np.ndarray  # (lag, effect, cause)
    details: dict[str, Any]
    warnings: list[str]


def fit_baseline(
    method: str,
    series: Sequence[np.ndarray],
    max_delay: int | None = None,
    allowed: np.ndarray | None = None,
    executor: Executor = LOCAL,
) -> Baseline:
    """Fit standardised series, which may hold NaN, with the penalties cross-validated.

    Granger Lasso has `max_delay` + 1 lags, or a cross-validated number if that is None. Sparse plus
    low rank has one. Edges outside the (effect, cause) mask `allowed` are exactly 0.
    """
    if method not in BASELINES:
        raise InputError(f"A baseline is one of {', '.join(BASELINES)}, not {method!r}.")
    if max_delay is not None:
        whole_number("max_delay", max_delay, 0)
    fit = _granger_lasso if method == "granger-lasso" else _sparse_lowrank
    return fit(series, max_delay, allowed, executor)


def _granger_lasso(
    series: Sequence[np.ndarray],
    max_delay: int | None,
    allowed: np.ndarray | None,
    executor: Executor,
) -> Baseline:
    lags = None if max_delay is None else int(max_delay) + 1
    model = fit_granger_lasso(series, lags, allowed, executor)
    weights, warnings = model.coefficients, []
    if lags is None and model.lags == candidate_lags(series)[-1] > 1:
        warnings.append(
            f"Granger Lasso chose the most lags it tried, {model.lags}. The delays may be longer, "
            "or the data may have a trend or a season."
        )
    strength = np.where(weights.sum(axis=0) < 0, -1, 1) * np.abs(weights).sum(axis=0)
    details = {"lags": model.lags, "penalties": model.penalties.tolist(), "folds": FOLDS}
    return Baseline(strength, weights, details, warnings)


def _sparse_lowrank(
    series: Sequence[np.ndarray],
    max_delay: int | None,
    allowed: np.ndarray | None,
    executor: Executor,
) -> Baseline:
    """The graph is the sparse part alone: the other belongs to the hidden variables."""
    model, warnings = fit_sparse_lowrank(series, allowed, executor), []
    rank = int(np.linalg.matrix_rank(model.low_rank, tol=1e-6))
    if max_delay:
        warnings.append(
            f"Sparse plus low rank looks one step back only, so the maximum delay of {max_delay} "
            "was ignored."
        )
    if rank > len(model.sparse) / 2:
        warnings.append(
            f"The low-rank part has rank {rank} of {len(model.sparse)}, so it may hold edges that "
            "the sparse part lacks."
        )
    if not model.converged:
        warnings.append(
            "Sparse plus low rank stopped before it converged. Look for duplicated or trending "
            "columns."
        )
    sparse, nuclear = model.penalties
    penalties = {"sparse": sparse, "low_rank": nuclear if np.isfinite(nuclear) else None}
    details = {"lags": 1, "penalties": penalties, "rank": rank, "folds": FOLDS}
    return Baseline(model.sparse, model.sparse[None], details, warnings)
