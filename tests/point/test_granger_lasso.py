"""Granger Lasso, against scikit-learn's lasso on the plain design matrix."""

import numpy as np
import pytest
from sklearn.linear_model import Lasso

from bayeslag.point.granger_lasso import GrangerLasso, fit_granger_lasso

TRUTH = np.zeros((3, 3, 3))
TRUTH[0, 0, 0], TRUTH[0, 1, 0], TRUTH[2, 2, 1] = 0.5, 0.6, -0.5


def autoregression(steps, seed):
    x = np.random.default_rng(seed).normal(0.2, 1, (steps, 3))
    for t in range(3, steps):
        x[t] += sum(TRUTH[k] @ x[t - 1 - k] for k in range(3))
    return x


def test_matches_the_lasso_on_pooled_replicates():
    series = [autoregression(200, 0), autoregression(90, 1), autoregression(2, 2)]
    model = fit_granger_lasso(series, lags=2)
    X = np.array([np.r_[x[t - 1], x[t - 2]] for x in series for t in range(2, len(x))])
    Y = np.vstack([x[2:] for x in series])
    for i, penalty in enumerate(model.penalties):
        lasso = Lasso(penalty, tol=1e-10).fit(X, Y[:, i])
        np.testing.assert_allclose(model.coefficients[:, i].ravel(), lasso.coef_, atol=1e-3)
        assert model.intercept[i] == pytest.approx(lasso.intercept_, abs=1e-3)


@pytest.mark.parametrize("gaps", [0, 0.1])
def test_cross_validation_reaches_the_true_lag(gaps):
    x = autoregression(4000, 3)
    x[np.random.default_rng(3).random(x.shape) < gaps] = np.nan
    model = fit_granger_lasso([x])
    assert model.lags >= 3
    np.testing.assert_allclose(model.coefficients[:3], TRUTH, atol=5 / np.sqrt(4000))


def test_forecasts_iterate_and_never_see_their_origin():
    model, x = GrangerLasso(TRUTH, np.full(3, 0.2), np.zeros(3)), autoregression(30, 4)
    x[18, 1] = np.nan
    path = np.vstack([x[:20], np.full((4, 3), np.nan)])
    for t in range(18, 24):
        expected = 0.2 + sum(TRUTH[k] @ path[t - 1 - k] for k in range(3))
        path[t] = np.where(np.isnan(path[t]), expected, path[t])
    np.testing.assert_allclose(model.forecast(x, np.array([20]), 4)[0], path[20:])
