import numpy as np
import pytest

from bayeslag.structures.delay.nuts import tuning
from bayeslag.structures.delay.nuts.transition import DEEPEST_TREE

SPREAD = np.geomspace(0.1, 10, 50)
POSITION = SPREAD * np.random.default_rng(0).normal(size=(2, 2000, 50))
GRADIENT = POSITION / SPREAD**2


def test_a_gaussians_mass_is_its_precision_and_leaves_a_stiffness_of_one():
    mass = tuning.inverse_mass(np.ones((2, 50)), POSITION, GRADIENT)
    np.testing.assert_allclose(mass, [SPREAD**2] * 2, rtol=0.02)  # the old mass counts for 10 draws
    assert tuning.stiffness(mass, GRADIENT) == pytest.approx(1, abs=0.04)


def test_trees_are_capped_only_where_the_posterior_is_spherical_in_many_dimensions():
    masses, steps = np.array([SPREAD**2, np.ones(50)]), np.full(2, 0.3)
    assert list(tuning.depth(POSITION, masses, steps)) == [DEEPEST_TREE] * 2
    many = np.tile(POSITION, 10), np.tile(masses, 10)
    assert list(tuning.depth(*many, steps)) == [3, DEEPEST_TREE]


def test_an_edge_in_doubt_is_tried_most_and_none_is_starved():
    edges = np.zeros((2, 100, 200))
    edges[:, ::2, 7] = 0.3
    picking = tuning.first_picking(200)
    for _ in range(5):
        picking = tuning.picking(picking, edges, np.full(200, 400.0), accepted=0.4)
    assert picking.argmax() == 7
    assert picking.min() > 0.15 * picking.mean()
