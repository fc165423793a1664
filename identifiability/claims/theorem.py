"""Theorem 1 and its corollaries: parameters recovered from exact autocovariances alone."""

from collections.abc import Callable, Sequence
from typing import Any

from sympy import ImmutableMatrix, Matrix

from identifiability.claims.outcome import Outcome, Undecided, require
from identifiability.claims.recursion import by_coefficients, prove_recursion, symbolic_model
from identifiability.claims.witnesses import DELAYS, rounded, symbolic_matrix, witnesses
from identifiability.equations import Model, lag_coefficients, order
from identifiability.moments import Autocovariance, autocovariance, determinant, inverse


def recover(gamma: Autocovariance, max_delay: int) -> list[Matrix]:
    """Solve [Γ(k + 2) … Γ(2k + 2)] = [Φ_1 … Φ_{k+1}] M(k) for k = max(θ, 1)."""
    p, k = gamma.variables, order(max_delay) - 1
    toeplitz = gamma.toeplitz(k)
    if determinant(toeplitz) == 0:
        raise Undecided(f"M({k}) is singular on the witness for p = {p}, θ = {max_delay}.")
    row = Matrix.hstack(*map(gamma, range(k + 2, 2 * k + 3))) * inverse(toeplitz)
    return [row[:, j * p : (j + 1) * p] for j in range(k + 1)]


def check_theorem(
    delays: Sequence[int], claimed: Callable[[Model], list[Any]] = lag_coefficients
) -> Outcome:
    """det M is a rational function of the parameters, so one nonzero value makes it generic."""
    determinants = []
    for where, model in witnesses(delays):
        gamma = autocovariance(model)
        pairs = zip(recover(gamma, model.max_delay), claimed(model), strict=True)
        for j, (found, expected) in enumerate(pairs, start=1):
            require(found == expected, f"The recovered Φ_{j} differs on the witness for {where}.")
        value = determinant(gamma.toeplitz(order(model.max_delay) - 1))
        determinants.append(f"{rounded(value)} ({where})")
    prove_recursion(by_coefficients(claimed))
    return Outcome(
        "proved",
        "Solving the recursion's linear system gives each matrix exactly on the witnesses. "
        f"det M is exactly nonzero, about {', '.join(determinants)}.",
    )


def check_delay(claimed: Callable[[int], int] = lambda max_delay: max(max_delay, 1)) -> Outcome:
    # The recursion makes every M(k) with k ≥ order singular, so only smaller k need a look.
    prove_recursion(by_coefficients(lag_coefficients))
    largest = {}
    for where, model in witnesses():
        gamma, sizes = autocovariance(model), range(order(model.max_delay) + 1)
        k = largest[model.max_delay] = max(k for k in sizes if determinant(gamma.toeplitz(k)) != 0)
        require(k == claimed(model.max_delay), f"The largest such k is {k} for {where}.")
    found = ", ".join(str(largest[max_delay]) for max_delay in DELAYS)
    return Outcome("proved", f"On the witnesses for θ = 0, 1, 2, 3 the largest such k is {found}.")


def off_diagonal_source(name: str, phi: list[Matrix]) -> Matrix:
    # B's off-diagonal is spread over the lags in proportion to q, which sums to one.
    return sum(phi[1:], phi[0]) if name == "B" else phi[0]


def check_one_matrix(
    name: str, source: Callable[[str, list[Matrix]], Matrix] = off_diagonal_source
) -> Outcome:
    def keep_one(model: Model) -> Model:
        others = {other: _diagonal(getattr(model, other)) for other in "ABD" if other != name}
        return model._replace(**others)

    for where, full in witnesses():
        model = keep_one(full)
        phi = recover(autocovariance(model), model.max_delay)
        error = source(name, phi) - getattr(model, name)
        require(error.is_diagonal(), f"The off-diagonal of {name} is not recovered for {where}.")
        # A point shows that M is generically invertible. The formula needs symbols.
        letters = {x: symbolic_matrix(x, model.variables) for x in "ABD"}
        general = keep_one(symbolic_model(model.max_delay)._replace(**letters))
        error = (source(name, lag_coefficients(general)) - letters[name]).expand()
        require(error.is_diagonal(), f"The formula for {name} is no identity for {where}.")
    prove_recursion(by_coefficients(lag_coefficients))
    return Outcome(
        "proved",
        "The formula is an identity in symbolic entries. On the witnesses, with the other two "
        f"matrices cut to their diagonals, M is invertible and gives {name}'s entries exactly.",
    )


def _diagonal(matrix: Matrix) -> ImmutableMatrix:
    return ImmutableMatrix.diag(*matrix.diagonal())
