"""Algorithm 1, against exact covariances and the paper's program written out literally."""

import json
import pickle

import cvxpy as cp
import numpy as np
import pytest

from bayeslag.errors import InputError
from bayeslag.execution import Executor
from bayeslag.model.autocovariance import autocovariances
from bayeslag.model.parameters import Parameters
from bayeslag.model.simulate import simulate
from bayeslag.point.convex import fit_convex, interpret
from bayeslag.point.covariances import lag_sums
from bayeslag.point.program import B1_FLOOR, ProgramShape, solve
from bayeslag.point.quick import solve_quickly

RING = np.roll(np.diag([0.6, -0.5, 0.5, 0.4]), 1, axis=0)
OFF = ~np.eye(4, dtype=bool)
B = np.array([0.4, 0.3, 0.35, 0.25])


def standardised(model, steps, seed=0, series=1):
    x = simulate(model, steps, series=series, seed=seed).observed
    return list((x - x.mean(axis=(0, 1))) / x.std(axis=(0, 1)))


@pytest.fixture(scope="module")
def data():
    return standardised(Parameters(RING, B, q=[0.4, 0.2, 0.4]), 60_000)


@pytest.mark.parametrize("q", [[1], [0.4, 0.6], [0.2, 0.3, 0.5], [0.1, 0.2, 0.3, 0.4]])
@pytest.mark.parametrize(("d", "shared"), [(0, 0.0), (0.2, 0.2), ([0.1, 0.3, 0, 0.2], None)])
@pytest.mark.parametrize("solver", [solve, solve_quickly])
def test_exact_on_exact_covariances(solver, q, d, shared):
    model = Parameters(RING, B, d, q, observation_noise=0.7 * np.eye(4) + 0.3)
    structure = ProgramShape(len(q) - 1, OFF, shared)
    A, b, d, q = interpret(solver(autocovariances(model, 9), structure, (20, 20)), shared)
    np.testing.assert_allclose(A[OFF], RING[OFF], atol=1e-4)
    np.testing.assert_allclose(d, np.diag(model.D), atol=1e-3)
    if model.max_delay >= 2:
        np.testing.assert_allclose(np.r_[b, q], np.r_[B, model.q], atol=1e-3)


@pytest.mark.parametrize("as_printed", [False, True])
@pytest.mark.parametrize(("solver", "gap"), [(solve, 1e-6), (solve_quickly, 2e-3)])
def test_reaches_the_optimum_of_the_literal_program(data, solver, gap, as_printed):
    S, bounds = lag_sums([data[0][:3000]], 6).covariances(), (1.0, 0.1)
    b1, q = cp.Variable(4, nonneg=True), cp.Variable(3, nonneg=True)
    K1, K2 = cp.Variable((4, 4)), cp.Variable((4, 4))

    def equation(i):
        delayed = sum(q[k] * S[i - k] for k in range(3))
        return cp.diag(b1) @ S[i + 1] - K1 @ S[i] + K2 @ S[i - 1] - delayed

    counted = OFF | as_printed
    constraints = [cp.sum(q) == 1]
    constraints += [cp.norm1(K1[counted]) <= bounds[0], cp.norm1(K2[counted]) <= bounds[1]]
    constraints += [] if as_printed else [cp.sum(b1) == 4, b1 >= B1_FLOOR]
    objective = sum(cp.norm(equation(i), "fro") for i in range(2, 6))
    optimum = cp.Problem(cp.Minimize(objective), constraints).solve(cp.CLARABEL)

    found = solver(S, ProgramShape(2, OFF, as_printed=as_printed), bounds)
    b1.value, K1.value, K2.value, q.value = found._replace(b1=np.maximum(found.b1, 0))
    assert max(np.max(constraint.violation()) for constraint in constraints) < 1e-7
    assert objective.value == pytest.approx(optimum, rel=gap)


@pytest.mark.parametrize("own_lag", ["free", "zero", "shared"])
def test_cvxpy_alone_and_the_quick_solver_give_one_estimate(data, own_lag, monkeypatch):
    allowed = OFF.copy()
    allowed[0, 1] = False
    quick = fit_convex(data, 2, own_lag=own_lag, allowed=allowed)
    monkeypatch.delattr("bayeslag.point.quick.minimise")
    stated = fit_convex(data, 2, own_lag=own_lag, allowed=allowed, cvxpy=True)
    assert stated.A[0, 1] == 0
    for name in ("k1_bound", "k2_bound", "shared_lag"):
        assert stated.details[name] == quick.details[name]
    assert stated.details["objective"] == pytest.approx(quick.details["objective"], rel=2e-3)
    # The estimate's own sampling error is about 0.05 here.
    np.testing.assert_allclose(stated.A[OFF], quick.A[OFF], atol=0.01)


