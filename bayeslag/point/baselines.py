"""The paper's two baselines, Granger Lasso and sparse plus low rank, as estimates of a graph."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float

from bayeslag.errors import Doubt, InputError
from bayeslag.execution import LOCAL, Executor
from bayeslag.model.arrays import Matrix, Series
from bayeslag.model.parameters import whole_number
from bayeslag.point.granger_lasso import candidate_lags, fit_granger_lasso
from bayeslag.point.regression import FOLDS
from bayeslag.point.sparse_lowrank import fit_sparse_lowrank

BASELINES = ("granger-lasso", "sparse-lowrank")


@dataclass(frozen=True)
class Baseline:
    """Both arrays are on the standardised scale, with a variable's own lags on the diagonal."""

    strength: Matrix
    coefficients: Float[np.ndarray, "lag p p"]  # (lag, effect, cause)
    details: dict[str, Any]
    warnings: list[Doubt]


def fit_baseline(
    method: str,
    series: Series,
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


def peak_effect(weights: Float[np.ndarray, "lag p p"]) -> Matrix:
    """The furthest that the effect moves after the cause rises by 1 and stays, with all else held.

    Where the weights share a sign this is their sum. For a cause that acts through its changes,
    they cancel, and neither their sum nor the largest of them has the effect's sign.
    """
    response = weights.cumsum(axis=0)
    return np.take_along_axis(response, np.abs(response).argmax(axis=0)[None], axis=0)[0]


def _granger_lasso(
    series: Series,
    max_delay: int | None,
    allowed: np.ndarray | None,
    executor: Executor,
) -> Baseline:
    lags = None if max_delay is None else int(max_delay) + 1
    model = fit_granger_lasso(series, lags, allowed, executor)
    weights, warnings = model.coefficients, []
    if lags is None and model.lags == candidate_lags(series)[-1] > 1:
        doubt = (
            f"Granger Lasso chose the most lags it tried, {model.lags}. The delays may be longer, "
            "or the data may have a trend or a season."
        )
        warnings.append(Doubt("longest_delay", doubt))
    details = {"lags": model.lags, "penalties": model.penalties.tolist(), "folds": FOLDS}
    return Baseline(peak_effect(weights), weights, details, warnings)


def _sparse_lowrank(
    series: Series,
    max_delay: int | None,
    allowed: np.ndarray | None,
    executor: Executor,
) -> Baseline:
    """The graph is the sparse part alone: the other belongs to the hidden variables."""
    model, p = fit_sparse_lowrank(series, allowed, executor), series[0].shape[1]
    rank, doubts = int(np.linalg.matrix_rank(model.low_rank, tol=1e-6)), {}
    if not model.sparse[~np.eye(p, dtype=bool)].any():
        doubts["nothing_found"] = (
            "Sparse plus low rank found no edge. That does not show that there is none: it looks "
            "one step back, and its low-rank part can absorb edges. Try --method granger-lasso."
        )
    if max_delay:
        doubts["delay_ignored"] = (
            f"Sparse plus low rank looks one step back only, so the maximum delay of {max_delay} "
            "was ignored."
        )
    if rank > p / 2:
        doubts["high_rank"] = (
            f"The low-rank part has rank {rank} of {p}, so it may hold edges that the sparse part "
            "lacks."
        )
    if not model.converged:
        doubts["not_converged"] = (
            "Sparse plus low rank stopped before it converged. Look for duplicated or trending "
            "columns."
        )
    warnings = [Doubt(code, text, code == "not_converged") for code, text in doubts.items()]
    sparse, nuclear = model.penalties
    penalties = {"sparse": sparse, "low_rank": nuclear if np.isfinite(nuclear) else None}
    details = {"lags": 1, "penalties": penalties, "rank": rank, "folds": FOLDS}
    return Baseline(model.sparse, model.sparse[None], details, warnings)
