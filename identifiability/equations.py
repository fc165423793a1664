"""The model's two equations, and the linear system they impose on its second moments.

    z_t    = Σ_l A_l z_{t-l} + B x_{t-1} + Σ_l L_l f_{t-l} + v_t    cov(v) = V
    x_t(i) = z_{t-Θ_t(i)}(i) + (D x_{t-1})(i) + w_t(i)              cov(w) = W,  P(Θ = k) = q_k
    f_t(k) = rho_k f_{t-1}(k) + e_t(k)                              cov(e) = I

The paper's model has A_1 = A alone, and no drivers f. The state s_t is x_t, then z_t and as much of
its past as the lags and delays need, then the same of f. Each of its coordinates is a linear form
in (s_{t-1}, v_t, w_t, e_t). Nothing here divides, so the entries may be rationals, symbols or
residues modulo a prime.
"""

from collections import defaultdict
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

Form = dict[int, Any]
"""A sparse linear form: coefficient by position."""


class Parts(NamedTuple):
    """What the model has beyond the paper's."""

    further: tuple[Any, ...] = ()  # A_2, A_3, …
    mixing: Any = None  # G = (I − A_0)⁻¹, if there are links within a step
    loadings: tuple[Any, ...] = ()  # L_0, L_1, …, each with a column for each driver
    memory: tuple[Any, ...] = ()  # rho, for each driver


class Model(NamedTuple):
    """Parameter values: five matrices of SymPy or FLINT, and the delay probabilities."""

    A: Any
    B: Any
    D: Any
    V: Any
    W: Any
    q: tuple[Any, ...]
    parts: Parts = Parts()

    @property
    def variables(self) -> int:
        return self.A.rows if hasattr(self.A, "rows") else self.A.nrows()

    @property
    def max_delay(self) -> int:
        return len(self.q) - 1

    @property
    def states(self) -> int:
        further, _, loadings, memory = self.parts
        reach = max(self.max_delay, len(further) + 1)
        return state_size(self.variables, reach, len(memory), len(loadings) - 1)

    def shocks(self) -> dict[tuple[int, int], Any]:
        """The covariances of (v_t, w_t, e_t), by their positions after those of the state."""
        p, n = self.variables, self.states
        found = {(a, a): 1 for a in range(n + 2 * p, n + 2 * p + len(self.parts.memory))}
        for start, noise in ((n, self.V), (n + p, self.W)):
            found |= {(start + i, start + j): noise[i, j] for i in range(p) for j in range(p)}
        return found


def state_size(variables: int, reach: int, drivers: int, driver_lags: int) -> int:
    """`reach` is the longest lag or delay."""
    return variables * order(reach) + drivers * max(driver_lags, 1)


def order(max_delay: int) -> int:
    """The number of blocks in the paper's state, and the length of its covariance recursion."""
    return max(max_delay, 1) + 1


def lag_coefficients(model: Model) -> list[Any]:
    """Φ_1, Φ_2, … of the recursion Γ(k) = Σ_j Φ_j Γ(k − j): the combinations of Theorem 1."""
    A, B, D, _, _, q, _ = model
    q1 = q[1] if len(q) > 1 else 0
    return [A + B * q[0] + D, B * q1 - A * D, *(B * weight for weight in q[2:])]


def transitions(model: Model) -> list[list[Form]]:
    """`transitions(model)[k][a]` is coordinate a of s_t when its delay is k."""
    p, n = model.variables, model.states
    variables, (further, mixing, loadings, memory) = range(p), model.parts
    first = p * order(max(model.max_delay, len(further) + 1))  # where the drivers start
    drivers = [{first + k: rho, n + 2 * p + k: 1} for k, rho in enumerate(memory)]
    drivers += [{a: 1} for a in range(first, n)] if memory else []  # f_t, f_{t-1}, …
    latent = []
    for i in variables:
        lagged = enumerate([model.B, model.A, *further])
        own = {block * p + j: M[i, j] for block, M in lagged for j in variables} | {n + i: 1}
        loads = [L[i, k] for L in loadings for k in range(len(memory))]
        latent.append(_mix([1, *loads], [own, *drivers[: len(loads)]]))
    if mixing is not None:
        latent = [_mix([mixing[i, j] for j in variables], latent) for i in variables]
    direct = [{j: model.D[i, j] for j in variables} | {n + p + i: 1} for i in variables]
    older: list[Form] = [{a - p: 1} for a in range(2 * p, first)]
    by_delay = []
    for k in range(len(model.q)):
        recalled = [{k * p + i: 1} if k else latent[i] for i in variables]
        observed = [_mix([1, 1], [recalled[i], direct[i]]) for i in variables]
        by_delay.append(observed + latent + older + drivers[: n - first])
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
    mean, shocks = mean_transition(model, by_delay), model.shocks()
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
                    elif (c, d) in shocks:
                        right += term * shocks[c, d]
        lefts.append(left)
        rights.append(right)
    return lefts, rights


def _mix(weights: list[Any], forms: list[Form]) -> Form:
    total: Form = defaultdict(int)
    for weight, form in zip(weights, forms, strict=True):
        for position, coefficient in form.items():
            total[position] += weight * coefficient
    return total
