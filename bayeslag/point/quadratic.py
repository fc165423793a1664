"""A quadratic program whose matrix is block diagonal but for a narrow border."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from bayeslag.errors import InputError


class Constraint(NamedTuple):
    """The sum of some unknowns equals `total` or is at most that, or their L1 norm is."""

    entries: np.ndarray
    kind: Literal["sum", "sum at most", "norm at most"]
    total: float


class Form:
    """The positive semidefinite matrix [[diag(blocks), border], [borderᵀ, corner]]."""

    def __init__(self, blocks: list[np.ndarray], border: np.ndarray, corner: np.ndarray) -> None:
        self.blocks, self.border, self.corner = blocks, border, corner
        ends = np.cumsum([0, *map(len, blocks)]).tolist()
        self._spans = [slice(*pair) for pair in pairwise(ends)]

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        x, y = np.split(vector, [len(self.border)])
        inner = [block @ x[span] for block, span in zip(self.blocks, self._spans, strict=True)]
        return np.r_[np.concatenate(inner) + self.border @ y, x @ self.border + self.corner @ y]

    def inverse(self, diagonal: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A function that solves (matrix + diagonal) X = columns, a block at a time."""
        n, factors = len(self.border), []
        for block, span in zip(self.blocks, self._spans, strict=True):
            shifted = block.copy()
            shifted.flat[:: len(block) + 1] += diagonal[span]
            factor, failed = dpotrf(shifted.T, lower=True, clean=False, overwrite_a=True)
            if failed:
                raise np.linalg.LinAlgError("A block is not positive definite.")
            factors.append((factor, span))

        def by_blocks(columns: np.ndarray) -> np.ndarray:
            return np.concatenate([dpotrs(f, columns[span], lower=True)[0] for f, span in factors])

        leverage = by_blocks(self.border)
        complement = self.corner + np.diag(diagonal[n:]) - self.border.T @ leverage

        def solve(columns: np.ndarray) -> np.ndarray:
            last = np.linalg.solve(complement, columns[n:] - leverage.T @ columns[:n])
            return np.vstack([by_blocks(columns) - leverage @ last, last])

        return solve


def minimise_with_cvxpy(
    form: Form, lower: np.ndarray, constraints: Sequence[Constraint], tolerance: float
) -> np.ndarray:
    """Minimise xᵀ form x over x ≥ lower. Slower than `interior.minimise`, but harder to stall."""
    import cvxpy as cp  # takes over a second
    from scipy import sparse

    x, bounded = cp.Variable(len(lower)), np.isfinite(lower)
    conditions = [x[bounded] >= lower[bounded]]
    for entries, kind, total in constraints:
        size = cp.norm1(x[entries]) if kind == "norm at most" else cp.sum(x[entries])
        conditions.append(size == total if kind == "sum" else size <= total)
    parts = [[sparse.block_diag(form.blocks), form.border], [form.border.T, form.corner]]
    objective = cp.quad_form(x, sparse.csc_array(sparse.bmat(parts)), assume_PSD=True)
    problem = cp.Problem(cp.Minimize(objective), conditions)
    options = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], tolerance)
    # Not `problem.solve`, which warns when Clarabel settles for looser tolerances. Those are ample
    # beside sampling error, and a warning cannot be silenced safely from a thread.
    data, chain, inverse = problem.get_problem_data(cp.CLARABEL, solver_opts=options)
    found = chain.invert(chain.solve_via_data(problem, data, solver_opts=options), inverse)
    if x.id not in found.primal_vars:
        raise InputError(
            "Algorithm 1's solver failed on these data. Look for duplicated or trending columns."
        )
    return found.primal_vars[x.id]
