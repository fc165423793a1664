"""The covariance recursion (Lemma 3) and its consequences, for any p.

Matrices are non-commuting symbols, so an identity between them holds at every size. Averaged over
the delays, the second model equation is x_t = Σ_j q_j z_{t-j} + D x_{t-1} + u_t, where u_t is the
observation noise plus the delay's departure from its mean. Multiplying both equations by x_{t-k}ᵀ:

    Γ(k) = Σ_j q_j Z(k − j) + D Γ(k − 1) + E[u_t x_{t-k}ᵀ]
    Z(k) = A Z(k − 1) + B Γ(k − 1) + E[v_t x_{t-k}ᵀ]          where Z(k) = E[z_t x_{t-k}ᵀ]
"""

from collections.abc import Callable
from functools import reduce
from operator import add
from typing import Any

from sympy import Function, Integer, Symbol, expand, symbols

from identifiability.claims.outcome import Outcome, Undecided, require
from identifiability.claims.witnesses import show, witnesses
from identifiability.equations import Model, lag_coefficients, order
from identifiability.moments import autocovariance, exact

SYMBOLIC_DELAYS = range(7)

Lags = Callable[[Any], Any]
Recursion = Callable[[Model, Lags, Any], Any]
"""A formula for Γ(i + 1), given the model, the function Γ and i."""

GAMMA = Function("Γ", commutative=False)
_Z = Function("Z", commutative=False)
_R = Symbol("R", commutative=False)
_LATER = Symbol("n", integer=True, nonnegative=True)


def lemma_3(model: Model, gamma: Lags, i: Any) -> Any:
    A, B, D, _, _, q, _ = model
    delayed = reduce(add, (weight * gamma(i - j) for j, weight in enumerate(q)))
    return (A + D) * gamma(i) - A * D * gamma(i - 1) + B * delayed


def by_coefficients(coefficients: Callable[[Model], list[Any]]) -> Recursion:
    """The recursion Γ(i + 1) = Σ_j Φ_j Γ(i + 1 − j)."""
    return lambda model, gamma, i: reduce(
        add, (phi * gamma(i - j) for j, phi in enumerate(coefficients(model)))
    )


def symbolic_model(max_delay: int) -> Model:
    free = symbols(f"q1:{max_delay + 1}")
    A, B, D, V, W = symbols("A B D V W", commutative=False)
    return Model(A, B, D, V, W, (1 - sum(free), *free))


def residual(model: Model, recursion: Recursion, i: Any) -> Any:
    """Γ(i + 1) minus the claimed formula, rewritten with the two model equations alone."""
    A, B, D, V, _, q, _ = model

    def noise(lag: Any, today: Any) -> Any:
        """Noise is uncorrelated with earlier x, and `today` is its covariance with the present."""
        if lag.is_positive or lag.is_zero:
            return today if lag.is_zero else 0
        raise Undecided(f"The covariance of the noise with x at lag {lag} is not known.")

    def latent(k: Any) -> Any:
        return A * _Z(k - 1) + B * GAMMA(k - 1) + noise(k, q[0] * V)

    def observed(k: Any, z: Lags) -> Any:
        recalled = sum(weight * z(k - j) for j, weight in enumerate(q))
        return recalled + D * GAMMA(k - 1) + noise(k, _R)

    difference = observed(i + 1, latent) - recursion(model, GAMMA, i)
    return expand(difference.subs(GAMMA(i), observed(i, _Z)))


def prove_recursion(
    recursion: Recursion, first: Callable[[int], int] = lambda t: max(t, 1)
) -> None:
    """Try the recursion on the witnesses, where it can be refuted, and then derive it."""
    for where, model in witnesses():
        gamma, start = autocovariance(model), first(model.max_delay)
        for i in range(start, start + 3):
            holds = gamma(i + 1) == recursion(model, gamma, i)
            require(holds, f"The recursion fails at i = {i} on the witness for {where}.")
    for max_delay in SYMBOLIC_DELAYS:
        left = residual(symbolic_model(max_delay), recursion, first(max_delay) + _LATER)
        if left != 0:
            raise Undecided(f"For θ = {max_delay} the model equations leave {show(left)}.")


def check_recursion(
    recursion: Recursion = lemma_3, first: Callable[[int], int] = lambda t: max(t, 1)
) -> Outcome:
    prove_recursion(recursion, first)
    return Outcome(
        "proved",
        "Substituting the model equations leaves 0 for symbolic i. The witnesses' autocovariances, "
        "solved from the state's moment equations, agree.",
    )


def early_error(model: Model, R: Any) -> Any:
    q = model.q
    if model.max_delay >= 2:
        return q[0] * q[-1] * model.V
    return (q[0] * q[1] * model.V if model.max_delay else 0 * model.V) - model.A * R


def check_first_lag(error: Callable[[Model, Any], Any] = early_error) -> Outcome:
    for where, model in witnesses():
        gamma, i = autocovariance(model), order(model.max_delay) - 2
        found = gamma(i + 1) - lemma_3(model, gamma, i)
        claimed = error(model, gamma.observation_noise())
        require(found == claimed, f"The error on the witness for {where} is not the one claimed.")
        if found.is_zero_matrix:
            raise Undecided(f"The error happens to be zero on the witness for {where}.")
    for max_delay in SYMBOLIC_DELAYS:
        model = symbolic_model(max_delay)
        derived = residual(model, lemma_3, Integer(order(max_delay) - 2))
        if expand(derived - error(model, _R)) != 0:
            raise Undecided(f"For θ = {max_delay} the error is {show(derived)}.")
    return Outcome(
        "proved",
        "Substituting the model equations leaves exactly this error. On every witness it is "
        "nonzero, and is what the autocovariances give.",
    )


def check_rank_drop(blocks: Callable[[int], int] = order) -> Outcome:
    # The top block row of M(k) holds lags k + 1 and up, and each row below holds one lag less.
    # Once k ≥ order, there are enough rows below for the recursion to give the top one.
    prove_recursion(by_coefficients(lag_coefficients))
    ranks = []
    for where, model in witnesses():
        m, p = order(model.max_delay), model.variables
        for k in (m, m + 1):
            rank = exact(autocovariance(model).toeplitz(k)).rank()
            require(rank == p * blocks(model.max_delay), f"M({k}) has rank {rank} for {where}.")
            if p == 2 and k == m:
                ranks.append(f"θ = {model.max_delay}: M({k}) has rank {rank} of {p * (k + 1)}")
    return Outcome(
        "proved",
        f"The recursion gives the top block row from those below. For p = 2, {'; '.join(ranks)}.",
    )


def check_no_memory(zero: str = "D") -> Outcome:
    def without(model: Model) -> Model:
        return model._replace(**{zero: 0 * getattr(model, zero)})

    def one_lag(model: Model, gamma: Lags, i: Any) -> Any:
        return (model.A + model.B) * gamma(i)

    for where, model in witnesses([0]):
        rank = exact(autocovariance(without(model)).toeplitz(1)).rank()
        require(rank == model.variables, f"M(1) has rank {rank} for {where}.")
    if (left := residual(without(symbolic_model(0)), one_lag, 1 + _LATER)) != 0:
        raise Undecided(f"The model equations leave {show(left)}.")
    return Outcome(
        "proved",
        "Γ(i+1) = (A + B)·Γ(i) for i ≥ 1, so the top block row is A + B times the bottom one. "
        f"The witnesses with {zero} = 0 have rank exactly p.",
    )
