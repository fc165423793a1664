"""The two baselines as graph estimates, and sparse plus low rank against cvxpy."""

import json
import pickle

import cvxpy as cp
import numpy as np
import pytest

from bayeslag.errors import InputError
from bayeslag.execution import Executor
from bayeslag.point.baselines import BASELINES, fit_baseline
from bayeslag.point.regression import block_sums
from bayeslag.point.sparse_lowrank import _fit, fit_sparse_lowrank

P = 8
SPARSE = np.roll(np.diag(np.resize([0.4, -0.4], P)), 1, axis=0)
OFF = ~np.eye(P, dtype=bool)


class Shipped(Executor):
    """Runs the jobs last first, on copies, as a cluster might."""

    def map(self, function, jobs):
        calls = [pickle.dumps((function, job)) for job in jobs]
        return [f(job) for f, job in map(pickle.loads, calls[::-1])][::-1]


def confounded(steps, seed=0):
    """A ring of edges, and one slow hidden variable that drives everything."""
    rng = np.random.default_rng(seed)
    x, hidden = rng.normal(size=(steps, P)), 0.0
    for t in range(1, steps):
        x[t] += SPARSE @ x[t - 1] + 0.3 * hidden
        hidden = 0.9 * hidden + rng.normal()
    return (x - x.mean(axis=0)) / x.std(axis=0)


@pytest.mark.parametrize("gaps", [0, 0.15])
def test_sparse_lowrank_reaches_the_optimum(gaps):
    filled, mask = confounded(600), np.ones((P, P), dtype=bool)
    x = np.where(np.random.default_rng(1).random(filled.shape) < gaps, np.nan, filled)
    mask[1, 0] = False
    model = _fit(block_sums([x], [filled], 1), mask, Executor())
    assert model.converged and model.low_rank.any()

    S, L, intercept = cp.Variable((P, P)), cp.Variable((P, P)), cp.Variable(P)
    objective = model.penalties[0] * cp.sum(cp.abs(S)) + model.penalties[1] * cp.normNuc(L)
    for i, seen in enumerate(~np.isnan(x[1:].T)):
        errors = x[1:][seen, i] - filled[:-1][seen] @ (S[i] + L[i]) - intercept[i]
        objective += cp.sum_squares(errors) / (2 * seen.sum())
    cp.Problem(cp.Minimize(objective), [S[1, 0] == 0]).solve(cp.CLARABEL)
    for found, expected in zip(model[:3], (S, L, intercept), strict=True):
        np.testing.assert_allclose(found, expected.value, atol=2e-4)


def test_the_hidden_variable_goes_to_the_low_rank_part():
    model = fit_sparse_lowrank([confounded(3000)])
    edges, spectrum = SPARSE != 0, np.linalg.svdvals(model.low_rank)
    assert (model.sparse * np.sign(SPARSE))[edges].min() > np.abs(model.sparse[~edges]).max()
    assert spectrum[0] > 3 * spectrum[1]


@pytest.mark.parametrize("weights", [(0.4, 0.4, -0.8), (-0.3, -0.2, 0.0), (0.0, 0.6, -0.2)])
def test_the_lasso_s_strength_is_the_furthest_that_a_lasting_rise_moves_the_effect(weights):
    rng = np.random.default_rng(0)
    cause, noise = 0.3 * rng.normal(size=5000).cumsum(), 0.1 * rng.normal(size=5000)

    def effect(cause):
        return np.convolve(cause, [0, *weights])[:5000] + noise

    moved = effect(cause + (np.arange(5000) >= 100)) - effect(cause)
    x = np.column_stack([cause, effect(cause)])
    result = fit_baseline("granger-lasso", [(x - x.mean(axis=0)) / x.std(axis=0)], 2)
    found = result.strength[1, 0] * x[:, 1].std() / cause.std()
    assert found == pytest.approx(max(moved, key=abs), abs=0.1)  # the penalty shrinks it


def test_sparse_plus_low_rank_says_when_it_finds_nothing():
    x = np.random.default_rng(0).normal(size=(300, 3))
    nothing = fit_baseline("sparse-lowrank", [x], allowed=np.eye(3))
    assert "nothing_found" in [doubt.code for doubt in nothing.warnings]
    assert not fit_baseline("sparse-lowrank", [confounded(2000)]).warnings


@pytest.mark.parametrize("method", BASELINES)
def test_forbidden_edges_are_zero_wherever_the_folds_run(method):
    allowed, series = OFF.copy(), [confounded(500)]
    allowed[1, 0] = allowed[4] = False
    here, there = (fit_baseline(method, series, None, allowed, e) for e in (Executor(), Shipped()))
    assert not here.coefficients[:, OFF & ~allowed].any()
    assert here.strength[2, 1] < 0
    np.testing.assert_allclose(here.coefficients, there.coefficients, atol=1e-12)


@pytest.mark.parametrize("method", BASELINES)
def test_finds_the_graph_in_short_gappy_replicates(method):
    x = confounded(21 * 150)
    x[np.random.default_rng(0).random(x.shape) < 0.1] = np.nan
    strength, edges = fit_baseline(method, [*np.split(x, 150), x[:1]]).strength, SPARSE != 0
    assert np.abs(strength[edges]).mean() > 3 * np.abs(strength[OFF & ~edges]).mean()


@pytest.mark.parametrize("method", BASELINES)
@pytest.mark.parametrize("steps", [21, 400])
def test_copes_with_trending_and_collinear_columns(method, steps):
    walks = np.random.default_rng(0).normal(0.3, 1, (steps, 3)).cumsum(axis=0)
    x = np.column_stack([walks, walks[:, 0], walks.sum(axis=1)])
    result = fit_baseline(method, [(x - x.mean(axis=0)) / x.std(axis=0)])
    assert np.abs(result.strength).max() < 3
    json.dumps(result.details, allow_nan=False)


def test_an_ignored_delay_is_reported():
    assert "ignored" in fit_baseline("sparse-lowrank", [confounded(100)], 3).warnings[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("ridge", [np.ones((30, 2))]), "one of"),
        (("granger-lasso", [np.ones((6, 2))] * 9, 5), "leaves 0 rows"),
        (("sparse-lowrank", [np.ones((30, 2))], None, np.ones((3, 3))), "shape"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        fit_baseline(*arguments)
