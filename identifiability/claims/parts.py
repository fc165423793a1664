"""What data can say of the parts beyond the paper's model: the facts that a report relies on."""

from collections.abc import Callable, Iterator
from random import Random
from typing import Any

from sympy import ImmutableMatrix, Integer, Matrix, Rational, Symbol, cancel, factor, symbols

from identifiability.claims.outcome import Outcome, Undecided, require
from identifiability.claims.witnesses import show, symbolic_matrix
from identifiability.equations import Model, Parts
from identifiability.jacobian import generic_rank
from identifiability.moments import autocovariance, inverse, is_admissible
from identifiability.structure import Structure, make_structure

Cases = Iterator[tuple[str, Structure]]
a = Symbol("a", real=True, nonzero=True)
s, t = symbols("s t", positive=True)
REVERSED_LINK = a * s / (a**2 * s + t)  # the regression of the cause's shock on the effect's


def check_lone_link(b: Any = REVERSED_LINK) -> Outcome:
    """x = G A x₋₁ + G v, so two models that share G A and G V Gᵀ are one Gaussian process."""
    A, V = symbolic_matrix("A", 2), Matrix.diag(s, t)
    forward, backward = Matrix([[1, 0], [a, 1]]), Matrix([[1, b], [0, 1]])
    change = backward.inv() * forward
    shocks = (change * V * change.T).applyfunc(factor)
    require(shocks[0, 1] == 0, f"The reversed link leaves a covariance of {show(shocks[0, 1])}.")
    same = (backward * (change * A) - forward * A).applyfunc(cancel).is_zero_matrix
    require(same, "The lagged effects differ.")
    return Outcome(
        "proved",
        f"A link a from the first variable, with shock variances s and t, is a link {show(b)} from "
        f"the second, with variances {show(shocks[0, 0])} and {show(shocks[1, 1])} and lagged "
        f"effects {show(change.applyfunc(factor))}·A. With no link, it is also correlated shocks.",
    )


def check_skewed_link() -> Outcome:
    """Third moments of independent shocks add, each with the cube of its weights."""
    first, second = (Matrix([[1, -REVERSED_LINK], [0, 1]]) * Matrix([[1, 0], [a, 1]])).tolist()
    mixed = Matrix(2, 2, lambda power, k: first[k] ** (1 + power) * second[k] ** (2 - power))
    value = factor(mixed.det())
    require(
        bool(value.is_positive),
        f"The determinant {show(value)} may vanish for a link that is there.",
    )
    return Outcome(
        "proved",
        "The two mixed third moments of the reversed model's shocks are a linear map of the true "
        f"shocks' third moments, with determinant {show(value)}. Unless a = 0, they vanish "
        "together only if neither true shock is skewed.",
    )


def noisy_chain() -> Model:
    """The first variable drives the second, and the second the third. All are read with noise."""
    half, zero = Rational(1, 2), ImmutableMatrix.zeros(3)
    A = ImmutableMatrix([[half, 0, 0], [half, half, 0], [0, half, 0]])
    return Model(A, zero, zero, ImmutableMatrix.eye(3), ImmutableMatrix.eye(3), (Integer(1),))


def check_false_edge(build: Callable[[], Model] = noisy_chain) -> Outcome:
    model = build()
    require(is_admissible(model) and model.A[2, 0] == 0, "The example is not a stationary chain.")
    gamma = autocovariance(model)
    skip = (gamma(1) * inverse(gamma(0)))[2, 0]
    require(skip != 0, "The regression gives the missing edge no weight.")
    return Outcome(
        "proved",
        f"With A = {show(model.A)} and V = W = I, the regression on one lag gives the first "
        f"variable a weight of {skip} on the third.",
    )


def driver_or_edge() -> tuple[Model, Model]:
    """A driver moves one variable now and another next. Or the first, read with noise, does."""
    zero, unit, half = ImmutableMatrix.zeros(2), ImmutableMatrix.eye(2), Rational(1, 2)
    loadings = (ImmutableMatrix([1, 0]), ImmutableMatrix([0, half]))
    driven = Model(
        zero, zero, zero, unit, unit, (Integer(1),), Parts(loadings=loadings, memory=(half,))
    )
    A = ImmutableMatrix([[half, 0], [half, 0]])
    return driven, Model(A, zero, zero, unit, ImmutableMatrix.diag(2, 1), (Integer(1),))


def _direct(p: int, A: Any = "full", noise: str = "diagonal", **parts: Any) -> Structure:
    parts.setdefault("sensor_noise", "zero")
    return make_structure(p, 0, A, "zero", "zero", noise, **parts)


def several_lags() -> Cases:
    for p in (2, 3):
        for lags in (1, 2, 3):
            structure = _direct(p, noise="full", lags=lags, sensor_noise="diagonal")
            yield f"p = {p}, lags = {lags}", structure


def links_beside_memories() -> Cases:
    for p in (2, 3):
        yield f"p = {p}", _direct(p, "diagonal", same_step="full")


def one_driver() -> Cases:
    for p in (3, 4):
        for lags in (0, 1):
            yield f"p = {p}, loadings to lag {lags}", _direct(p, drivers=1, driver_lags=lags)


def check_full_rank(cases: Callable[[], Cases]) -> Outcome:
    ranks = []
    for where, structure in cases():
        rank, size = generic_rank(structure, Random(0)), len(structure.parameters)
        if rank < size:
            raise Undecided(f"For {where}, the rank at one point is {rank} of {size}.")
        ranks.append(f"{size} for {where}")
    return Outcome("proved", f"The Jacobian has full rank at a point: {'; '.join(ranks)}.")
