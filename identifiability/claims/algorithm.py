"""Algorithm 1 as printed can reach its minimum without the data's help."""

from collections.abc import Callable
from typing import Any

from sympy import Symbol, expand

from identifiability.claims.outcome import Outcome, require
from identifiability.claims.recursion import (
    GAMMA,
    SYMBOLIC_DELAYS,
    lemma_3,
    prove_recursion,
    symbolic_model,
)
from identifiability.claims.witnesses import show
from identifiability.equations import Model


def shrunken_solution(model: Model, inverse_b: Any, scale: Any) -> tuple[Any, Any, Any, list[Any]]:
    """B₁, K₁, K₂ and q on the segment from B₁ = 0, K₁ = −I, q₀ = 1 (scale 0) to the truth (1)."""
    A, _, D, _, _, q, _ = model
    B1 = scale * inverse_b
    delays = [scale * weight + (1 - scale) * int(j == 0) for j, weight in enumerate(q)]
    return B1, B1 * (A + D) - (1 - scale), B1 * A * D, delays


def check_collapse(solution: Callable[..., tuple[Any, ...]] = shrunken_solution) -> Outcome:
    scale, i = Symbol("ε"), Symbol("i")
    for max_delay in SYMBOLIC_DELAYS:
        model = symbolic_model(max_delay)
        B1, K1, K2, q = solution(model, model.B**-1, scale)
        require(expand(sum(q)) == 1, f"The delay probabilities sum to {show(expand(sum(q)))}.")
        delayed = sum(weight * GAMMA(i - j) for j, weight in enumerate(q))
        term = expand(B1 * GAMMA(i + 1) - K1 * GAMMA(i) + K2 * GAMMA(i - 1) - delayed)
        # Γ is free here, as sample covariances are, so what is left over is a counterexample.
        left = expand(term - scale * model.B**-1 * (GAMMA(i + 1) - lemma_3(model, GAMMA, i)))
        require(left == 0, f"For θ = {max_delay} the objective keeps the term {show(left)}.")
    prove_recursion(lemma_3)
    return Outcome(
        "proved",
        "With B₁ = ε·B⁻¹, K₁ = ε·B⁻¹(A + D) − (1 − ε)·I, K₂ = ε·B⁻¹AD and q moved to "
        "ε·q + (1 − ε)·(1, 0, …), each term is ε·B⁻¹ times the error of the recursion. It tends to "
        "0 with ε on any data, and is 0 for every ε on exact covariances.",
    )
