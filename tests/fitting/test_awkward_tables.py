"""Whatever the table, a fit has finite numbers or is refused with an InputError."""

import os
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayeslag

WIDER = int(os.environ.get("AWKWARD_TABLES", 1))  # times as many tables


def _every(step):
    return lambda x, other, rng: np.where(np.arange(len(x)) % step, np.nan, x)


FAULTS = {
    "ties": lambda x, other, rng: np.round(x / 2),
    "runs of zeros": lambda x, other, rng: x * np.repeat(rng.random(len(x)) < 0.3, 9)[: len(x)],
    "held": lambda x, other, rng: np.repeat(x, 7)[: len(x)],
    "plain": lambda x, other, rng: x,
    "spikes": lambda x, other, rng: x * np.where(rng.random(len(x)) < 0.02, 1e4, 1),
    "counter": lambda x, other, rng: np.cumsum(np.abs(x) ** 6),
    "smooth": lambda x, other, rng: np.cumsum(np.cumsum(x)),
    "wave": lambda x, other, rng: np.sin(np.arange(len(x)) / 2),
    "collinear": lambda x, other, rng: other + 10 ** rng.uniform(-7, -1) * x,
    "lagged": lambda x, other, rng: np.roll(other, 2) + 10 ** rng.uniform(-7, -1) * x,
    "quarterly": _every(3),
    "yearly": _every(12),
    "mostly gaps": lambda x, other, rng: np.where(rng.random(len(x)) < 0.7, np.nan, x),
    "late start": lambda x, other, rng: np.where(np.arange(len(x)) < 0.7 * len(x), np.nan, x),
    "huge": lambda x, other, rng: 1e90 * x,
    "tiny": lambda x, other, rng: 1e-90 * x,
    "offset": lambda x, other, rng: 1e12 + x,
}


def awkward_table(faults, rows, seed):
    """Each column drives the next, and then gets its fault."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows, len(faults) + 1))
    for t in range(1, rows):
        x[t, 1:] += 0.4 * x[t - 1, 1:] + 0.5 * x[t - 1, :-1]
    for k, fault in enumerate(faults, start=1):
        x[:, k] = FAULTS[fault](x[:, k], x[:, k - 1], rng)
    return pd.DataFrame(x[:, 1:], columns=list("abcd")[: len(faults)])


pytestmark = pytest.mark.filterwarnings("ignore::bayeslag.FitWarning", "error::RuntimeWarning")


def assert_finite(fit):
    bayesian = ["probability", "lower", "upper"] * (fit.posterior is not None)
    assert np.isfinite(fit.edges()[["strength", "coefficient", *bayesian]].to_numpy(float)).all()
    assert np.isfinite(fit.lags()[["coefficient", *bayesian]].to_numpy(float)).all()


@pytest.mark.parametrize(
    ("method", "options", "tables"),
    [
        ("convex", {}, 10),
        ("granger-lasso", {}, 10),
        ("sparse-lowrank", {}, 5),
        ("laplace", {"structure": "delay", "draws": 20}, 4),
        ("laplace", {"structure": "direct", "draws": 20}, 6),
        ("laplace", {"draws": 20, "max_delay": "auto"}, 4),
        ("nuts", {"structure": "delay", "draws": 10, "warmup": 20, "chains": 1}, 1),
    ],
)
def test_a_fit_is_finite_or_refused(method, options, tables):
    @settings(max_examples=tables * WIDER, derandomize=True, deadline=None, database=None)
    @given(
        st.lists(st.sampled_from(list(FAULTS)), min_size=2, max_size=4),
        st.sampled_from([150, 60, 25, 20]),
        st.sampled_from([1, 0, 3, "auto"]),
        st.integers(0, 1000),
    )
    def check(faults, rows, max_delay, seed):
        table, chosen = awkward_table(faults, rows, seed), {"max_delay": max_delay} | options
        with suppress(bayeslag.InputError):
            assert_finite(bayeslag.fit(table, method=method, progress=False, **chosen))

    check()


@pytest.mark.parametrize(
    ("faults", "rows", "options"),
    [
        (["wave", "smooth", "tiny"], 25, {"structure": "direct", "max_delay": 3}),
        (["yearly", "wave"], 150, {"structure": "direct", "max_delay": 3}),
        (["plain", "ties"], 20, {}),
        (["plain"] * 3, 100, {"forbid": ["b->*", "c->*", "a->c"]}),
    ],
)
def test_these_are_fitted(faults, rows, options):
    assert_finite(bayeslag.fit(awkward_table(faults, rows, 23), draws=20, **options))


def test_thousands_of_series_of_three_rows():
    table = awkward_table(["plain"] * 3, 6000, 0).assign(person=np.arange(6000) // 3)
    edges = bayeslag.fit(table, series="person", draws=100).edges().query("selected")
    assert set(edges["cause"] + edges["effect"]) == {"ab", "bc"}
