"""A diagonal gain C in x_t = C z_{t-Θ} + D x_{t-1} + w_t can be absorbed into z."""

from collections.abc import Callable
from itertools import product
from typing import Any

from sympy import Matrix, diag, eye, symbols

from identifiability.claims.outcome import Outcome, require
from identifiability.claims.witnesses import DELAYS, VARIABLES, show, symbolic_matrix

Choice = Callable[[Matrix], Matrix]
"""H in z' = H z, given C."""


def check_rescaling(
    printed: Choice = lambda C: C.inv(), correction: Choice = lambda C: C
) -> Outcome:
    def holds(choice: Choice) -> bool:
        return all(_same_path(choice, *size) for size in product(VARIABLES, DELAYS))

    if holds(printed):
        return Outcome("proved", "The printed H gives the same x for every noise and delay.")
    require(holds(correction), "Neither the printed nor the corrected H gives the same x.")
    C = diag(symbols("c"))
    paper, true = (show(choice(C)[0]) for choice in (printed, correction))
    return Outcome(
        "corrected",
        f"For a gain c the paper takes H = {paper}, which leaves the gain "
        f"{show((C * printed(C).inv())[0])}. H = {true} gives the same x for every noise "
        "and delay.",
    )


def _same_path(choice: Choice, p: int, max_delay: int) -> bool:
    """Whether one step of the rescaled model, with unit gain, gives H z_t and the same x_t."""
    A, B, D = (symbolic_matrix(name, p) for name in "ABD")
    x, v, w = (Matrix(symbols(f"{name}:{p}")) for name in "xvw")
    past = [Matrix(symbols(f"z{lag}_:{p}")) for lag in range(1, max(max_delay, 1) + 1)]
    # Entry i of picks[k] stands for the indicator that variable i has delay k.
    picks = [diag(*symbols(f"s{k}_:{p}")) for k in range(max_delay + 1)]

    def step(A: Matrix, B: Matrix, C: Matrix, past: list[Matrix], v: Matrix) -> tuple[Any, Any]:
        z = A * past[0] + B * x + v
        recalled = sum((pick * lag for pick, lag in zip(picks, [z, *past], strict=False)), 0 * z)
        return z, C * recalled + D * x + w

    C = diag(*symbols(f"c:{p}"))
    H = choice(C)
    z, observed = step(A, B, C, past, v)
    new_z, new_observed = step(H * A * H.inv(), H * B, eye(p), [H * lag for lag in past], H * v)
    return not any(Matrix.vstack(new_z - H * z, new_observed - observed).expand())
