"""Exact stationary moments of a model whose entries are SymPy rationals or symbols."""

from functools import lru_cache
from typing import Any

from sympy import Matrix, sympify
from sympy.polys.matrices import DomainMatrix

from identifiability.equations import (
    Form,
    Model,
    mean_transition,
    moment_equations,
    state_pairs,
    transitions,
)


class Autocovariance:
    """Γ(k) = E[x_t x_{t-k}ᵀ] at any whole k, called as a function."""

    def __init__(self, model: Model) -> None:
        self.variables = model.variables
        n = model.states
        mean = mean_transition(model, transitions(model))
        transition = Matrix(n, n, lambda a, b: mean[a].get(b, 0))
        covariance = _solve_symmetric(*moment_equations(model), n)
        self._transition, start = exact(transition).unify(exact(covariance[:, : self.variables]))
        # E[s_t x_{t-k}ᵀ] for k = 0, 1, …. Today's delays and noise are independent of the past,
        # so each is the mean transition times the one before.
        self._cross = [start]
        self._model, self._mean, self._covariance = model, mean, covariance

    def __call__(self, lag: int) -> Matrix:
        if lag < 0:
            return self(-lag).T
        while len(self._cross) <= lag:
            self._cross.append(self._transition * self._cross[-1])
        return self._cross[lag][: self.variables, :].to_Matrix()

    def observation_noise(self) -> Matrix:
        """R: the covariance of what x_t has beyond Σ_k q_k z_{t-k} + D x_{t-1}."""
        p, model = self.variables, self._model
        inputs = Matrix.diag(self._covariance, model.V, 0 * model.W, *[1] * len(model.parts.memory))
        explained = Matrix(p, inputs.rows, lambda a, b: self._mean[a].get(b, 0))
        return self(0) - explained * inputs * explained.T

    def toeplitz(self, k: int) -> Matrix:
        """The paper's M(k): k + 1 blocks a side, Γ(k + 1) on the diagonal, Γ(1) bottom left."""
        blocks = range(k + 1)
        lags = [self(lag) for lag in range(2 * k + 2)]
        return Matrix.vstack(
            *(Matrix.hstack(*(lags[k + 1 - row + column] for column in blocks)) for row in blocks)
        )


@lru_cache(maxsize=64)
def autocovariance(model: Model) -> Autocovariance:
    """The autocovariance function of a model with immutable matrices, solved once."""
    return Autocovariance(model)


def is_admissible(model: Model) -> bool:
    """Whether rational parameters have a finite stationary variance and positive definite noise.

    The observation noise may also be absent.
    """
    if sum(model.q) != 1 or min(model.q) < 0:
        return False
    if not (
        _is_positive_definite(model.V)
        and (model.W.is_zero_matrix or _is_positive_definite(model.W))
    ):
        return False
    # A map T that preserves positive matrices has spectral radius below one exactly when
    # P = T(P) + I has a positive definite solution.
    lefts, _ = moment_equations(model)
    identity = [int(a == b) for a, b in state_pairs(model.states)]
    try:
        return _is_positive_definite(_solve_symmetric(lefts, identity, model.states))
    except ZeroDivisionError:
        return False


def exact(matrix: Matrix) -> DomainMatrix:
    """The matrix over the field of its entries, where a test for zero is always decided."""
    return DomainMatrix.from_Matrix(matrix).to_field()


def determinant(matrix: Matrix) -> Any:
    over_field = exact(matrix)
    return over_field.domain.to_sympy(over_field.det())


def inverse(matrix: Matrix) -> Matrix:
    return exact(matrix).inv().to_Matrix()


def _is_positive_definite(matrix: Matrix) -> bool:
    sizes = range(1, matrix.rows + 1)
    return matrix == matrix.T and all(determinant(matrix[:k, :k]) > 0 for k in sizes)


def _solve_symmetric(lefts: list[Form], rights: list[Any], states: int) -> Matrix:
    size = len(lefts)
    augmented = {
        row: {column: sympify(x) for column, x in (left | {size: right}).items() if x != 0}
        for row, (left, right) in enumerate(zip(lefts, rights, strict=True))
    }
    nonzero = {row: entries for row, entries in augmented.items() if entries}
    reduced, pivots = DomainMatrix.from_dict_sympy(size, size + 1, nonzero).to_field().rref()
    if pivots != tuple(range(size)):
        raise ZeroDivisionError("the moment equations have no unique solution")
    solution = dict(zip(state_pairs(states), reduced[:, size].to_Matrix(), strict=True))
    return Matrix(states, states, lambda a, b: solution[min(a, b), max(a, b)])
