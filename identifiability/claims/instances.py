"""The two instances with which the paper shows that M has full rank.

In both, with unit noise, the variables are independent copies of one, so M = M₁ ⊗ I and the
determinant for any p is the p-th power of that for one variable.
"""

from collections.abc import Callable, Sequence
from typing import Any

from sympy import ImmutableMatrix, Integer, Rational, Symbol, cancel, factor, fraction, real_roots

from identifiability.claims.outcome import Outcome, require
from identifiability.claims.witnesses import show, symbolic_matrix
from identifiability.equations import Model
from identifiability.moments import autocovariance, determinant

LONG_DELAYS = range(2, 7)
b = Symbol("b")

# The coefficients of V and W in Γ(0) … Γ(3), as the paper prints them.
PRINTED_HALF = (("80/27", "4/3"), ("64/27", "2/3"), ("44/27", "1/3"), ("28/27", "1/6"))

Variances = Callable[[int], tuple[Any, Any]]
"""σ_0, and the common value of σ_1 … σ_{θ+1}, given θ."""


def check_half(printed: Sequence[tuple[str, str]] = PRINTED_HALF) -> Outcome:
    for q in [(Integer(1),), (Integer(1), Integer(0))]:
        for p in (1, 2):
            unit = ImmutableMatrix.eye(p)
            V, W = (M + M.T for M in (symbolic_matrix("v", p), symbolic_matrix("w", p)))
            model = Model(unit / 2, 0 * unit, unit / 2, V, W, q)
            for lag, (of_v, of_w) in enumerate(printed):
                found = autocovariance(model)(lag)
                error = (found - Rational(of_v) * V - Rational(of_w) * W).applyfunc(cancel)
                require(error.is_zero_matrix, f"Γ({lag}) is not {of_v}·V + {of_w}·W.")
            value = determinant(autocovariance(model._replace(V=unit, W=unit)).toeplitz(1))
            require(value != 0, f"M(1) is singular for p = {p}.")
            if p == 1:
                one = value
            require(value == one**p, f"det M(1) is {value} for p = {p}.")
    lags = ", ".join(f"Γ({lag}) = {v}·V + {w}·W" for lag, (v, w) in enumerate(printed))
    return Outcome("proved", f"{lags}. With V = W = I, det M(1) = ({one})^p.")


def feedback_model(variables: int, max_delay: int) -> Model:
    """x_t = b·x_{t-1-Θ} + w_t, with uniform delays."""
    unit, uniform = ImmutableMatrix.eye(variables), (Rational(1, max_delay + 1),) * (max_delay + 1)
    return Model(0 * unit, b * unit, 0 * unit, 0 * unit, unit, uniform)


def printed_variances(max_delay: int) -> tuple[Any, Any]:
    denominator = (1 - b) * max_delay + 1 - b**2
    return ((1 - b) * max_delay + 1) / denominator, b / denominator


def true_variances(max_delay: int) -> tuple[Any, Any]:
    return 1 / (1 - b**2), b / ((1 - b**2) * ((1 - b) * max_delay + 1))


def check_variances(
    printed: Variances = printed_variances, correction: Variances = true_variances
) -> Outcome:
    def holds(claimed: Variances) -> bool:
        for max_delay in LONG_DELAYS:
            gamma, (at_zero, later) = (
                autocovariance(feedback_model(1, max_delay)),
                claimed(max_delay),
            )
            for lag in range(max_delay + 2):
                if cancel(gamma(lag)[0] - (later if lag else at_zero)) != 0:
                    return False
        return True

    def written(claimed: Variances) -> str:
        at_zero, later = claimed(Symbol("θ"))
        return f"σ_0 = {show(at_zero)}, σ_i = {show(later)}"

    if holds(printed):
        return Outcome("proved", f"{written(printed)}.")
    gamma = autocovariance(feedback_model(1, 2))
    derived = " and ".join(str(gamma(lag)[0].subs(b, Rational(1, 2))) for lag in (0, 1))
    paper = " and ".join(str(value.subs(b, Rational(1, 2))) for value in printed(2))
    example = f"At b = 1/2, θ = 2 the model gives {derived}; the paper has {paper}."
    require(holds(correction), f"Neither the printed nor the corrected formulas hold. {example}")
    return Outcome(
        "corrected", f"Printed: {written(printed)}. True: {written(correction)}. {example}"
    )


def closed_determinant(max_delay: int) -> Any:
    return b ** (max_delay + 1) / (
        (1 - b) * ((1 + b) * ((1 - b) * max_delay + 1)) ** (max_delay + 1)
    )


def check_determinants(claimed: Callable[[int], Any] = closed_determinant) -> Outcome:
    found = {}
    for max_delay in LONG_DELAYS:
        one, two = (autocovariance(feedback_model(p, max_delay)) for p in (1, 2))
        value = found[max_delay] = factor(determinant(one.toeplitz(max_delay)))
        require(
            cancel(value - claimed(max_delay)) == 0, f"For θ = {max_delay} it is {show(value)}."
        )
        roots = [root for part in fraction(value) for root in real_roots(part, b)]
        require(not any(0 < root < 1 for root in roots), f"{show(value)} has a root or a pole.")
        for lag in range(2 * max_delay + 2):
            error = (two(lag) - one(lag)[0] * ImmutableMatrix.eye(2)).applyfunc(cancel)
            require(error.is_zero_matrix, f"For θ = {max_delay}, M is not M₁ ⊗ I.")
    shown = "; ".join(f"θ = {max_delay}: {show(value)}" for max_delay, value in found.items())
    return Outcome("proved", f"No root or pole lies in 0 < b < 1. {shown}.")
