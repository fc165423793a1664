import jax
import numpy as np
from numpyro.diagnostics import effective_sample_size

from bayeslag.model.priors import MOST_ODDS, edge_scale
from bayeslag.structures.delay.nuts.odds import Edge, EdgePrior
from bayeslag.structures.delay.nuts.sweep import sweep

TAU, SLAB = 0.15, 0.25
# The first two edges can stand in for each other.
P = 60 * np.array([[1, 0.9, 0.2], [0.9, 1, 0.1], [0.2, 0.1, 1]])
SHIFT = P @ [0.2, 0.2, -0.25]


def features(values):
    return np.concatenate([values, values**2, np.abs(values) > 0.05], axis=-1)


def test_sweeps_sample_the_posterior_that_weighting_prior_draws_gives(x64):
    rng = np.random.default_rng(0)
    local = np.abs(rng.standard_cauchy((500_000, 3)))
    drawn = edge_scale(TAU * local, SLAB) * rng.normal(size=local.shape)
    weights = np.exp(drawn @ SHIFT - (drawn @ P * drawn).sum(axis=1) / 2)
    weights /= weights.sum()
    expected = weights @ features(drawn)
    variance = weights**2 @ (features(drawn) - expected) ** 2

    prior = EdgePrior.of(np.log(np.sqrt(SLAB) / TAU), SLAB)

    def step(edges, noise):
        edges = sweep(edges, jax.numpy.asarray(P), SHIFT, prior, noise, 3)[0]
        return edges, edges.value

    size = 30_000, 3
    noise = np.stack([rng.random(size), rng.random(size), rng.normal(size=size)], axis=1)
    values = jax.lax.scan(step, Edge(np.full(3, MOST_ODDS), np.zeros(3)), noise)[1]
    found = features(np.asarray(values))
    variance += found.var(axis=0) / effective_sample_size(found[None])
    assert 0.2 < expected[-3:].min() < expected[-3:].max() < 0.8  # every edge is in doubt
    assert (np.abs(found.mean(axis=0) - expected) < 4.5 * np.sqrt(variance)).all()
