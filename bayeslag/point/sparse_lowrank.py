"""Jalali and Sanghavi's first-order autoregression, x_t = (S + L) x_{t-1} + noise.

S is sparse and holds the graph. L has low rank and stands for a few hidden variables. They minimise

    ½ Σ_i (mean squared error of variable i) + λ ‖S‖₁ + γ ‖L‖_*.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from bayeslag.execution import LOCAL, Executor
from bayeslag.model.arrays import Mask, Matrix, Series
from bayeslag.point.granger_lasso import GrangerLasso
from bayeslag.point.regression import FOLDS, Sums, block_sums, pooled, split, with_own_lags

_PENALTIES = np.geomspace(1, 1e-4, 17)  # λ. The data are standardised, so 1 leaves S empty.
# γ / (λ √p). A p × p matrix of noise has about 2 √p times an entry's size as its norm, and an
# infinite ratio leaves L out.
_RATIOS = np.array([np.inf, 2.8, 2.0, 1.4, 1.0, 0.7])
_PATIENCE = 2  # penalties tried past the best
_ROUGH, _FINE = (1e-2, 200), (1e-4, 10_000)  # tolerance relative to λ, and iterations
_RELAXATION = 1.6


class SparseLowRank(NamedTuple):
    sparse: Matrix
    low_rank: Matrix
    intercept: Float[np.ndarray, "p"]
    penalties: tuple[float, float]  # λ and γ
    converged: bool


class _State(NamedTuple):
    parts: Float[np.ndarray, "2 p p"]  # S and L
    multipliers: Float[np.ndarray, "2 p p"]
    stiffness: float = 0.3  # ADMM's ρ
    converged: bool = False


class _Problem:
    """Solved by ADMM, whose least-squares step is exact, so collinear columns slow it little."""

    def __init__(self, sums: Sums, mask: Mask) -> None:
        self._mask, self._effects = mask, [sums.effect(i) for i in range(len(mask))]
        covariances, cross, _ = zip(*(effect.centred() for effect in self._effects), strict=True)
        # Without gaps the effects have the same rows, and so share one covariance.
        values, self._axes = np.linalg.eigh(covariances if sums.gaps.any() else covariances[0])
        self._values, self._cross = np.maximum(values, 0), np.array(cross)

    def solve(
        self, penalties: tuple[float, float], start: _State | None, effort: tuple[float, int]
    ) -> _State:
        zeros = np.zeros((2, *self._mask.shape))
        parts, multipliers, rho, _ = start or _State(zeros, zeros)
        for step in range(effort[1]):
            free = parts - multipliers / rho
            free += (self._ridge(free.sum(axis=0), rho / 2) - free.sum(axis=0)) / 2
            target = parts + _RELAXATION * (free - parts) + multipliers / rho
            S = self._mask * _soft_threshold(target[0], penalties[0] / rho)
            previous, parts = parts, np.array([S, _shrink_spectrum(target[1], penalties[1] / rho)])
            multipliers = rho * (target - parts)
            apart, moved = np.abs(free - parts).max(), np.abs(parts - previous).max()
            if max(apart, rho * moved) < effort[0] * penalties[0]:
                return _State(parts, multipliers, rho, True)
            if step % 10 == 9:
                balance = np.sqrt((apart + 1e-15) / (moved + 1e-15))
                rho = float(np.clip(rho * np.clip(balance, 0.3, 3), 1e-5, 10))
        return _State(parts, multipliers, rho)

    def weights(self, state: _State) -> list[np.ndarray]:
        """For each effect, a column of its intercept and its row of S + L."""
        rows = zip(self._effects, state.parts.sum(axis=0), strict=True)
        return [effect.with_intercept(row[:, None]) for effect, row in rows]

    def _ridge(self, centre: np.ndarray, penalty: float) -> np.ndarray:
        rotated = _rows_times(self._cross + penalty * centre, self._axes)
        return _rows_times(rotated / (self._values + penalty), self._axes.mT)


def fit_sparse_lowrank(
    series: Series, allowed: np.ndarray | None = None, executor: Executor = LOCAL
) -> SparseLowRank:
    """Fit standardised series, with both penalties cross-validated on consecutive blocks.

    Gaps are treated as in Granger Lasso. Entries of S outside the (effect, cause) mask `allowed`
    are exactly 0.
    """
    mask = with_own_lags(allowed, series[0].shape[1])
    model = _fit(block_sums(series, [np.nan_to_num(x) for x in series], 1), mask, executor)
    if any(np.isnan(values).any() for values in series):
        first = GrangerLasso((model.sparse + model.low_rank)[None], model.intercept, np.empty(0))
        model = _fit(block_sums(series, [first.fill(x)[1:] for x in series], 1), mask, executor)
    return model


def _fit(blocks: list[Sums], mask: Mask, executor: Executor) -> SparseLowRank:
    folds = [(_Problem(a, mask), b) for a, b in (split(blocks, k) for k in range(FOLDS))]
    grid = [[(float(a), float(a * r * len(mask) ** 0.5)) for r in _RATIOS] for a in _PENALTIES]
    starts: Sequence[list[_State | None]] = [[None] * len(_RATIOS)] * FOLDS
    errors: list[np.ndarray] = []
    for candidates in grid:
        results = executor.map(partial(_score, candidates), zip(folds, starts, strict=True))
        scores, starts = zip(*results, strict=True)
        errors.append(np.sum(scores, axis=0))
        # Large penalties all give the empty model. Their tie must not end the search.
        best = len(errors) - 1 - int(np.argmin(np.min(errors, axis=1)[::-1]))
        if len(errors) - best > _PATIENCE and _PENALTIES[len(errors) - 1] ** 2 < _noise(blocks):
            break
    penalties = grid[best][int(errors[best].argmin())]
    problem = _Problem(pooled(blocks), mask)
    state = problem.solve(penalties, None, _FINE)
    intercept = np.hstack(problem.weights(state))[0]
    return SparseLowRank(state.parts[0], state.parts[1], intercept, penalties, state.converged)


def _noise(blocks: list[Sums]) -> float:
    """The sampling variance of a correlation. A penalty above its root can hide weak edges."""
    return 1 / sum(block.gram[0, 0] for block in blocks)


def _score(
    candidates: list[tuple[float, float]], job: tuple[tuple[_Problem, Sums], list[_State | None]]
) -> tuple[list[float], list[_State]]:
    """One fold's held-out squared errors, and its solutions, which start the next penalty's."""
    (problem, held), starts = job
    effects = [held.effect(i) for i in range(len(held.squares))]
    states = [problem.solve(c, start, _ROUGH) for c, start in zip(candidates, starts, strict=True)]
    weights = np.array([problem.weights(state) for state in states])[..., 0].transpose(1, 2, 0)
    errors = np.sum([effect.errors(w) for effect, w in zip(effects, weights, strict=True)], axis=0)
    return errors.tolist(), states


def _rows_times(rows: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    return rows @ matrices if matrices.ndim == 2 else (rows[:, None] @ matrices)[:, 0]


def _soft_threshold(values: np.ndarray, threshold: float) -> np.ndarray:
    return values - np.clip(values, -threshold, threshold)


def _shrink_spectrum(matrix: Matrix, threshold: float) -> Matrix:
    if np.linalg.norm(matrix) <= threshold:
        return np.zeros_like(matrix)
    squares, axes = np.linalg.eigh(matrix.T @ matrix)  # cheaper than the SVD
    kept = squares > threshold**2
    return (matrix @ axes[:, kept] * (1 - threshold / np.sqrt(squares[kept]))) @ axes[:, kept].T
