"""Different parameters that no second moment can tell apart."""

from collections.abc import Callable, Mapping, Sequence
from random import Random

from sympy import ImmutableMatrix, Integer, Rational

from identifiability.claims.outcome import Outcome, Undecided, require
from identifiability.claims.recursion import by_coefficients, prove_recursion
from identifiability.claims.witnesses import DELAYS, show, witness
from identifiability.equations import Model, Parts, lag_coefficients
from identifiability.jacobian import generic_rank
from identifiability.moments import autocovariance, is_admissible
from identifiability.structure import make_structure

# For θ = 0 … 3, by p and the shape of B, D and the noise. A is full.
DEFICIENCIES = {(3, "diagonal"): (0, 0, 0, 0), (3, "full"): (6, 7, 0, 0), (1, "full"): (1, 2, 1, 0)}


def undelayed_twin(model: Model, W: ImmutableMatrix) -> Model:
    """The model with θ = 0 and observation noise W that matches one with θ ≤ 1.

    y_t = x_t − Φ_1 x_{t-1} − Φ_2 x_{t-2} is a moving average. Without delays its autocovariances
    are V + W + A W Aᵀ and −A W, which give A and V; then Φ_2 = −A D and Φ_1 = A + B + D.
    """
    gamma = autocovariance(model)
    first, second = lag_coefficients(model)
    weights = list(enumerate([ImmutableMatrix.eye(model.variables), -first, -second]))
    at_zero, at_one = (
        sum((X * gamma(lag - j + k) * Y.T for j, X in weights for k, Y in weights), 0 * W)
        for lag in (0, 1)
    )
    A = -at_one * W.inv()
    D = -A.inv() * second
    matrices = (A, first - A - D, D, at_zero - W - A * W * A.T, W)
    return Model._make([*map(ImmutableMatrix, matrices), (Integer(1),), Parts()])


def rival_graphs() -> tuple[Model, Model]:
    """A has no edges in the first, and both in the second."""
    unit = ImmutableMatrix.eye(2)
    A = ImmutableMatrix.diag(Rational(1, 2), Rational(1, 4))
    model = Model(A, unit / 5, unit / 10, 2 * unit, unit, (Integer(1),))
    return model, undelayed_twin(model, ImmutableMatrix([[2, 1], [1, 2]]) / 2)


def rival_delays() -> tuple[Model, Model]:
    """θ = 1 in the first, and θ = 0 in the second."""
    unit, half = ImmutableMatrix.eye(2), Rational(1, 2)
    A = ImmutableMatrix([[0, half], [0, 0]])
    model = Model(A, 0 * unit, unit / 4, unit, unit, (half, half))
    return model, undelayed_twin(model, unit)


def reversed_delays() -> tuple[Model, Model]:
    """Without feedback, z is autonomous and only the modulus of q's transform is seen."""
    model = witness(2, 2)._replace(B=ImmutableMatrix.zeros(2))
    return model, model._replace(q=model.q[::-1])


def check_twins(pair: Callable[[], tuple[Model, Model]]) -> Outcome:
    first, second = pair()
    require(first != second, "The two models are the same.")
    require(is_admissible(first) and is_admissible(second), "One model is not admissible.")
    # The difference of the two sequences is the output of one linear system with this many states.
    # By Cayley–Hamilton it is zero for ever if it is zero for that long.
    lags = first.states + second.states
    for lag in range(lags):
        equal = autocovariance(first)(lag) == autocovariance(second)(lag)
        require(equal, f"The autocovariances differ at lag {lag}.")
    return Outcome(
        "proved",
        f"First: {_values(first)}. Second: {_values(second)}. Both are admissible and agree at "
        f"lags 0 to {lags - 1}, hence at all lags by Cayley–Hamilton.",
    )


def _values(model: Model) -> str:
    named = {name: getattr(model, name) for name in "ABDVWq"}
    named |= {f"L{lag}": loading for lag, loading in enumerate(model.parts.loadings)}
    named |= {"rho": model.parts.memory} if model.parts.memory else {}
    return ", ".join(f"{name} = {show(value)}" for name, value in named.items())


def check_deficiencies(claimed: Mapping[tuple[int, str], Sequence[int]] = DEFICIENCIES) -> Outcome:
    """The rank at a point is a lower bound, and a count an upper bound. Here they meet."""
    prove_recursion(by_coefficients(lag_coefficients))  # which the count rests on
    rows = []
    for (p, shape), deficiencies in claimed.items():
        ranks = []
        for max_delay, deficiency in zip(DELAYS, deficiencies, strict=True):
            structure = make_structure(p, max_delay, "full", shape, shape, shape)
            size = len(structure.parameters)
            least, most = generic_rank(structure, Random(0)), min(size, structure.rank_ceiling)
            bounds = (
                f"For p = {p}, θ = {max_delay}, {shape}, the rank is {least} to {most} of {size}."
            )
            require(least <= size - deficiency <= most, bounds)
            if least < most:
                raise Undecided(bounds)
            ranks.append(f"{least} of {size}")
        rows.append(f"p = {p}, {shape}: {', '.join(ranks)}")
    return Outcome(
        "proved",
        f"Ranks: {'; '.join(rows)}. Each is reached at a point modulo a prime, and equals the "
        "number of parameters or of entries in the Φ_j and the Γ(k) that start the recursion.",
    )
