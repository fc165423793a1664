"""The convex program of Algorithm 1 in Hosseini, Kannan, Zhang and Poovendran (2016).

With B₁ = B⁻¹, K₁ = B⁻¹(A + D) and K₂ = B⁻¹AD, the autocovariances Σ_i of the process satisfy

    B₁ Σ_{i+1} − K₁ Σ_i + K₂ Σ_{i-1} − Σ_k q_k Σ_{i-k} = 0        for i ≥ max(θ, 1).

The program minimises the sum over i of the Frobenius norms of the left side, under L1 bounds on
K₁ and K₂. As printed, B₁ = 0, K₁ = −I, q₀ = 1 solves it on any data. The normalised form rules
that out by fixing trace(B₁) = p, and bounds the off-diagonals only.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayeslag.point.interior import minimise
from bayeslag.point.quadratic import Constraint, Form, minimise_with_cvxpy

# The least entry of B₁, whose mean is 1, in the normalised form. It keeps K₁ / B₁ finite.
B1_FLOOR = 0.01
_ROUGH, _FINE = 1e-4, 1e-10  # solver tolerances
_REWEIGHTINGS = 4


@dataclass(frozen=True)
class Structure:
    """Which unknowns the program has, apart from B₁, q and the diagonal of K₁."""

    max_delay: int
    allowed: np.ndarray  # (effect, cause): the off-diagonal entries that may be nonzero
    shared_lag: float | None = None  # d, if D = dI; then K₂ follows from K₁. None: K₂ is free
    as_printed: bool = False
    longest_lag: int | None = None  # where the series are too short for lag 2θ + 2

    @property
    def lags(self) -> np.ndarray:
        """The values of i. The paper's lone i = 1 at θ = 0 cannot determine both K₁ and K₂."""
        theta = self.max_delay
        lags = np.arange(max(theta, 1), max(2 * theta + 1, 1 if self.as_printed else 2) + 1)
        return lags if self.longest_lag is None else lags[lags < self.longest_lag]


class Solution(NamedTuple):
    b1: np.ndarray  # the diagonal of B₁
    K1: np.ndarray
    K2: np.ndarray
    q: np.ndarray

    def polynomial(self) -> np.ndarray:
        """The matrices that multiply Σ_{i+1}, Σ_i, Σ_{i-1}, ... in the equations."""
        terms = np.zeros((max(len(self.q), 2) + 1, *self.K1.shape))
        terms[:3] = np.diag(self.b1), -self.K1, self.K2
        terms[1 : len(self.q) + 1] -= self.q[:, None, None] * np.eye(len(self.b1))
        return terms

    def residuals(self, covariances: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """The left side of the equation for each i in `lags`."""
        return np.sum([P @ covariances[lags + 1 - k] for k, P in enumerate(self.polynomial())], 0)


def solve_squares(
    covariances: np.ndarray,
    structure: Structure,
    bounds: tuple[float, float],
    weights: np.ndarray | None = None,
    tolerance: float = _ROUGH,
) -> Solution:
    """Minimise a weighted sum of the squared norms.

    Row r of the equations involves only row r of the unknowns, and q. So the objective is a
    quadratic form with one small block a row, whose size does not grow with the number of lags.
    """
    p = len(structure.allowed)
    own = np.eye(p, dtype=bool)
    counted = structure.as_printed | ~own
    in_k1, in_k2 = ((structure.allowed | own) & (~counted | (bound > 0)) for bound in bounds)
    free = np.hstack([own, in_k1, in_k2 & (structure.shared_lag is None)])
    rows, columns = np.nonzero(free)
    b1, q = np.flatnonzero(columns < p), len(rows) + np.arange(structure.max_delay + 1)

    lower = np.full(q[-1] + 1, -np.inf)
    lower[b1], lower[q] = 0 if structure.as_printed else B1_FLOOR, 0
    # Normalising B₁ scales q too. K₁'s diagonal absorbs what q then lacks, unless D = dI ≠ 0.
    scaled = bool(structure.shared_lag) and not structure.as_printed
    constraints = [Constraint(q, "sum at most" if scaled else "sum", 1)]
    if not structure.as_printed:
        constraints.append(Constraint(b1, "sum", p))
    for k, bound in enumerate(bounds):
        if (entries := np.flatnonzero(counted[rows, columns % p] & (columns // p == k + 1))).size:
            constraints.append(Constraint(entries, "norm at most", bound))

    form = _quadratic_form(_gram(covariances, structure, weights), free)
    try:
        x = minimise(form, lower, constraints, tolerance)
    except np.linalg.LinAlgError:
        x = minimise_with_cvxpy(form, lower, constraints, tolerance)
    matrices = np.zeros(free.shape)
    matrices[free] = x[: len(rows)]
    B1, K1, K2 = np.hsplit(matrices, 3)
    if (d := structure.shared_lag) is not None:
        K1, K2 = K1 + d * B1, d * K1
    return Solution(np.diag(B1), K1, K2, np.maximum(x[q], 0))


def solve(covariances: np.ndarray, structure: Structure, bounds: tuple[float, float]) -> Solution:
    """Minimise the paper's sum of norms, by weighting each squared norm with 1 / its last value."""

    def reweight(solution: Solution) -> np.ndarray:
        norms = np.linalg.norm(solution.residuals(covariances, structure.lags), axis=(1, 2))
        inverse = 1 / np.maximum(norms, 1e-2 * norms.max() + 1e-5)
        return inverse / inverse.mean()

    weights = reweight(solve_squares(covariances, structure, (bounds[0], 0.0)))
    for _ in range(_REWEIGHTINGS):
        solution = solve_squares(covariances, structure, bounds, weights, _FINE)
        previous, weights = weights, reweight(solution)
        # An error in the weights costs only its square in the objective.
        if np.abs(weights / previous - 1).max() < 0.05:
            break
    return solution


def _gram(covariances: np.ndarray, structure: Structure, weights: np.ndarray | None) -> np.ndarray:
    """Inner products of the rows that B₁, K₁, K₂, q₀, q₁, ... multiply."""
    lags, d = structure.lags, structure.shared_lag or 0.0
    root = 1.0 if weights is None else np.sqrt(weights)[:, None, None]
    S = [
        np.hstack(root * covariances[lags + 1 - k]) for k in range(max(structure.max_delay, 1) + 2)
    ]
    delayed = [-S[k + 1] for k in range(structure.max_delay + 1)]
    factors = np.vstack([S[0] - d * S[1], d * S[2] - S[1], S[2], *delayed])
    gram = factors @ factors.T
    # High lags can be tiny, and the solver's tolerances are partly absolute.
    return gram / (np.diag(gram).mean() or 1.0)


def _quadratic_form(gram: np.ndarray, free: np.ndarray) -> Form:
    p = len(free)
    own = [np.flatnonzero(row) for row in free]
    delayed = [np.arange(3 * p + r, len(gram), p) for r in range(p)]
    border = np.vstack([gram[np.ix_(*pair)] for pair in zip(own, delayed, strict=True)])
    corner = np.sum([gram[np.ix_(k, k)] for k in delayed], axis=0)
    return Form([gram[np.ix_(k, k)] for k in own], border, corner)
