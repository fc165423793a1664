"""A likelihood that is Gaussian near a point, and what a Gaussian prior makes of it."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from bayeslag.model.arrays import cholesky


@dataclass(frozen=True)
class Quadratic:
    """exp(shiftᵀ β − βᵀ H β / 2), where H is zero between groups."""

    groups: list[np.ndarray]
    precision: list[np.ndarray]
    shift: np.ndarray

    @classmethod
    def about(
        cls,
        groups: list[np.ndarray],
        precision: list[np.ndarray],
        point: np.ndarray,
        slope: np.ndarray,
    ) -> "Quadratic":
        """The one whose logarithm has this slope at this point."""
        return cls(groups, precision, cls(groups, precision, slope).times(point) + slope)

    def times(self, vector: np.ndarray) -> np.ndarray:
        result = np.empty_like(vector)
        for members, precision in zip(self.groups, self.precision, strict=True):
            result[members] = precision @ vector[members]
        return result

    def whitening(self, variance: np.ndarray) -> "Whitening":
        return Whitening(self.groups, self.precision, variance)

    def cavity(self, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each parameter's precision and shift under all the others' priors, but not its own."""
        whitening = self.whitening(variance)
        marginal = whitening.variances()
        return (1 / marginal - 1 / variance).clip(0), whitening.solve(self.shift) / marginal

    def block(self, positions: np.ndarray) -> np.ndarray:
        """H among some parameters, which must lie in one group."""
        for members, precision in zip(self.groups, self.precision, strict=True):
            if positions[0] in members:
                places = np.searchsorted(members, positions)
                return precision[np.ix_(places, places)]
        raise IndexError(positions[0])

    def diagonal(self) -> np.ndarray:
        result = np.empty_like(self.shift)
        for members, precision in zip(self.groups, self.precision, strict=True):
            result[members] = np.diag(precision)
        return result


class Whitening:
    """The map β = S ε under which H + diag(1 / variance) becomes the identity."""

    def __init__(
        self, groups: list[np.ndarray], precision: list[np.ndarray], variance: np.ndarray
    ) -> None:
        self.groups, self.roots = groups, []
        for members, matrix in zip(groups, precision, strict=True):
            total = matrix.copy()
            # The relative term outweighs rounding error in a precision that is only semidefinite.
            total.flat[:: len(total) + 1] += 1 / variance[members] + 1e-11 * np.diag(matrix)
            self.roots.append(cholesky(total))

    def colour(self, white: np.ndarray) -> np.ndarray:
        """S ε."""
        return self._solve(white, transpose=True)

    def pull_back(self, gradient: np.ndarray) -> np.ndarray:
        """Sᵀ g."""
        return self._solve(gradient, transpose=False)

    def solve(self, shift: np.ndarray) -> np.ndarray:
        return self.colour(self.pull_back(shift))

    def variances(self) -> np.ndarray:
        """The diagonal of S Sᵀ."""
        result = np.empty(sum(map(len, self.groups)))
        for members, root in zip(self.groups, self.roots, strict=True):
            result[members] = np.square(lapack.dtrtri(root, lower=True)[0]).sum(axis=0)
        return result

    def _solve(self, right: np.ndarray, *, transpose: bool) -> np.ndarray:
        result = np.empty_like(right)
        for members, root in zip(self.groups, self.roots, strict=True):
            result[members] = lapack.dtrtrs(root, right[members], lower=True, trans=transpose)[0]
        return result
