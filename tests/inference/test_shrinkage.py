import numpy as np

from bayeslag.model.priors import Horseshoe, draw_coefficients
from bayeslag.model.structure import Structure
from bayeslag.sampling.gaussian import Quadratic
from bayeslag.structures.delay.layout import Layout
from bayeslag.structures.delay.search.shrinkage import draw_scales, initial_variance, learn_scales


def test_edge_probabilities_match_importance_sampling_from_the_prior():
    """With independent coefficients the grid should be exact."""
    layout, rng = Layout(Structure(2, 0)), np.random.default_rng(0)
    edges, estimate, precision = layout.slices["edges"], np.array([0.22, 0.05]), 100.0
    shift = np.zeros(layout.size)
    shift[edges] = precision * estimate
    likelihood = Quadratic([np.arange(layout.size)], [precision * np.eye(layout.size)], shift)
    scales, variance = learn_scales(layout, likelihood, initial_variance(layout), sweeps=2)
    prior = np.array([draw_scales(layout, scales, variance, rng)[0][edges] for _ in range(4000)])
    spread = 1 / (precision + 1 / prior)
    found = np.abs(rng.normal(spread * shift[edges], np.sqrt(spread))) > 0.05

    proposals = np.array([draw_coefficients(Horseshoe(), 2, rng) for _ in range(100_000)])
    weights = np.exp(-0.5 * precision * ((proposals - estimate) ** 2).sum(axis=1))
    weights /= weights.sum()
    error = 0.5 * np.sqrt(1 / len(found) + weights @ weights)
    expected = weights @ (np.abs(proposals) > 0.05)
    np.testing.assert_allclose(found.mean(axis=0), expected, atol=4 * error)


def test_a_cavity_is_the_marginal_without_its_own_prior():
    rng = np.random.default_rng(1)
    root, shift, variance = rng.normal(size=(4, 6)), rng.normal(size=4), rng.random(4)
    precision, moved = Quadratic([np.arange(4)], [root @ root.T], shift).cavity(variance)
    for k in range(4):
        covariance = np.linalg.inv(root @ root.T + np.diag((np.arange(4) != k) / variance))
        np.testing.assert_allclose(precision[k], 1 / covariance[k, k])
        np.testing.assert_allclose(moved[k] / precision[k], (covariance @ shift)[k])
