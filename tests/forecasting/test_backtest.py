"""The rolling backtest, against one forecast for each origin."""

import numpy as np
import pandas as pd
import pytest
from known_fits import NAMES, known_fit, process

from bayeslag.errors import InputError
from bayeslag.forecasting.backtests import backtest
from bayeslag.model.simulate import simulate


def scores(result, method):
    return result.scores.query("method == @method")


@pytest.mark.parametrize("transforms", [{}, {"log": True, "difference": ["a"], "trend": True}])
def test_scores_are_those_of_forecasts_made_one_by_one(transforms):
    x = np.exp(0.2 * simulate(process(), 70, series=2, seed=0).observed)
    x[np.random.default_rng(0).random(x.shape) < 0.1] = np.nan
    data = [pd.DataFrame(x[0], columns=NAMES), pd.DataFrame(x[1, :66], columns=NAMES)]

    def fit(training, **options):
        assert [len(values) for values in training.series] == [60, 60]
        return known_fit([process(), process(size=0.6)], training, scale=0.2, **options)

    result = backtest(fit, data, 60, 3, **transforms)
    spread = dict(zip(NAMES, np.nanstd(x[:, :60], axis=(0, 1)), strict=True))
    rows = []
    for label, part in enumerate(data):
        for origin in range(60, len(part)):
            past = part[:origin]
            for f in result.fit.forecast({label: past}, 3).itertuples():
                actual = part[f.variable].get(origin + f.step - 1, np.nan)
                errors = np.array([f.mean, past[f.variable].dropna().iloc[-1]]) - actual
                rows.append(
                    [f.step, *(errors / spread[f.variable]) ** 2, f.lower < actual < f.upper]
                )
    expected = pd.DataFrame(rows).dropna().groupby(0).mean()
    np.testing.assert_allclose(scores(result, "bayeslag")[["mse", "coverage"]], expected[[1, 3]])
    np.testing.assert_allclose(scores(result, "last_value")["mse"], expected[2])


@pytest.mark.parametrize("difference", [False, True])
def test_the_true_model_is_calibrated_and_the_lasso_comes_close(difference):
    x = simulate(process(), 6000, seed=1).observed
    x = (x + 0.3).cumsum(axis=0) if difference else x + 0.3
    x[np.random.default_rng(1).random(x.shape) < 0.03] = np.nan

    def fit(training):
        return known_fit([process()], training, mean=0.3, difference=difference)

    result = backtest(fit, pd.DataFrame(x, columns=NAMES), 3000, 2)
    ours, lasso, last = (scores(result, m) for m in ("bayeslag", "granger_lasso", "last_value"))
    assert ours["coverage"].between(0.87, 0.93).all()
    assert (ours["mse"].to_numpy() < lasso["mse"]).all()
    assert (lasso["mse"].to_numpy() < np.minimum(1.1 * ours["mse"].to_numpy(), last["mse"])).all()


@pytest.mark.parametrize(
    ("train", "options", "message"),
    [(49, {}, "the longest has 50"), (0, {}, "train"), (30, {"method": "convex"}, "posterior")],
)
def test_refusals_come_before_fitting(train, options, message):
    with pytest.raises(InputError, match=message):
        backtest(pytest.fail, simulate(process(), 50, seed=0).observed, train, 2, **options)
