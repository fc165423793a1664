"""A believed edge is present with just its chance, in every form that the priors take."""

from itertools import product

import jax
import numpy as np
import pytest
from scipy.special import softmax

from bayeslag.errors import InputError
from bayeslag.model.priors import Horseshoe, draw_coefficients
from bayeslag.model.sparse import SpikeAndSlab
from bayeslag.model.structure import Structure

DRAWS = 4000
CHANCES = np.array([0.1, 0.97])
LAYOUT = Structure(2, kind="direct", lags=2, beliefs=((0, 1, 0.1), (1, 0, 0.97))).layout


def assert_shares(present):
    errors = np.sqrt(CHANCES * (1 - CHANCES) / DRAWS)
    assert (np.abs(present.mean(axis=0) - CHANCES) < 4 * errors).all()


def pairs_used(on):
    """From which optional terms are in use."""
    return on @ (LAYOUT.pair[LAYOUT.optional][:, None] == LAYOUT.believed_pairs) > 0


def test_by_summing_over_every_set_of_terms():
    sets = np.array(list(product([False, True], repeat=LAYOUT.optional.sum())))
    on = np.tile(np.isposinf(LAYOUT.log_odds), (len(sets), 1))
    on[:, LAYOUT.optional] = sets
    with np.errstate(all="raise"):
        weights = softmax([LAYOUT.log_prior(row) for row in on])
    np.testing.assert_allclose(weights @ pairs_used(sets), CHANCES)


def test_in_the_programs_draws():
    def draw(key):
        law = SpikeAndSlab(0.3, LAYOUT)
        return law.slabs(law.sample(key, (DRAWS,))) != 0

    assert_shares(pairs_used(np.asarray(jax.jit(draw)(jax.random.key(0)))))


def test_under_the_horseshoe():
    prior, rng = Horseshoe(believed=tuple(enumerate(CHANCES))), np.random.default_rng(0)
    assert_shares(np.abs([draw_coefficients(prior, 3, rng)[:2] for _ in range(DRAWS)]) > 1e-4)


@pytest.mark.parametrize("belief", [(0, 1, 1.0), (0, 2, 0.5), (0, 0, 0.5), (1, 0, 0.5), (0, 1), 3])
def test_a_bad_belief_is_refused(belief):
    with pytest.raises(InputError, match="belief"):
        Structure(2, forbidden=((1, 0),), beliefs=(belief,))
