"""Total, direct and mediated effects, and shares of forecast variance."""

import numpy as np
import pytest
from known_equations import DELAYED, TANGLED, delayed_futures, tangled_fit, tangled_futures
from known_fits import SCALE, frame, known_direct_fit, known_fit, lagged_parts, var_process

from bayeslag import InputError

DATA, STEPS = frame(np.random.default_rng(0).normal(size=(40, 3))), 6
pytestmark = pytest.mark.filterwarnings("ignore::bayeslag.FitWarning")


def cube(table, column):
    """As (step, effect, cause), with NaN where the table has no row."""
    return table.set_index(["step", "effect", "cause"])[column].to_xarray().sortby("cause")


@pytest.mark.parametrize("kind", ["direct", *DELAYED])
@pytest.mark.parametrize("difference", [[], ["a", "c"]])
def test_effects_are_those_of_the_equations_with_variables_held(kind, difference):
    model, build = (TANGLED, tangled_fit) if kind == "direct" else (DELAYED[kind], known_fit)
    run = tangled_futures if kind == "direct" else delayed_futures
    table = build([model], DATA, scale=SCALE, difference=difference).effects(STEPS)
    summed = np.isin(list("abc"), difference)
    assert len(table) == STEPS * 6
    for (cause, effect), rows in table.groupby(["cause", "effect"]):
        j, i = "abc".index(cause), "abc".index(effect)
        for name, others in (("total", np.nan), ("direct", 0.0)):
            holds = np.full((STEPS, 3), others)
            holds[:, i], holds[:, j] = np.nan, np.arange(STEPS) < (1 if summed[j] else STEPS)
            moved = run(model, holds, 1, noise=0)[:, 0, i] * SCALE[i] / SCALE[j]
            expected = moved.cumsum() if summed[i] else moved
            np.testing.assert_allclose(rows[name], expected, rtol=1e-5, atol=1e-8)
    np.testing.assert_allclose(table["direct"] + table["mediated"], table["total"], atol=1e-4)


@pytest.mark.parametrize("correlation", [0, 0.3])
def test_a_share_is_that_of_statsmodels_with_its_cause_ordered_last(correlation):
    parts = lagged_parts(factors=0) | {"noise": correlation + np.diag([1, 0.5, 2])}
    table, process = known_direct_fit([parts], DATA).variance_shares(STEPS), var_process(parts)
    shares = cube(table, "share")
    explained = (process.orth_ma_rep(STEPS - 1)[..., 2] ** 2).cumsum(axis=0)
    variance = np.einsum("hii->hi", process.mse(STEPS))
    np.testing.assert_allclose(shares.sel(cause="c"), explained / variance, atol=1e-6)
    np.testing.assert_allclose(shares.sum("cause"), 1, atol=1e-5)
    assert bool(shares.sel(cause="(unattributed)").any()) == bool(correlation)


def test_sensor_noise_and_a_driver_are_no_variables_share():
    draw = {name: 0 * values for name, values in TANGLED.items()} | {"noise": np.eye(3)}
    draw |= {"sensor_noise": np.array([1, 0, 0]), "driver_loading": np.array([[[0], [1], [2]]])}
    draw["cross"] = np.array([np.diag([0.5, 0], -1)])
    shares = cube(tangled_fit([draw], DATA, difference=["b"]).variance_shares(2), "share")
    # The level of b gathers two steps of its own shocks and the driver's, and one of a's.
    expected = [[0.5, 0.5, 0, 0], np.array([2, 0.25, 2, 0]) / 4.25, [0.8, 0, 0, 0.2]]
    np.testing.assert_allclose(shares.sel(step=2), expected, atol=1e-6)


def test_intervals_are_quantiles_over_the_draws():
    first, second = np.random.default_rng(1).normal(0.5, 0.1, (2, 99))
    parts = {"own": np.zeros((1, 3)), "common": np.zeros((1, 3, 0)), "noise": np.eye(3)}
    draws = [parts | {"cross": np.diag(pair, -1)[None]} for pair in zip(first, second, strict=True)]
    row = known_direct_fit(draws, DATA).effects(3, level=0.8).query("cause == 'a'").iloc[-1]
    ordered = np.sort(first * second)
    found = row[["mediated", "mediated_lower", "mediated_upper"]].astype(float)
    np.testing.assert_allclose(found, [ordered.mean(), ordered[9], ordered[-10]], rtol=1e-5)
    assert row["direct_lower"] == row["direct_upper"] == 0


@pytest.mark.parametrize("options", [{"horizon": 0}, {"horizon": 201}, {"level": 90}, {"draws": 0}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        tangled_fit([TANGLED], DATA).effects(**options)
