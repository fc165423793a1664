"""The rational parameter values at which claims are tried."""

from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import Any

from sympy import ImmutableMatrix, N, Rational, Symbol

from identifiability.claims.outcome import Outcome, require
from identifiability.equations import Model
from identifiability.moments import is_admissible

TENTHS = {
    "A": [[3, -2, 1], [1, 4, -1], [-2, 1, 2]],
    "B": [[2, 1, -1], [-1, 1, 2], [1, -2, 3]],
    "D": [[-1, 2, 1], [3, 1, -1], [1, 1, -2]],
    "V": [[10, 3, -2], [3, 12, 1], [-2, 1, 9]],
    "W": [[8, -1, 2], [-1, 7, 3], [2, 3, 11]],
}
VARIABLES = (2, 3)
DELAYS = (0, 1, 2, 3)


def witness(variables: int, max_delay: int) -> Model:
    """The leading blocks of `TENTHS`, with q_k proportional to k + 1."""
    matrices = {
        name: ImmutableMatrix(rows)[:variables, :variables] / 10 for name, rows in TENTHS.items()
    }
    weights = range(1, max_delay + 2)
    return Model(**matrices, q=tuple(Rational(weight, sum(weights)) for weight in weights))


def witnesses(delays: Iterable[int] = DELAYS) -> Iterator[tuple[str, Model]]:
    """Each witness, with the words that name it."""
    for max_delay in delays:
        for variables in VARIABLES:
            yield f"p = {variables}, θ = {max_delay}", witness(variables, max_delay)


def check_witnesses() -> Outcome:
    for where, model in witnesses():
        require(is_admissible(model), f"The witness for {where} is not admissible.")
        for X, Y in combinations((model.A, model.B, model.D), 2):
            require(X * Y != Y * X, f"Two matrices of the witness for {where} commute.")
    values = "; ".join(f"10·{name} = {rows}" for name, rows in TENTHS.items())
    return Outcome("proved", f"The leading p × p blocks of {values}; q_k ∝ k + 1.")


def symbolic_matrix(name: str, size: int) -> ImmutableMatrix:
    return ImmutableMatrix(size, size, lambda i, j: Symbol(f"{name}{i}{j}"))


def show(value: Any) -> str:
    """An exact value on one line."""
    return (
        str(value.tolist() if hasattr(value, "tolist") else value)
        .replace("**", "^")
        .replace("*", "·")
    )


def rounded(value: Rational) -> str:
    """For display only: the exact determinants have hundreds of digits."""
    return str(N(value, 2))
