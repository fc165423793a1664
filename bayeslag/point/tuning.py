"""Blocked cross-validation of Algorithm 1's maximum delay, L1 bounds and shared own lag."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayeslag.execution import LOCAL, Executor
from bayeslag.model.arrays import Covariances
from bayeslag.point.covariances import LagSums
from bayeslag.point.program import ProgramShape, Solution

BLOCKS = 6  # a fold is a third of the rows, and is scored in two halves

# Bounds are given for one row here, and multiplied by the number of variables.
_K1_BOUNDS = 0.2 * 2.0 ** np.arange(8)
_K2_SHARES = (0.15, 0.5)  # of the bound on K₁
_PILOT_BOUND = 1.6  # while the delay and the shared lag are being chosen
_SHARED_LAGS = (0.0, 0.2, 0.4, 0.6, 0.8, 0.95)
_STANDARD_ERRORS = 4.0  # too long a delay costs the graph more than too short a one
# Past this many variables a solve is dear and a score sums so many entries that one fold will do.
_MANY_VARIABLES = 40


@dataclass
class CrossValidation:
    """One setting at a time is chosen, and every candidate's score is kept in `table`.

    The squared residual on held-out covariances would count their sampling noise too, and so
    reward any shrinkage. The product of the residuals on the two halves of a fold does not.
    """

    sums: LagSums
    solver: Callable[..., Solution]
    executor: Executor = LOCAL
    table: list[dict[str, Any]] = field(default_factory=list)

    @property
    def folds(self) -> int:
        return 1 if self.sums.products.shape[-1] > _MANY_VARIABLES else BLOCKS // 2

    def choose_delay(self, structure: ProgramShape) -> ProgramShape:
        """The shortest delay, up to the structure's, that scores about as well as the best.

        Each delay has its own equations, so all are scored on the same thing: the covariance
        left between a variable's residual and its own past, at every lag beyond the delay.
        """
        candidates = [replace(structure, max_delay=k) for k in range(structure.max_delay + 1)]
        scores, errors = [], []
        for candidate in candidates:
            bounds = self._pilot(candidate)
            lags = np.arange(candidate.lags[0], structure.lags[-1] + 1)
            solutions = self._solve(candidate, bounds)
            own = np.einsum("fkii->fki", self._products(solutions, lags)) / self.folds
            scores.append(float(own.sum()))
            errors.append(float(np.linalg.norm(own)))
            self._record("max_delay", candidate, bounds, scores[-1], standard_error=errors[-1])
        best = int(np.argmin(scores))
        close = np.array(scores) <= scores[best] + _STANDARD_ERRORS * errors[best]
        return candidates[int(np.argmax(close))]

    def choose_shared_lag(self, structure: ProgramShape) -> ProgramShape:
        candidates = [replace(structure, shared_lag=d) for d in _SHARED_LAGS]
        bounds = self._pilot(structure)
        scores = [self._score("shared_lag", c, bounds)[0] for c in candidates]
        return candidates[int(np.argmin(scores))]

    def choose_bounds(self, structure: ProgramShape) -> tuple[float, float]:
        """Double K₁'s bound while that helps and it binds, with K₂'s at 0; then raise K₂'s."""
        p = len(structure.allowed)
        scores: dict[tuple[float, float], float] = {}

        def best() -> tuple[float, float]:
            return min(scores, key=scores.__getitem__)

        for bound in (p * _K1_BOUNDS).tolist():
            scores[bound, 0.0], used = self._score("k1_bound", structure, (bound, 0.0))
            if used < 0.99 * bound or bound > 3 * best()[0]:
                break
        if structure.shared_lag is None:
            for share in _K2_SHARES:
                bounds = (best()[0], share * best()[0])
                scores[bounds], _ = self._score("k2_bound", structure, bounds)
                if best() != bounds:
                    break
        return best()

    def _pilot(self, structure: ProgramShape) -> tuple[float, float]:
        return _PILOT_BOUND * len(structure.allowed), 0.0

    @cached_property
    def _training(self) -> list[Covariances]:
        return [self.sums.covariances(np.arange(BLOCKS) // 2 != k) for k in range(self.folds)]

    def _solve(self, structure: ProgramShape, bounds: tuple[float, float]) -> list[Solution]:
        job = partial(self.solver, structure=structure, bounds=bounds, squared=True)
        return self.executor.map(job, self._training)

    def _products(self, solutions: list[Solution], lags: np.ndarray) -> np.ndarray:
        halves = [
            solutions[block // 2].residuals(self.sums.covariances(np.array([block])), lags)
            for block in range(2 * self.folds)
        ]
        return np.multiply(halves[::2], halves[1::2])

    def _score(
        self, stage: str, structure: ProgramShape, bounds: tuple[float, float]
    ) -> tuple[float, float]:
        """The held-out score, and the most that any fold used of K₁'s bound."""
        solutions = self._solve(structure, bounds)
        score = float(self._products(solutions, structure.lags).sum() / self.folds)
        self._record(stage, structure, bounds, score)
        return score, max(np.abs(solution.K1[structure.counted]).sum() for solution in solutions)

    def _record(
        self,
        stage: str,
        structure: ProgramShape,
        bounds: tuple[float, float],
        score: float,
        standard_error: float | None = None,
    ) -> None:
        self.table.append(
            {
                "choosing": stage,
                "max_delay": structure.max_delay,
                "shared_lag": structure.shared_lag,
                "k1_bound": bounds[0],
                "k2_bound": bounds[1],
                "score": score,
                "standard_error": standard_error,
            }
        )
