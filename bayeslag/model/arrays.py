"""What NumPy and JAX spell differently, for maths that is written once and run on both.

Mode searches and the Laplace fit run on NumPy, which has nothing to compile. NUTS runs on JAX.
"""

from types import ModuleType
from typing import Any

import numpy as np
import scipy.linalg

Array = Any  # a NumPy or a JAX array


def namespace(*arrays: Array) -> ModuleType:
    """`jax.numpy` if any array is JAX's, otherwise `numpy`."""
    if not any(type(array).__module__.startswith("jax") for array in arrays):
        return np
    import jax.numpy

    return jax.numpy


def correlation(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matrix scaled to a unit diagonal, and the roots of the diagonal that it had."""
    spread = np.sqrt(np.diag(covariance))
    return covariance / np.outer(spread, spread), spread


def cholesky(matrix: Array) -> Array:
    """The lower factor. Where there is none, NumPy raises LinAlgError and JAX gives NaN."""
    if isinstance(matrix, np.ndarray):
        return scipy.linalg.cholesky(matrix.T, lower=True, check_finite=False)
    import jax.lax

    return jax.lax.linalg.cholesky(matrix.T, symmetrize_input=False)


def solve_lower(root: Array, right: Array, *, transpose: bool = False) -> Array:
    """Solve L y = right, or Lᵀ y = right, for a lower triangular L."""
    if namespace(root, right) is np:
        return scipy.linalg.solve_triangular(
            root, right, lower=True, trans=int(transpose), check_finite=False
        )
    import jax.lax

    # Solving from the right takes the row-major right-hand side as LAPACK wants it.
    return jax.lax.linalg.triangular_solve(root, right.T, lower=True, transpose_a=not transpose).T
