"""What NumPy and JAX spell differently, for maths that is written once and run on both.

Mode searches and the Laplace fit run on NumPy, which has nothing to compile. NUTS runs on JAX.
"""

from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np
import scipy.linalg
from jaxtyping import Bool, Float

Array = Any  # a NumPy or a JAX array. To name JAX's type would be to import JAX.

# The axis p runs over the variables. A matrix of edges is (effect, cause).
Matrix = Float[np.ndarray, "p p"]
Mask = Bool[np.ndarray, "p p"]
Covariances = Float[np.ndarray, "lag p p"]  # E[x_t x_{t-k}ᵀ], from k = 0
Series = Sequence[Float[np.ndarray, "_step p"]]  # replicates, of any lengths; NaN is a gap


def namespace(*arrays: Array) -> ModuleType:
    """`jax.numpy` if any array is JAX's, otherwise `numpy`."""
    if not any(type(array).__module__.startswith("jax") for array in arrays):
        return np
    import jax.numpy

    return jax.numpy


def correlation(covariance: Matrix) -> tuple[Matrix, Float[np.ndarray, "p"]]:
    """The matrix scaled to a unit diagonal, and the roots of the diagonal that it had."""
    spread = np.sqrt(np.diag(covariance))
    return covariance / np.outer(spread, spread), spread


def cholesky(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """The lower factor. Where there is none, NumPy raises LinAlgError and JAX gives NaN."""
    if isinstance(matrix, np.ndarray):
        return scipy.linalg.cholesky(matrix.T, lower=True, check_finite=False)
    import jax.lax

    return jax.lax.linalg.cholesky(matrix.T, symmetrize_input=False)


def solve_lower(
    root: Float[Array, "n n"], right: Float[Array, "n *column"], *, transpose: bool = False
) -> Float[Array, "n *column"]:
    """Solve L y = right, or Lᵀ y = right, for a lower triangular L."""
    if namespace(root, right) is np:
        return scipy.linalg.solve_triangular(
            root, right, lower=True, trans=int(transpose), check_finite=False
        )
    import jax.lax

    # Solving from the right takes the row-major right-hand side as LAPACK wants it.
    return jax.lax.linalg.triangular_solve(root, right.T, lower=True, transpose_a=not transpose).T
