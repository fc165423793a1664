from itertools import islice, product

import numpy as np
import pytest
from numpyro.diagnostics import effective_sample_size
from scipy.special import softmax
from scipy.stats import halfcauchy, invwishart, multivariate_normal, norm

from bayeslag.data.prepare.moments import lagged_moments
from bayeslag.model.lagged import Lagged
from bayeslag.structures.direct import gibbs
from bayeslag.structures.direct.design import Design
from bayeslag.structures.direct.lattice import TYPICAL

NOISE = np.array([[1.0, 0.6], [0.6, 0.8]])
NONE = np.zeros((2, 2), dtype=bool)
DESIGN = Design(2, 2, ~np.eye(2, dtype=bool), np.array([1.0, 0.9]), np.empty((2, 0)), NONE[0])


def series(steps=120):
    x = np.random.default_rng(0).multivariate_normal([0, 0], NOISE, steps)
    for t in range(1, steps):
        x[t] += np.array([[0.4, 0.0], [0.2, 0.3]]) @ x[t - 1]
    return x


def enumerated(x, lattice, by_cause):
    """The coefficients' first two moments, by summing over every choice of scales."""
    scales, logs = lattice.scales, np.log(lattice.unbounded)
    bounds = np.exp([-np.inf, *(logs[1:] + logs[:-1]) / 2, np.inf])
    shifts = 0.4 * np.arange(-7, 8) * by_cause
    prior = np.zeros((len(scales),) * 2)
    for tau in np.exp(0.4 * np.arange(-33, 6)):
        given = norm.pdf(shifts) @ np.diff(halfcauchy.cdf(bounds, 0, tau * np.exp(shifts)[:, None]))
        prior += tau * halfcauchy.pdf(tau, 0, TYPICAL) * np.outer(given, given)

    terms = np.hstack([x[1:-1], x[:-2]])
    curvature = np.kron(terms.T @ terms, np.linalg.inv(NOISE))
    slope = (terms.T @ x[2:] @ np.linalg.inv(NOISE)).ravel()
    weights, moments = [], []
    for (i, into_0), (j, into_1) in product(enumerate(scales), repeat=2):
        sd = np.array([1, 0.9 * into_1, into_0, 1, 0.25, 0.45 * into_1, into_0 / 2, 0.25])
        covariance = np.linalg.inv(curvature + np.diag(sd**-2))
        mean = covariance @ slope
        evidence = (slope @ mean + np.linalg.slogdet(covariance)[1]) / 2 - np.log(sd).sum()
        weights.append(np.log(prior[i, j]) + evidence)
        moments.append([*mean, *(mean**2 + np.diag(covariance))])
    return softmax(weights) @ np.array(moments)


@pytest.mark.parametrize("by_cause", [False, True])
def test_the_chain_agrees_with_enumeration_under_correlated_noise(by_cause, monkeypatch):
    monkeypatch.setattr(gibbs, "MANY_VARIABLES", 2 if by_cause else 3)
    monkeypatch.setattr(gibbs, "_GROUP_TERMS", 8)  # sometimes one group, sometimes two
    monkeypatch.setattr(gibbs.Gibbs, "_draw_noise", lambda *_: NOISE)
    x, rng = series(), np.random.default_rng(1)
    sampler = gibbs.Gibbs(DESIGN, lagged_moments([x], 2), NONE)
    chain = islice(sampler.iterate(sampler.start(rng), True, rng), 20, 2020)
    draws = np.array([state["coefficients"].flatten() for state, _ in chain])
    draws = np.hstack([draws, draws**2])
    error = draws.std(axis=0) / np.sqrt(effective_sample_size(draws[None]))
    expected = enumerated(x, sampler.lattice, by_cause)
    assert (np.abs(draws.mean(axis=0) - expected) < 4.5 * error).all()


def test_the_noise_is_inverse_wishart():
    x, rng = series(30), np.random.default_rng(1)
    sampler = gibbs.Gibbs(DESIGN, lagged_moments([x], 2), NONE)
    weights, worth = sampler.first[0], 5.0
    scatter = sampler.products.scatter(weights)
    draws = np.array([sampler._draw_noise(scatter, worth, rng) for _ in range(4000)])
    errors = x[2:] - np.hstack([x[1:-1], x[:-2]]) @ weights
    law = invwishart(worth + 3 + 28, errors.T @ errors + worth * np.diag(DESIGN.spread**2))
    assert (np.abs(draws.mean(axis=0) - law.mean()) < 4.5 * np.sqrt(law.var() / 4000)).all()
    np.testing.assert_allclose(draws.var(axis=0), law.var(), rtol=4.5 * np.sqrt(5 / 4000))


def test_the_log_score_is_the_density_of_the_residuals():
    x, weights = series(), np.random.default_rng(2).normal(size=(2, 2, 2)) / 4
    errors = x[3:] - x[2:-1] @ weights[0].T - x[1:-2] @ weights[1].T
    expected = multivariate_normal(cov=NOISE).logpdf(errors).sum()
    assert Lagged(weights, NOISE).log_score(lagged_moments([x], 3)) == pytest.approx(expected)
