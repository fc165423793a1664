"""The model's two equations, and the linear system they impose on its second moments.

    z_t    = A z_{t-1} + B x_{t-1} + v_t                    cov(v) = V
    x_t(i) = z_{t-Θ_t(i)}(i) + (D x_{t-1})(i) + w_t(i)      cov(w) = W,  P(Θ_t(i) = k) = q_k

The state is s_t = (x_t, z_t, …, z_{t-θ+1}), with z_t kept even when θ = 0. Each of its coordinates
is a linear form in (s_{t-1}, v_t, w_t). Nothing here divides, so the entries may be rationals,
symbols or residues modulo a prime.
"""

from collections import defaultdict
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

Form = dict[int, Any]
"""A sparse linear form: coefficient by position."""


class Model(NamedTuple):
    """Parameter values: five matrices of SymPy or FLINT, and the delay probabilities."""

    A: Any
    B: Any
    D: Any
    V: Any
    W: Any
    q: tuple[Any, ...]

    @property
    def variables(self) -> int:
        return self.A.rows if hasattr(self.A, "rows") else self.A.nrows()

    @property
    def max_delay(self) -> int:
        return len(self.q) - 1

    @property
    def states(self) -> int:
        return self.variables * order(self.max_delay)


def order(max_delay: int) -> int:
    """The number of blocks in the state, which is also the length of the covariance recursion."""
    return max(max_delay, 1) + 1


def lag_coefficients(model: Model) -> list[Any]:
    """Φ_1, Φ_2, … of the recursion Γ(k) = Σ_j Φ_j Γ(k − j): the combinations of Theorem 1."""
    A, B, D, _, _, q = model
    q1 = q[1] if len(q) > 1 else 0
    return [A + B * q[0] + D, B * q1 - A * D, *(B * weight for weight in q[2:])]


def transitions(model: Model) -> list[list[Form]]:
    """`transitions(model)[k][a]` is coordinate a of s_t when its delay is k."""
    p, n = model.variables, model.states
    variables = range(p)
    latent = [
        {j: model.B[i, j] for j in variables}
        | {p + j: model.A[i, j] for j in variables}
        | {n + i: 1}
        for i in variables
    ]
    direct = [{j: model.D[i, j] for j in variables} | {n + p + i: 1} for i in variables]
    older: list[Form] = [{a - p: 1} for a in range(2 * p, n)]
    by_delay = []
    for k in range(len(model.q)):
        recalled = [{k * p + i: 1} if k else latent[i] for i in variables]
        observed = [_mix([1, 1], [recalled[i], direct[i]]) for i in variables]
        by_delay.append(observed + latent + older)
    return by_delay


def mean_transition(model: Model, by_delay: list[list[Form]]) -> list[Form]:
    """The transition averaged over the delay, which only the observed coordinates depend on."""
    p = model.variables
    observed = [_mix(list(model.q), [forms[i] for forms in by_delay]) for i in range(p)]
    return observed + by_delay[0][p:]


def state_pairs(states: int) -> list[tuple[int, int]]:
    """The distinct entries of the state's covariance, in the order of the unknowns."""
    return list(combinations_with_replacement(range(states), 2))


def moment_equations(model: Model) -> tuple[list[Form], list[Any]]:
    """The left and right sides of the linear system for the stationary covariance of s_t.

    Two coordinates draw their delays independently, so their covariance involves the mean forms
    only. A coordinate shares its delay with itself, so its variance is the mean of the variances.
    """
    p, n = model.variables, model.states
    by_delay = transitions(model)
    mean = mean_transition(model, by_delay)
    position = {pair: index for index, pair in enumerate(state_pairs(n))}
    lefts, rights = [], []
    for (a, b), index in position.items():
        if a == b < p:
            products = [(w, f[a], f[a]) for w, f in zip(model.q, by_delay, strict=True)]
        else:
            products = [(1, mean[a], mean[b])]
        left: Form = defaultdict(int, {index: 1})
        right = 0
        for weight, first, second in products:
            for c, one in first.items():
                for d, other in second.items():
                    term = weight * one * other
                    if c < n and d < n:
                        left[position[min(c, d), max(c, d)]] -= term
                    elif c >= n and d >= n and (c - n) // p == (d - n) // p:
                        noise = model.V if c < n + p else model.W
                        right += term * noise[(c - n) % p, (d - n) % p]
        lefts.append(left)
        rights.append(right)
    return lefts, rights


def _mix(weights: list[Any], forms: list[Form]) -> Form:
    total: Form = defaultdict(int)
    for weight, form in zip(weights, forms, strict=True):
        for position, coefficient in form.items():
            total[position] += weight * coefficient
    return total
