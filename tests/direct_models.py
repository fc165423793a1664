"""The direct structure written out in the time domain, and small tables to fit it to."""

import numpy as np
import pandas as pd
from scipy import sparse

from bayeslag.model.direct.layout import Explanation, Layout
from bayeslag.model.direct.terms import CHANGE, usual_terms

EVERYTHING = Explanation(True, True, True, True, 2, False)
KINDS = {
    "plain": Explanation(),
    **{name: Explanation(**{name: True}) for name in Explanation._fields},
    "drivers": Explanation(drivers=1),
    "everything": EVERYTHING,
    "everything, passing": EVERYTHING._replace(passing=True),
}
TERMS = usual_terms(np.array([False, True, False]), 2)


def some_model(explanation, terms=TERMS):
    """A layout of three variables, and a stable point at which no parameter is zero."""
    others = ~np.eye(3, dtype=bool)
    layout, rng = Layout(explanation, terms, others, others & False), np.random.default_rng(0)
    size = rng.uniform(0.05, 0.2, layout.size) * rng.choice([-1, 1], layout.size)
    vector = np.where(layout.low == 0, 2 * np.abs(size), size) * (layout.log_odds > -np.inf)
    values = layout.values(vector)
    values["weights"][1, -1] = -0.5  # the variable that acts by its changes is pulled back
    if explanation.drivers:
        values["loading"] *= 3
        values["memory"] += 0.4
    return layout, vector


def _shift(n, lag):
    return sparse.csr_array((np.ones(n), (np.arange(n), (np.arange(n) - lag) % n)))


def _term(terms, m, n):
    lag = terms.lag[m]
    return _shift(n, lag) - _shift(n, lag + 1) * int(terms.shape[m] == CHANGE)


def circular_rows(terms, x):
    """The terms of a series whose last row comes just before its first."""
    return np.column_stack([_term(terms, m, len(x)) @ x[:, j] for m, j in enumerate(terms.cause)])


def circular_process(values, terms, n):
    """A function from independent unit normals to such a series, flattened, and their number."""

    def over_lags(matrices, first=0):
        return sum(sparse.kron(_shift(n, lag), M) for lag, M in enumerate(matrices, first))

    errors, identity = np.eye(*values["weights"].shape) - values["weights"], np.eye(3)
    equations = sum(
        sparse.kron(_term(terms, m, n), np.outer(errors[:, m], identity[j]))
        for m, j in enumerate(terms.cause)
    )
    upper = np.triu(values.get("correlation", 0 * identity), 1)
    root = np.exp(values["log_scale"])[:, None] * np.linalg.cholesky(identity + upper + upper.T)
    average = over_lags([identity, identity * values.get("carry", 0)])
    if "passing" in values:
        average += over_lags(values["passing"].transpose(2, 0, 1), 1)
    sensors = np.tile(np.sqrt(values.get("sensor_noise", np.zeros(3))), n)[:, None]

    def solve(matrix, right):
        return sparse.linalg.splu(sparse.csc_array(matrix)).solve(right)

    def series(normals):
        v, w, f = np.split(normals, [3 * n, 6 * n])
        pushes = average @ (over_lags([root]) @ v)
        if len(f):
            memory = np.diag(values["memory"])
            f = solve(over_lags([np.eye(len(memory)), -memory]), f)
            pushes += over_lags(values["loading"].transpose(2, 0, 1)) @ f
        return solve(equations, pushes) + sensors * w

    return series, n * (6 + len(values.get("memory", ())))


def model_spectrum(errors_spectrum, values, terms, z):
    """Of the variables, given that of the equations' errors."""
    errors = np.eye(*values["weights"].shape) - values["weights"]
    inverse = np.linalg.inv((errors * terms.transfer(z)[:, None]) @ np.eye(3)[terms.cause])
    return inverse @ errors_spectrum @ inverse.conj().mT


def driven(shocks, edges=(), own=0.4):
    """A table in which each (cause, effect, lag, weight) acts. Causes within a step come first."""
    x = np.array(shocks, dtype=float)
    for t in range(1, len(x)):
        x[t] += own * x[t - 1]
        for cause, effect, lag, weight in sorted(edges, key=lambda edge: not edge[2]):
            x[t, effect] += weight * x[t - lag, cause] * (t >= lag)
    return pd.DataFrame(x, columns=list("abcdefghijklmnop")[: x.shape[1]])


def normals(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def selected(fit):
    """The selected edges, as {"ab": lag} for a -> b."""
    return {e.cause + e.effect: e.lag for e in fit.edges().query("selected").itertuples()}


def assert_covers(fit, **weights):
    """Each true weight is within four standard deviations. The interval spans 3.29 of them."""
    edges = fit.edges().set_index(["cause", "effect"])
    for pair, weight in weights.items():
        edge = edges.loc[tuple(pair)]
        assert abs(edge.coefficient - weight) < 4 * (edge.upper - edge.lower) / 3.29 < abs(weight)
