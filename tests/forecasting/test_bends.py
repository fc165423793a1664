"""Nonlinear effects in the filter."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from known_fits import ahead

import bayeslag
from bayeslag.checks.whiteness import prediction_errors, whiteness
from bayeslag.forecasting.backtests import _stepwise
from bayeslag.model.direct.terms import CAP, SIZE, bend
from bayeslag.model.filtering import initial_state, run_filter, stack_systems
from bayeslag.structures.direct.draws import direct_groups
from bayeslag.structures.direct.forms import direct_forms

A = np.array([[0.6, 0, 0], [0, 0.3, 0], [0.2, 0, 0.4]])
WITHIN = np.array([[0, 0, 0], [0, 0, 0], [0, 0.5, 0]])
WEIGHTS = np.array([[0, 0], [0.9, 0], [0, -0.7]])
TERMS = {"cause": [0, 0], "lag": [1, 3], "shape": [SIZE, CAP], "centre": [0.8, 0.05]}
NOISE = np.diag([0.64, 0.2, 0.2])


def known_form():
    draw = {"own": np.diag(A)[None], "cross": np.tril(A, -1)[None], "noise": NOISE}
    draw |= {"same_step": WITHIN, "bend": WEIGHTS}
    groups = direct_groups("abc", {name: x[None, None] for name, x in draw.items()}, {})
    bends = xr.Dataset({f"term_{name}": ("bend_term", x) for name, x in TERMS.items()})
    return direct_forms(groups["posterior"], groups["factors"], np.arange(1), True, bends).form(0)


def next_mean(past):
    bent = np.stack([bend(past[-1][..., 0], SIZE), bend(past[-3][..., 0], CAP)], axis=-1)
    return past[-1] @ A.T + (bent - TERMS["centre"]) @ WEIGHTS.T


def continued(past, steps, rng, paths=()):
    rows = list(past)
    for _ in range(steps):
        shocks = rng.normal(size=(*paths, 3)) @ np.sqrt(NOISE)
        rows.append((next_mean(rows) + shocks) @ np.linalg.inv(np.eye(3) - WITHIN).T)
    return np.array(rows[len(past) :])


def beliefs(x, summed=()):
    (system,) = stack_systems([known_form()], summed)
    values = x[:, None, :, None]
    steps = list(run_filter(system, values, initial_state(system, values)))
    variances = [np.diag(step.before.covariance[0])[:3] for step in steps]
    return np.array([step.before.mean[0, :3, 0] for step in steps]), np.array(variances)


@pytest.mark.parametrize("summed", [[], [0, 2]])
def test_one_step_predictions_are_the_equations(summed):
    x = continued(np.zeros((3, 3)), 30, np.random.default_rng(0))
    seen = np.where(np.isin(range(3), summed), x.cumsum(axis=0), x)
    errors = (seen - beliefs(seen, summed)[0])[8:] @ (np.eye(3) - WITHIN).T
    expected = [x[t] - WITHIN @ x[t] - next_mean(x[:t]) for t in range(8, 30)]
    np.testing.assert_allclose(errors, expected, atol=1e-6)


def test_forecasts_have_the_moments_of_simulated_futures():
    rng = np.random.default_rng(1)
    x = continued(np.zeros((3, 3)), 20, rng)
    x[-1, 0] = 1.5
    futures = continued(np.tile(x[-3:, None], (1, 100_000, 1)), 6, rng, (100_000,))
    means, variances = beliefs(ahead(x, 6))
    np.testing.assert_allclose(means[20:], futures.mean(axis=1), atol=0.02)
    # The bends' variance is that of a typical state, and is taken as independent over time.
    np.testing.assert_allclose(np.sqrt(variances[20:]), futures.std(axis=1), rtol=0.2)


def test_a_fits_bends_shrink_its_errors_and_whiten_them():
    rng = np.random.default_rng(2)
    x = rng.normal(size=(2000, 3))
    for t in range(1, len(x)):
        x[t] += [0.8 * x[t - 1, 0], 1.2 * abs(x[t - 1, 0]), 0.4 * x[t - 1, 1]]
    table, z = pd.DataFrame(x, columns=list("abc")), (x - x.mean(axis=0)) / x.std(axis=0)
    found = {}
    for parts in ("none", "nonlinear"):
        fit = bayeslag.fit(table, structure="direct", parts=parts)
        bends = fit.tree["bends"].dataset if "bends" in fit.tree else None
        form = direct_forms(fit.posterior, None, np.arange(1), True, bends).form(0)
        (system,), values = stack_systems([form]), z[:, None, :, None]
        errors = [
            s.error[0, 1, 0] for s in run_filter(system, values, initial_state(system, values))
        ]
        found[parts] = np.std(errors) * x[:, 1].std(), whiteness(prediction_errors(form, [z]), 12)
    assert abs(found["nonlinear"][0] - 1) < 0.1 < found["none"][0] - 1
    assert found["nonlinear"][1].p_value.min() > 1e-3


def test_a_backtest_looks_ahead_as_the_filter_does():
    (system,) = stack_systems([known_form()])
    x = continued(np.zeros((3, 3)), 20, np.random.default_rng(3))
    values = x[:, None, :, None]
    *_, last = run_filter(system, values, initial_state(system, values))
    variances, means = _stepwise(system, 4, last.following.covariance)
    found = means(last.following.mean).reshape(4, 3), variances.reshape(4, 3)
    np.testing.assert_allclose(found, np.array(beliefs(ahead(x, 4)))[:, 20:])
