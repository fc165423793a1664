"""The convex program of Algorithm 1 in Hosseini, Kannan, Zhang and Poovendran (2016).

With B₁ = B⁻¹, K₁ = B⁻¹(A + D) and K₂ = B⁻¹AD, the autocovariances Σ_i of the process satisfy

    B₁ Σ_{i+1} − K₁ Σ_i + K₂ Σ_{i-1} − Σ_k q_k Σ_{i-k} = 0        for i ≥ max(θ, 1).

The program minimises the sum over i of the Frobenius norms of the left side, under L1 bounds on
K₁ and K₂. As printed, B₁ = 0, K₁ = −I, q₀ = 1 solves it on any data. The normalised form rules
that out by fixing trace(B₁) = p, and bounds the off-diagonals only.
"""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from threading import Lock
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from bayeslag.errors import InputError
from bayeslag.model.arrays import Covariances, Mask, Matrix

if TYPE_CHECKING:
    import cvxpy as cp

# The least entry of B₁, whose mean is 1, in the normalised form. It keeps K₁ / B₁ finite.
B1_FLOOR = 0.01
_TOLERANCES = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 1e-10)
_CVXPY = Lock()  # its state and the warning filters belong to the whole process


@dataclass(frozen=True)
class ProgramShape:
    """Which unknowns the program has, apart from B₁, q and the diagonal of K₁."""

    max_delay: int
    allowed: Mask  # (effect, cause): the off-diagonal entries that may be nonzero
    shared_lag: float | None = None  # d, if D = dI; then K₂ follows from K₁. None: K₂ is free
    as_printed: bool = False
    longest_lag: int | None = None  # where the series are too short for lag 2θ + 2

    @property
    def lags(self) -> Int[np.ndarray, "equation"]:
        """The values of i. The paper's lone i = 1 at θ = 0 cannot determine both K₁ and K₂."""
        theta = self.max_delay
        lags = np.arange(max(theta, 1), max(2 * theta + 1, 1 if self.as_printed else 2) + 1)
        return lags if self.longest_lag is None else lags[lags < self.longest_lag]

    @property
    def counted(self) -> Mask:
        """The entries of K₁ and K₂ that their L1 bounds count."""
        return self.as_printed | ~np.eye(len(self.allowed), dtype=bool)

    @property
    def scales_q(self) -> bool:
        """Normalising B₁ scales q too. K₁'s diagonal absorbs what q lacks, unless D = dI ≠ 0."""
        return bool(self.shared_lag) and not self.as_printed

    def free(self, bounds: tuple[float, float]) -> tuple[Mask, Mask]:
        """The unknown entries of K₁ and K₂."""
        possible = self.allowed | np.eye(len(self.allowed), dtype=bool)
        in_k1, in_k2 = (possible & (~self.counted | (bound > 0)) for bound in bounds)
        return in_k1, in_k2 & (self.shared_lag is None)


class Solution(NamedTuple):
    b1: Float[np.ndarray, "p"]  # the diagonal of B₁
    K1: Matrix
    K2: Matrix
    q: Float[np.ndarray, "delay"]

    def polynomial(self) -> Float[np.ndarray, "term p p"]:
        """The matrices that multiply Σ_{i+1}, Σ_i, Σ_{i-1}, ... in the equations."""
        terms = np.zeros((max(len(self.q), 2) + 1, *self.K1.shape))
        terms[:3] = np.diag(self.b1), -self.K1, self.K2
        terms[1 : len(self.q) + 1] -= self.q[:, None, None] * np.eye(len(self.b1))
        return terms

    def residuals(
        self, covariances: Covariances, lags: Int[np.ndarray, "equation"]
    ) -> Float[np.ndarray, "equation p p"]:
        """The left side of the equation for each i in `lags`."""
        return np.sum([P @ covariances[lags + 1 - k] for k, P in enumerate(self.polynomial())], 0)


def solve(
    covariances: Covariances,
    structure: ProgramShape,
    bounds: tuple[float, float],
    squared: bool = False,
) -> Solution:
    """Solve the program in cvxpy. Cross-validation scores squares, and so asks for `squared`."""
    import cvxpy as cp  # takes over a second

    p, lags, d = len(structure.allowed), structure.lags, structure.shared_lag
    # High lags can be tiny, and the solver's tolerances are partly absolute.
    S = covariances / (np.sqrt(p * np.mean(covariances[lags] ** 2)) or 1.0)

    with _CVXPY, warnings.catch_warnings():
        b1, q = cp.Variable(p), cp.Variable(structure.max_delay + 1, nonneg=True)
        K1, K2 = (_unknown(free) for free in structure.free(bounds))
        constraints = [
            cp.norm1(K[structure.counted]) <= bound
            for K, bound in zip((K1, K2), bounds, strict=True)
            if bound and structure.counted.any()
        ]
        constraints += [b1 >= 0] if structure.as_printed else [b1 >= B1_FLOOR, cp.sum(b1) == p]
        constraints += [cp.sum(q) <= 1 if structure.scales_q else cp.sum(q) == 1]
        B1 = cp.diag(b1)
        if d is not None:
            K1, K2 = K1 + d * B1, d * K1

        def equation(i: int) -> cp.Expression:
            delayed = sum(q[k] * S[i - k] for k in range(q.size))
            return B1 @ S[i + 1] - K1 @ S[i] + K2 @ S[i - 1] - delayed

        size = cp.sum_squares if squared else partial(cp.norm, p="fro")
        problem = cp.Problem(cp.Minimize(sum(size(equation(i)) for i in lags)), constraints)
        # Clarabel's looser tolerances are still ample beside sampling error.
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        with suppress(cp.SolverError):
            problem.solve(cp.CLARABEL, max_threads=1, **_TOLERANCES)
    if b1.value is None:
        raise InputError(
            "Algorithm 1's solver failed on these data. Look for duplicated or trending columns."
        )
    return Solution(*(np.asarray(x.value) for x in (b1, K1, K2, q)))


def _unknown(free: Mask) -> "cp.Expression":
    """A matrix of unknowns that is exactly 0 where it is not free."""
    import cvxpy as cp
    from scipy import sparse

    if not free.any():
        return cp.Constant(np.zeros(free.shape))
    placing = sparse.eye_array(free.size, format="csc")[:, free.ravel()]
    return cp.reshape(placing @ cp.Variable(free.sum()), free.shape, order="C")
