"""What NumPy and JAX spell differently, for maths that is written once and run on both.

NUTS runs on JAX. All else runs on NumPy, which has nothing to compile.
"""

from collections.abc import Sequence
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
from jaxtyping import Bool, Float
from scipy.linalg import lapack

Array = Any  # a NumPy or a JAX array. To name JAX's type would be to import JAX.

# The axis p runs over the variables. A matrix of edges is (effect, cause).
Matrix = Float[np.ndarray, "p p"]
Mask = Bool[np.ndarray, "p p"]
Covariances = Float[np.ndarray, "lag p p"]  # E[x_t x_{t-k}ᵀ], from k = 0
Series = Sequence[Float[np.ndarray, "_step p"]]  # replicates, of any lengths; NaN is a gap


def namespace(*arrays: Array) -> ModuleType:
    """`jax.numpy` if any array is JAX's, otherwise `numpy`."""
    for array in arrays:
        if type(array) is not np.ndarray and type(array).__module__.startswith("jax"):
            import jax.numpy

            return jax.numpy
    return np


@cache
def identity(size: int) -> Float[np.ndarray, "{size} {size}"]:
    """Read-only, since it is shared."""
    matrix = np.eye(size)
    matrix.flags.writeable = False
    return matrix


def correlation(covariance: Matrix) -> tuple[Matrix, Float[np.ndarray, "p"]]:
    """The matrix scaled to a unit diagonal, and the roots of the diagonal that it had."""
    spread = np.sqrt(np.diag(covariance))
    return covariance / np.outer(spread, spread), spread


def cholesky(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """The lower factor. Where there is none, NumPy raises LinAlgError and JAX gives NaN."""
    if isinstance(matrix, np.ndarray):
        # SciPy's wrappers take longer than LAPACK does on a small matrix.
        root, failed = lapack.dpotrf(matrix.T, lower=True)
        if failed:
            raise np.linalg.LinAlgError("The matrix is not positive definite.")
        return root
    import jax.lax

    return jax.lax.linalg.cholesky(matrix.T, symmetrize_input=False)


def solve_lower(
    root: Float[Array, "n n"], right: Float[Array, "n *column"], *, transpose: bool = False
) -> Float[Array, "n *column"]:
    """Solve L y = right, or Lᵀ y = right, for a lower triangular L."""
    if namespace(root, right) is np:
        if not right.size:
            return np.zeros(right.shape)
        solved, failed = lapack.dtrtrs(root, right, lower=True, trans=transpose)
        if failed:
            raise np.linalg.LinAlgError("The matrix is singular.")
        return solved
    import jax.lax

    # Solving from the right takes the row-major right-hand side as LAPACK wants it.
    return jax.lax.linalg.triangular_solve(root, right.T, lower=True, transpose_a=not transpose).T
