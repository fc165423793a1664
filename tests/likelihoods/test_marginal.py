import jax
import numpy as np
import pytest
from oracles import dense_covariance, dense_log_density, full_dynamics

from bayeslag.data.prepare.moments import Moments, lagged_moments
from bayeslag.model.marginal import Marginal, truncation_loss
from bayeslag.model.structure import Structure
from bayeslag.structures.delay.layout import Layout
from bayeslag.structures.delay.search.information import Information
from bayeslag.structures.delay.search.modes import Objective

STRUCTURES = [
    Structure(3, 2),
    Structure(3, 0, own_lag="zero", positive=True),
    Structure(3, 1, graph="B", own_lag="shared", required=((0, 1),), forbidden=((2, 0),)),
    Structure(2, 3, graph="D", positive=True, correlated_observations=False),
]


def test_moments_pool_windows_without_crossing_a_boundary_or_a_gap():
    rng = np.random.default_rng(0)
    series = [rng.normal(size=(length, 2)) for length in (30, 4, 5, 17)]
    series[0][11, 1] = np.nan
    windows = np.array([x[t - 4 : t + 1][::-1].ravel() for x in series for t in range(4, len(x))])
    windows = windows[~np.isnan(windows).any(axis=1)]
    moments = lagged_moments(series, 4)
    assert moments.count == len(windows)
    np.testing.assert_allclose(moments.gram, windows.T @ windows, atol=1e-12)


@pytest.mark.parametrize("max_delay", [0, 1, 3])
def test_equals_a_dense_gaussian_conditioned_on_the_first_window(max_delay):
    dynamics, lags = full_dynamics(max_delay), 40
    x = np.random.default_rng(1).normal(size=(70, 3))
    expected = dense_log_density(dynamics, x) - dense_log_density(dynamics, x[:lags])
    value, _ = Marginal(lagged_moments([x], lags)).value_and_gradient(dynamics)
    assert value == pytest.approx(expected, abs=1e-6)


def test_truncation_loss_falls_to_zero():
    loss = truncation_loss(full_dynamics(3), 30)
    assert (np.diff(loss) <= 1e-12).all()
    assert loss[0] > 0.01 > 1e-8 > loss[20]


@pytest.mark.parametrize("structure", STRUCTURES)
def test_gradient_matches_finite_differences(structure):
    rng, layout = np.random.default_rng(2), Layout(structure)
    observed = Marginal(lagged_moments([rng.normal(size=(60, structure.variables))], 9))
    objective, point = Objective(layout, observed, 0.7), rng.normal(scale=0.1, size=layout.size)
    steps = 1e-6 * np.eye(layout.size)
    expected = [(objective(point + h)[0] - objective(point - h)[0]) / 2e-6 for h in steps]
    np.testing.assert_allclose(objective(point)[1], expected, rtol=1e-5, atol=1e-5)


def test_jax_gives_the_same_value_and_gradient(x64):
    dynamics = full_dynamics(2)
    observed = Marginal(lagged_moments([np.random.default_rng(3).normal(size=(50, 3))], 8))
    found = jax.jit(jax.value_and_grad(Marginal.log_likelihood, 1))(observed, dynamics)
    expected = observed.value_and_gradient(dynamics)
    for one, two in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        np.testing.assert_allclose(one, two, rtol=1e-9)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_information_is_the_curvature_on_exact_moments(structure, monkeypatch):
    # A fine grid, so that the formula is tested and not the quadrature.
    monkeypatch.setattr("bayeslag.structures.delay.search.information._FREQUENCIES", 400)
    layout = Layout(structure)
    point = np.random.default_rng(4).normal(scale=0.12, size=layout.size)
    p = structure.variables
    oldest_first = dense_covariance(layout.dynamics(point), 61).reshape(61, p, 61, p)
    observed = Marginal(Moments(oldest_first[::-1, :, ::-1].reshape(61 * p, -1), 1.0))

    def gradient(vector):
        """Of the likelihood alone, which is the part that grows with the data."""
        twice = Marginal(Moments(2 * observed.moments.gram, 2.0))
        return layout.log_density(twice, vector)[1] - layout.log_density(observed, vector)[1]

    assert np.abs(gradient(point)).max() < 1e-8
    steps = 1e-5 * np.eye(layout.size)
    hessian = np.array([(gradient(point - h) - gradient(point + h)) / 2e-5 for h in steps])
    tolerance = 1e-4 * np.abs(hessian).max()
    for groups in (layout.groups, layout.by_effect):
        for members, matrix in zip(groups, Information(layout, groups)(point), strict=True):
            np.testing.assert_allclose(matrix, hessian[np.ix_(members, members)], atol=tolerance)