def test_lag_sums_match_a_loop_over_pairs():
    rng = np.random.default_rng(0)
    series = [rng.normal(size=(steps, 2)) for steps in (30, 2, 11)]
    for values in series:
        values[rng.random(values.shape) < 0.2] = np.nan
    for k, found in enumerate(lag_sums(series, 3, blocks=6).covariances()):
        pairs = [np.outer(x[t], x[t - k]) for x in series for t in range(k, len(x))]
        np.testing.assert_allclose(found, np.nanmean(pairs, axis=0))


def assert_ring_stands_out(A):
    edges = RING != 0
    assert (A * np.sign(RING))[edges].min() > np.abs(A[OFF & ~edges]).max()


def test_finds_the_delay_and_the_graph(data):
    estimate = fit_convex(data, None)
    assert estimate.max_delay == 2
    assert_ring_stands_out(estimate.A)
    assert not estimate.warnings
    json.dumps(estimate.details, allow_nan=False)


def test_finds_the_graph_in_short_gappy_replicates():
    series = standardised(Parameters(RING, B, q=[0.4, 0.2, 0.4]), 12, series=8000)
    rng = np.random.default_rng(0)
    series = [np.where(rng.random(x.shape) < 0.1, np.nan, x) for x in series]
    assert_ring_stands_out(fit_convex(series, 2).A)


def test_reordering_columns_reorders_the_estimate(data):
    order = [2, 0, 3, 1]
    first, second = fit_convex(data, 2), fit_convex([data[0][:, order]], 2)
    np.testing.assert_allclose(second.A, first.A[np.ix_(order, order)], atol=1e-5)
    np.testing.assert_allclose(second.b, first.b[order], atol=1e-5)
    np.testing.assert_allclose(second.q, first.q, atol=1e-5)


def test_the_estimate_is_the_same_wherever_the_folds_run(data):
    class Shipped(Executor):
        def map(self, function, jobs):
            return [f(job) for f, job in (pickle.loads(pickle.dumps((function, j))) for j in jobs)]

    here, there = fit_convex(data, None), fit_convex(data, None, executor=Shipped())
    np.testing.assert_array_equal(here.A, there.A)
    assert here.details == there.details


@pytest.mark.parametrize("cvxpy", [False, True])
def test_the_printed_form_collapses_and_says_so(data, cvxpy):
    estimate = fit_convex(data, 2, as_printed=True, cvxpy=cvxpy)
    assert estimate.details["collapsed"]
    assert estimate.details["objective"] < 1e-4
    assert "collapsed" in estimate.warnings[0]


def test_forbidden_edges_and_own_lags_are_obeyed(data):
    allowed = OFF.copy()
    allowed[1, 0] = False
    estimate = fit_convex(data, 2, own_lag="zero", allowed=allowed)
    assert estimate.A[1, 0] == 0 > estimate.A[2, 1]
    assert not estimate.d.any()
    assert np.ptp(fit_convex(data, 2, own_lag="shared").d) == 0


@pytest.mark.parametrize("max_delay", [0, 3, None])
@pytest.mark.parametrize("steps", [20, 400])
@pytest.mark.parametrize("cvxpy", [False, True])
def test_copes_with_trending_and_collinear_columns(max_delay, steps, cvxpy):
    walks = np.random.default_rng(0).normal(0.3, 1, (steps, 3)).cumsum(axis=0)
    x = np.column_stack([walks, walks[:, 0], walks.sum(axis=1)])
    estimate = fit_convex([(x - x.mean(axis=0)) / x.std(axis=0)], max_delay, cvxpy=cvxpy)
    assert np.isfinite(np.r_[estimate.A.ravel(), estimate.b, estimate.d]).all()
    assert estimate.q.sum() == pytest.approx(1)


def test_series_too_short_for_the_delay_are_refused():
    with pytest.raises(InputError, match="at least 7 steps"):
        fit_convex([np.ones((6, 2))] * 10, 5)
