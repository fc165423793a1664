"""The wide structure's sampler, search and gap filling, against slow and obvious oracles."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.special import softmax

from bayeslag.execution import SERIAL
from bayeslag.model.direct.terms import usual_terms
from bayeslag.model.ridge import ridge_autoregression
from bayeslag.model.structure import Structure
from bayeslag.sampling.runs import Workspace
from bayeslag.settings import Settings
from bayeslag.structures.wide.autoregression import Weights, redrawn
from bayeslag.structures.wide.prior import Prior
from bayeslag.structures.wide.readings import Readings
from bayeslag.structures.wide.sampler import sample
from bayeslag.structures.wide.screen import Screen
from bayeslag.structures.wide.shortlist import shortlist

P, LAGS, ROWS = 3, 2, 60


@pytest.fixture(scope="module")
def small():
    """So few rows, and causes so alike, that many sets of terms are in doubt."""
    rng = np.random.default_rng(0)
    columns = rng.normal(size=(P * (LAGS + 1), ROWS)) + rng.normal(size=ROWS)
    columns[0] = 0.3 * columns[4] + 0.2 * columns[8] + rng.normal(size=ROWS)
    prior = Prior.usual(Structure(P), usual_terms(np.zeros(P, dtype=bool), LAGS), LAGS)
    return columns, Screen(prior, columns @ columns.T / ROWS, np.full(P, 1.0 * ROWS), np.ones(P))


def every_set(columns, prior):
    """Of the first equation: each set, its log posterior from the outcome's dense covariance, and
    the posterior mean of the weights."""
    (sd, odds, first), y = prior.row(0), columns[0]
    for flags in product([False, True], repeat=5):
        on = np.array([False] * P + [True, *flags])
        X = columns[on].T * sd[on]
        covariance = np.eye(ROWS) + X @ X.T
        solved = np.linalg.solve(covariance, y)
        value = -(np.linalg.slogdet(covariance)[1] + ROWS * np.log(y @ solved)) / 2
        value += (odds + np.log(sd))[4:][on[4:]].sum()
        value += sum(first[j] for j in (1, 2) if on[j::P].any())
        yield on, value, on * sd**2 * (columns @ solved)


def test_the_search_finds_the_best_set_and_its_evidence(small):
    columns, screen = small
    on, value, mean = max(every_set(columns, screen.prior), key=lambda found: found[1])
    mode = screen.mode(0, np.zeros(len(columns), dtype=bool))
    assert (mode.on == on).all()
    assert mode.evidence == pytest.approx(value)
    assert mode.mean * mode.on == pytest.approx(mean)


def test_the_sampler_matches_enumeration(small):
    columns, screen = small
    sets, values, means = map(np.array, zip(*every_set(columns, screen.prior), strict=True))
    chances = softmax(values)
    listed = shortlist(screen, screen.modes(), screen.covariance, 1e-9)
    found = sample(listed.regressions, Settings(draws=500, threshold=1e-9), Workspace(SERIAL))
    terms, drawn = listed.terms[0], found["weights"][0]
    assert 0.1 < (chances @ sets)[8] < 0.9
    error = 4 / np.sqrt(500)  # four standard errors, if the draws are worth half as many
    assert (drawn != 0).mean(axis=(1, 2)) == pytest.approx((chances @ sets)[terms], abs=error / 2)
    assert drawn.mean(axis=(1, 2)) == pytest.approx((chances @ means)[terms], abs=0.2 * error)
    for cause in (1, 2):
        exact = chances @ sets[:, cause::P].any(axis=1)
        assert found["probability"][0, terms % P == cause] == pytest.approx(exact, abs=error / 2)


def test_the_prior_learns_which_lags_the_edges_use():
    p = 200
    prior = Prior.usual(Structure(p), usual_terms(np.zeros(p, dtype=bool), 3), 3)
    chances = np.zeros((p, 4 * p))
    for step in (1, 2, 3):
        chances[range(p), 3 * p + (np.arange(p) + step) % p] = 1
    learned = prior.learned(chances)
    assert learned.share == pytest.approx(3 / p, rel=0.02)
    assert learned.odds[3 * p] > 20 * learned.odds[p]


def test_gaps_are_drawn_from_their_conditional_law():
    rng, n = np.random.default_rng(1), 400
    weights = Weights(*np.array([[0, 1, 1], [0, 0, 1], [1, 2, 1]]), np.array([0.6, 0.7, -0.3]))
    matrix = np.column_stack([weights.errors(e.reshape(2, n)).ravel() for e in np.eye(2 * n)])
    assert weights.backward(np.ones((2, n))).ravel() == pytest.approx(matrix.sum(axis=0))
    shocks = rng.normal(size=(2, n))
    x = np.linalg.solve(matrix, (shocks / shocks.std(axis=1, keepdims=True)).ravel()).reshape(2, n)
    gaps, real = np.zeros((2, n), dtype=bool), np.ones(n, dtype=bool)
    gaps[0, 50:53] = gaps[1, 52:55] = gaps[0, 200] = True
    readings = Readings(x * ~gaps, gaps, np.ones(n), real, np.ones(2), real[:2], 2, 2)

    drawn, basis = [], np.zeros((0, n))
    for _ in range(400):
        readings = replace(readings, values=redrawn(readings, weights, basis, rng))
        drawn.append(readings.values[gaps])
    precision, hidden = matrix.T @ matrix, gaps.ravel()
    covariance = np.linalg.inv(precision[np.ix_(hidden, hidden)])
    mean = -covariance @ precision[np.ix_(hidden, ~hidden)] @ x[~gaps]
    assert (readings.values[~gaps] == x[~gaps]).all()
    assert np.mean(drawn, axis=0) == pytest.approx(mean, abs=4 / np.sqrt(400))
    assert np.cov(np.transpose(drawn)) == pytest.approx(covariance, abs=4 * np.sqrt(2 / 400))


def test_no_lag_crosses_from_one_series_to_the_next():
    rng = np.random.default_rng(2)
    readings = Readings.of([rng.normal(size=(50, 2)) for _ in range(3)], None, volatile=False)
    starts = np.flatnonzero(np.diff(readings.real.astype(int)) == 1) + 1
    assert len(starts) == 3
    assert not any(readings.values[:, at - readings.reach : at].any() for at in starts)
    assert readings.rows == 3 * (50 - readings.lags)


def test_the_ridge_autoregression_solves_each_equation_under_its_own_prior():
    x, now = np.random.default_rng(3).normal(size=(40, 4)).cumsum(axis=0), np.arange(2, 40)
    past = np.hstack([x[now - 1], x[now - 2]])
    variance = np.minimum(np.var(x[now] - x[now - 1], axis=0), x[now].var(axis=0))
    for i, found in enumerate(ridge_autoregression(x, now, 2)[0].T):
        prior = np.outer([1, 4], variance / np.where(np.arange(4) == i, 1, 0.15) ** 2).ravel()
        assert found == pytest.approx(
            np.linalg.solve(past.T @ past + np.diag(prior), past.T @ x[now, i])
        )
