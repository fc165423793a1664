"""A sparse autoregression as a filter, and the gaps' law under it."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from bayeslag.structures.wide.readings import Readings, Track

_MOST_STEPS, _TOLERANCE = 40, 0.03


class Weights(NamedTuple):
    effect: Int[np.ndarray, "_term"]
    cause: Int[np.ndarray, "_term"]
    lag: Int[np.ndarray, "_term"]
    weight: Float[np.ndarray, "_term"]

    @classmethod
    def none(cls) -> "Weights":
        return cls(np.empty(0, int), np.empty(0, int), np.empty(0, int), np.empty(0))

    def plus(self, other: "Weights") -> "Weights":
        return Weights(*map(np.concatenate, zip(self, other, strict=True)))

    def where(self, mask: np.ndarray) -> "Weights":
        return Weights(*(field[mask] for field in self))

    def errors(self, x: Track) -> Track:
        """What the weights leave of `x`."""
        result, n = x.copy(), x.shape[1]
        for effect, cause, lag, weight in zip(*(field.tolist() for field in self), strict=True):
            result[effect, lag:] -= weight * x[cause, : n - lag]
        return result

    def backward(self, errors: Track) -> Track:
        """The transpose of `errors`."""
        result, n = errors.copy(), errors.shape[1]
        for effect, cause, lag, weight in zip(*(field.tolist() for field in self), strict=True):
            result[cause, : n - lag] -= weight * errors[effect, lag:]
        return result


def redrawn(readings: Readings, weights: Weights, basis: Track, rng: np.random.Generator) -> Track:
    """The values, with the gaps drawn given the rest and given what the `basis` adds to each.

    Least squares on errors with fresh noise added gives a conditional draw. It is solved by
    conjugate gradients, which need only the filter and its transpose.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    x, gaps, used = readings.values, readings.gaps, readings.weights > 0
    errors = weights.errors(x) * readings.weights
    errors -= errors @ basis.T @ basis
    # A filled gap's own error says how it was filled, and nothing of the noise.
    seen = used & ~gaps
    sd = np.sqrt(((errors * seen) ** 2).sum(axis=1) / seen.sum(axis=1).clip(1)).clip(1e-4)[:, None]
    scale = (readings.weights / sd).astype(np.float32)
    # A series' first rows have no equation. Their gaps have the variable's own law.
    first = ((readings.real & ~used) / x.std(axis=1, keepdims=True).clip(1e-4))[gaps]
    target = (rng.standard_normal(x.shape, dtype=np.float32) - errors / sd) * scale
    pull = weights.backward(target.astype(np.float32))[gaps]
    pull += first * (rng.standard_normal(len(first)) - first * x[gaps])
    places, squares = np.flatnonzero(gaps), scale**2

    def precision(moves: np.ndarray) -> np.ndarray:
        track = np.zeros(x.shape, dtype=np.float32)
        track.ravel()[places] = moves
        return weights.backward(weights.errors(track) * squares).ravel()[places] + first**2 * moves

    diagonal = weights._replace(weight=-(weights.weight**2)).backward(squares)[gaps] + first**2
    shape = (len(pull),) * 2
    operator, jacobi = (
        LinearOperator(shape, f, dtype=float) for f in (precision, lambda r: r / diagonal)
    )
    moved = x.copy()
    moved[gaps] += cg(operator, pull, M=jacobi, rtol=_TOLERANCE, maxiter=_MOST_STEPS)[0]
    return moved
