"""The checks stay quiet on the true process and speak up on others."""

import json
from functools import partial

import numpy as np
import pytest
from scipy import stats

from bayeslag.checks.misfit import model_checks
from bayeslag.checks.whiteness import prediction_errors, whiteness
from bayeslag.model.dynamics import Dynamics
from bayeslag.model.parameters import Parameters
from bayeslag.model.simulate import simulate
from bayeslag.model.stability import average_delays, mean_dynamics
from bayeslag.model.statespace import state_space
from bayeslag.structures.delay.draws import delay_faults, delay_forms

# Little observation noise, so the heavy-tailed delay noise dominates.
A = np.array([[0.3, 0, 0], [0.6, 0, 0], [0, -0.5, 0.2]])
MODEL = Parameters(A, 0.4, 0.1, [0.5, 0.1, 0.4], observation_noise=0.05)
TRUTH = average_delays(MODEL)


def check(series, *draws):
    stacked = Dynamics(*map(np.array, zip(*(draws or [TRUTH]), strict=True)))
    names = list("abc")[: series[0].shape[1]]
    rng, faults = np.random.default_rng(0), partial(delay_faults, stacked)
    return model_checks(delay_forms(stacked), list(series), names, rng, faults)


@pytest.mark.parametrize(("steps", "series", "gaps"), [(1000, 1, 0), (20, 50, 0), (100, 8, 0.15)])
def test_calibrated_on_the_true_process(steps, series, gaps):
    runs = 40
    x = simulate(MODEL, steps, series=runs * series, seed=0).observed
    x[np.random.default_rng(0).random(x.shape) < gaps] = np.nan
    results = [check(one) for one in np.split(x, runs)]
    assert sum(bool(warnings) for _, _, warnings in results) <= 1
    small = sum(figures["whiteness_p"] < 0.1 for figures, _, _ in results)
    assert small <= stats.binom.isf(0.001, runs, 0.1)
    outside = [figures["autocorrelations_outside"] for figures, _, _ in results]
    assert 0.03 < np.mean(outside) < 0.1 + 3 * stats.sem(outside)


def test_short_series_that_lost_their_means_are_forgiven_that_and_no_more():
    x = simulate(MODEL, 30, series=300, seed=0).observed
    assert not check(x - x.mean(axis=1, keepdims=True))[2]
    x[..., 0] += np.sin(np.arange(30) * 2 * np.pi / 7)
    codes = [doubt.code for doubt in check(x - x.mean(axis=1, keepdims=True))[2]]
    assert codes == ["patterned_errors", "missed_autocorrelation"]


def test_predictable_variance_is_not_taken_for_correlation():
    rng = np.random.default_rng(0)
    volatility = np.exp(rng.normal(size=(50, 8, 100))).repeat(10, axis=0)
    p_values = whiteness(volatility * rng.normal(size=volatility.shape), 5).p_value
    assert (p_values < 0.05).sum() <= stats.binom.isf(0.001, 100, 0.05)


def test_errors_have_unit_variance_with_and_without_gaps():
    x = simulate(MODEL, 10_000, seed=1).observed
    for share in (0, 0.3):
        x[np.random.default_rng(1).random(x.shape) < share] = np.nan
        errors = prediction_errors(state_space(TRUTH), [x])
        squares = errors[errors != 0] ** 2
        assert len(squares) == np.isfinite(x).sum()
        assert abs(squares.mean() - 1) < 5 * stats.sem(squares)


def test_a_season_is_noticed_in_its_own_variable():
    x = simulate(MODEL, 3000, seed=2).observed
    x[:, 2] += 1.5 * np.sin(np.arange(3000) * 2 * np.pi / 7)
    figures, curves, warnings = check([x])
    assert figures["whiteness_p"] < 1e-6
    assert curves["whiteness_p"].idxmin() == "c"
    assert "autocorrelation of 'c'." in warnings[1]


def test_an_edge_beyond_the_longest_delay_is_noticed():
    x = np.random.default_rng(3).normal(size=(3000, 2))
    x[8:, 1] += 0.4 * x[:-8, 0]
    _, _, warnings = check([x], average_delays(Parameters(np.zeros((2, 2)))))
    assert len(warnings) == 1
    assert "errors of 'b' hold" in warnings[0]


def test_unstable_and_impossible_draws_are_counted():
    x = simulate(MODEL, 300, seed=4).observed
    explosive = TRUTH._replace(A=1.1 * np.eye(3))
    noisy = mean_dynamics(Parameters(0 * A, -2.0, q=[0.3, 0.4, 0.3]))
    impossible = TRUTH._replace(R=0.01 * np.eye(3))
    figures, _, _ = check([x], TRUTH, explosive, noisy, impossible)
    assert figures["unstable_share"] == 0.5
    assert check([x], TRUTH, impossible)[0]["invalid_noise_share"] == 0.5

    figures, curves, warnings = check([x], explosive)
    assert json.loads(json.dumps(figures, allow_nan=False))["autocorrelations_outside"] is None
    assert curves["median"].isnull().all()
    assert "without bound" in warnings[0]
