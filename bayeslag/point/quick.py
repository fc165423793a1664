"""Algorithm 1 for the fits that only start from it, where cvxpy would take too long.

Row r of the equations involves only row r of the unknowns, and q. So their squared norm is a
quadratic form with one small block a row, whose size does not grow with the number of lags.
`benchmarks/convex.py` compares the times.
"""

import numpy as np
from jaxtyping import Bool, Float

from bayeslag.model.arrays import Covariances
from bayeslag.point.interior import Constraint, Form, minimise
from bayeslag.point.program import B1_FLOOR, ProgramShape, Solution, solve

_ROUGH, _FINE = 1e-4, 1e-10  # solver tolerances
_REWEIGHTINGS = 4

Weights = Float[np.ndarray, "equation"]


def solve_quickly(
    covariances: Covariances,
    structure: ProgramShape,
    bounds: tuple[float, float],
    squared: bool = False,
) -> Solution:
    """As `program.solve`, which takes over if rounding stalls this.

    The sum of norms is minimised by weighting each squared norm with 1 / its last value.
    """

    def reweight(solution: Solution) -> np.ndarray:
        norms = np.linalg.norm(solution.residuals(covariances, structure.lags), axis=(1, 2))
        inverse = 1 / np.maximum(norms, 1e-2 * norms.max() + 1e-5)
        return inverse / inverse.mean()

    try:
        weights = np.ones(len(structure.lags))
        first = bounds if squared else (bounds[0], 0.0)
        solution = _squares(covariances, structure, first, weights, _ROUGH)
        for step in range(0 if squared else _REWEIGHTINGS):
            previous, weights = weights, reweight(solution)
            # An error in the weights costs only its square in the objective.
            if step and np.abs(weights / previous - 1).max() < 0.05:
                break
            solution = _squares(covariances, structure, bounds, weights, _FINE)
    except np.linalg.LinAlgError:
        return solve(covariances, structure, bounds, squared)
    return solution


def _squares(
    covariances: Covariances,
    structure: ProgramShape,
    bounds: tuple[float, float],
    weights: Weights,
    tolerance: float,
) -> Solution:
    p = len(structure.allowed)
    free = np.hstack([np.eye(p, dtype=bool), *structure.free(bounds)])
    rows, columns = np.nonzero(free)
    b1, q = np.flatnonzero(columns < p), len(rows) + np.arange(structure.max_delay + 1)

    lower = np.full(q[-1] + 1, -np.inf)
    lower[b1], lower[q] = 0 if structure.as_printed else B1_FLOOR, 0
    counted = structure.counted[rows, columns % p]
    constraints = [Constraint(q, "sum at most" if structure.scales_q else "sum", 1)]
    if not structure.as_printed:
        constraints.append(Constraint(b1, "sum", p))
    for k, bound in enumerate(bounds):
        if (entries := np.flatnonzero(counted & (columns // p == k + 1))).size:
            constraints.append(Constraint(entries, "norm at most", bound))

    form = _quadratic_form(_gram(covariances, structure, weights), free)
    x, matrices = minimise(form, lower, constraints, tolerance), np.zeros(free.shape)
    matrices[free] = x[: len(rows)]
    B1, K1, K2 = np.hsplit(matrices, 3)
    if (d := structure.shared_lag) is not None:
        K1, K2 = K1 + d * B1, d * K1
    return Solution(np.diag(B1), K1, K2, np.maximum(x[q], 0))


def _gram(
    covariances: Covariances, structure: ProgramShape, weights: Weights
) -> Float[np.ndarray, "n n"]:
    """Inner products of the rows that B₁, K₁, K₂, q₀, q₁, ... multiply."""
    lags, d = structure.lags, structure.shared_lag or 0.0
    root = np.sqrt(weights)[:, None, None]
    S = [
        np.hstack(root * covariances[lags + 1 - k]) for k in range(max(structure.max_delay, 1) + 2)
    ]
    delayed = [-S[k + 1] for k in range(structure.max_delay + 1)]
    factors = np.vstack([S[0] - d * S[1], d * S[2] - S[1], S[2], *delayed])
    gram = factors @ factors.T
    # High lags can be tiny, and the solver's tolerances are partly absolute.
    return gram / (np.diag(gram).mean() or 1.0)


def _quadratic_form(gram: Float[np.ndarray, "n n"], free: Bool[np.ndarray, "p 3*p"]) -> Form:
    p = len(free)
    own = [np.flatnonzero(row) for row in free]
    delayed = [np.arange(3 * p + r, len(gram), p) for r in range(p)]
    border = np.vstack([gram[np.ix_(*pair)] for pair in zip(own, delayed, strict=True)])
    corner = np.sum([gram[np.ix_(k, k)] for k in delayed], axis=0)
    return Form([gram[np.ix_(k, k)] for k in own], border, corner)
