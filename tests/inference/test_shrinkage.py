import numpy as np
import pytest

from bayeslag.model.priors import Horseshoe, draw_coefficients
from bayeslag.model.structure import Structure
from bayeslag.sampling.gaussian import Quadratic
from bayeslag.structures.delay.layout import Layout
from bayeslag.structures.delay.search.shrinkage import (
    draw_scales,
    find_twins,
    initial_variance,
    learn_scales,
)


@pytest.mark.parametrize("alike", [0, 0.99])
def test_edge_probabilities_match_importance_sampling_from_the_prior(alike):
    """With independent coefficients the grid should be exact, and with one pair of twins too."""
    layout, rng = Layout(Structure(2, 0)), np.random.default_rng(0)
    edges, estimate, H = layout.slices["edges"], np.array([0.22, 0.05]), 100 * np.eye(layout.size)
    H[0, 1] = H[1, 0] = 100 * alike
    likelihood = Quadratic([np.arange(layout.size)], [H], H[:, edges] @ estimate)
    scales, variance = learn_scales(layout, likelihood, initial_variance(layout), sweeps=2)
    scales["edges"] = scales["edges"].with_twins(find_twins(layout, likelihood, variance))

    def draw():
        whitening = likelihood.whitening(draw_scales(layout, scales, variance, rng)[0])
        return whitening.solve(likelihood.shift) + whitening.colour(rng.normal(size=layout.size))

    def present(draws):
        """Each edge, and both."""
        each = np.abs(draws[:, edges]) > 0.05
        return np.c_[each, each.all(axis=1)]

    found = present(np.array([draw() for _ in range(4000)]))
    proposals = np.array([draw_coefficients(Horseshoe(), 2, rng) for _ in range(100_000)])
    weights = np.exp(-0.5 * np.vecdot(miss := proposals - estimate, miss @ H[edges, edges]))
    weights /= weights.sum()
    error = 0.5 * np.sqrt(1 / len(found) + weights @ weights)
    np.testing.assert_allclose(found.mean(axis=0), weights @ present(proposals), atol=4 * error)


def test_a_cavity_is_the_marginal_without_its_own_prior():
    rng = np.random.default_rng(1)
    root, shift, variance = rng.normal(size=(4, 6)), rng.normal(size=4), rng.random(4)
    precision, moved = Quadratic([np.arange(4)], [root @ root.T], shift).cavity(variance)
    for k in range(4):
        covariance = np.linalg.inv(root @ root.T + np.diag((np.arange(4) != k) / variance))
        np.testing.assert_allclose(precision[k], 1 / covariance[k, k])
        np.testing.assert_allclose(moved[k] / precision[k], (covariance @ shift)[k])
