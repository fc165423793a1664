"""What is computed from a direct fit, against statsmodels' VAR and dense Gaussians."""

import numpy as np
import pandas as pd
import pytest
from known_fits import (
    MEAN,
    SCALE,
    Z,
    ahead,
    assert_gaussian,
    condition,
    frame,
    joint_covariance,
    known_direct_fit,
    known_fit,
    lagged_parts,
    process,
    summing_matrix,
    var_process,
)
from scipy import stats
from statsmodels.tsa.vector_ar.var_model import forecast

from bayeslag.errors import InputError
from bayeslag.forecasting.backtests import backtest

SHAPES = [(1, 1, 0), (2, 2, 2), (5, 2, 1)]  # own lags, cross lags, factors


def sample(model, rows):
    root = np.linalg.cholesky(joint_covariance(model, rows))
    return (root @ np.random.default_rng(0).normal(size=3 * rows)).reshape(rows, 3)


def with_gaps(values, share):
    return np.where(np.random.default_rng(1).random(values.shape) < share, np.nan, values)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("gaps", [0, 0.3])
def test_gaps_and_forecasts_are_the_dense_conditional(shape, gaps):
    parts = lagged_parts(*shape)
    model = var_process(parts)
    x = with_gaps(sample(model, 150), gaps)
    x[0, 1] = x[50:53] = np.nan
    data = frame(MEAN + SCALE * x)
    fit = known_direct_fit([parts], data, mean=MEAN, scale=SCALE)
    mean, sd = condition(joint_covariance(model, 154), ahead(x, 4))
    columns = np.nonzero(np.isnan(ahead(x, 4)))[1]
    table = pd.concat([fit.impute(data, intervals=True), fit.forecast(data, 4)])
    assert_gaussian(table, MEAN[columns] + SCALE[columns] * mean, SCALE[columns] * sd)


@pytest.mark.parametrize("shape", SHAPES)
def test_differenced_levels_are_conditioned_exactly(shape):
    parts, rows = lagged_parts(*shape), 60
    model, summing = var_process(parts), summing_matrix(rows + 3, [1, 0, 1])
    covariance = summing @ joint_covariance(model, rows + 3) @ summing.T
    covariance += 1e7 * np.kron(np.ones((rows + 3, rows + 3)), np.diag([1, 0, 1]))
    levels = with_gaps((summing @ sample(model, rows + 3).ravel()).reshape(-1, 3)[:rows], 0.25)
    levels[:2, 0] = levels[-2:, 2] = np.nan
    drift = np.arange(rows + 3)[:, None] * [0.5, 0, -2] + [1e4, 0, 0]
    data = frame(levels + drift[:rows])
    fit = known_direct_fit([parts], data, mean=np.array([0.5, 0, -2]), difference=["a", "c"])

    mean, sd = condition(covariance, ahead(levels, 3))
    table = pd.concat([fit.impute(data, intervals=True), fit.forecast(data, 3)])
    assert_gaussian(table, mean + drift[np.isnan(ahead(levels, 3))], sd, atol=1e-3)


@pytest.mark.parametrize("root", [1 - 1e-9, 1, 1.001])
def test_a_wandering_variable_is_forecast_without_a_stationary_start(root):
    parts = lagged_parts(factors=0)
    parts["own"][:, 0], parts["cross"][:, 0] = [root + 0.3, -0.3, 0], 0
    model, x = var_process(parts), np.random.default_rng(0).normal(size=(200, 3)).cumsum(axis=0)
    table = known_direct_fit([parts], frame(x)).forecast(frame(x), 5)
    sd = np.sqrt(np.diagonal(model.mse(5), axis1=1, axis2=2))
    assert_gaussian(table, forecast(x, model.coefs, None, 5).ravel(), sd.ravel())


def test_forecasts_mix_the_direct_draws_and_ignore_the_delay_model():
    draws = [lagged_parts(seed=seed) for seed in range(3)]
    models = list(map(var_process, draws))
    x = sample(models[0], 30)
    table = known_direct_fit(draws, frame(x), beside=process()).forecast(frame(x), 1)
    each = stats.norm(
        [forecast(x, model.coefs, None, 1)[0] for model in models],
        [np.sqrt(np.diag(model.sigma_u)) for model in models],
    )
    np.testing.assert_allclose(table["mean"], each.mean().mean(axis=0))
    np.testing.assert_allclose(each.cdf(table["upper"]).mean(axis=0), 0.95, atol=1e-6)


@pytest.mark.parametrize("shape", SHAPES)
def test_impulse_responses_are_the_moving_average_weights(shape):
    parts = lagged_parts(*shape)
    model = var_process(parts)
    fit = known_direct_fit([parts], frame(sample(model, 30)), scale=SCALE, difference=["c"])
    expected = model.ma_rep(7) * SCALE[:, None] / SCALE
    expected[:, 2] = expected[:, 2].cumsum(axis=0)
    found = fit.impulse_response(7).pivot(index=["step", "effect"], columns="cause", values="mean")
    np.testing.assert_allclose(found, expected.reshape(-1, 3), atol=1e-12)


@pytest.mark.parametrize("difference", [False, True])
def test_backtest_scores_are_those_of_dense_conditionals(difference):
    parts, rows, train = lagged_parts(), 70, 50
    model, summing = var_process(parts), summing_matrix(rows, [int(difference)] * 3)
    covariance = summing @ joint_covariance(model, rows) @ summing.T
    covariance += 1e7 * difference * np.kron(np.ones((rows, rows)), np.eye(3))
    x = with_gaps((summing @ sample(model, rows).ravel()).reshape(-1, 3), 0.1)

    def fit(training):
        return known_direct_fit([parts], training, difference=difference)

    scores = backtest(fit, frame(x), train, 2).scores.query("method == 'bayeslag'")
    for step, score in enumerate(scores.itertuples(), 1):
        known = [(origin, 3 * (origin + step)) for origin in range(train, rows - step + 1)]
        moments = [condition(covariance[:n, :n], ahead(x[:origin], step)) for origin, n in known]
        mean, sd = np.array([[part[-3:] for part in pair] for pair in moments]).swapaxes(0, 1)
        errors = x[train + step - 1 :] - mean
        assert score.mse == pytest.approx(
            np.nanmean(errors**2 / np.nanvar(x[:train], axis=0)), 1e-4
        )
        assert score.coverage == pytest.approx((np.abs(errors) < Z * sd)[~np.isnan(errors)].mean())


def test_hidden_states_are_the_delay_models_or_refused():
    parts = lagged_parts()
    data = frame(with_gaps(sample(var_process(parts), 30), 0.1))
    found = known_direct_fit([parts], data, beside=process()).hidden_states(data)
    pd.testing.assert_frame_equal(found, known_fit([process()], data).hidden_states(data))
    with pytest.raises(InputError, match=r"no hidden states.*--structure delay"):
        known_direct_fit([parts], data).hidden_states(data)
