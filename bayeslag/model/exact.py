"""The `exact` likelihood: the hidden states are sampled and every delay is summed out.

Given z, each cell of x is a mixture of Gaussians over its own delay. That holds only if the
observation noise is independent across variables, so R must be diagonal. The state noise may be
correlated. The first max(θ, 1) rows of a series are conditioned on, and its first hidden state
is standard normal.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.scipy.linalg import solve_triangular
from jax.scipy.special import logsumexp

from bayeslag.model.arrays import Array
from bayeslag.model.dynamics import Dynamics
from bayeslag.model.stationary import observation_noise

_HALF_LOG_TAU = 0.5 * np.log(2 * np.pi)


class Exact(NamedTuple):
    """Data as the exact likelihood sees them: the series end to end."""

    x: Array  # (row, variable)
    step: Array  # each row's position in its own series

    def log_likelihood(self, dynamics: Dynamics) -> Array:
        """The joint density of x and the hidden states, which it samples at the site `z`."""
        z = numpyro.sample("z", dist.ImproperUniform(dist.constraints.real, (), self.x.shape))
        value, delay_probability = self.log_joint(dynamics, z)
        numpyro.deterministic("delay_probability", delay_probability)
        return value

    def log_joint(self, dynamics: Dynamics, z: Array) -> tuple[Array, Array]:
        """log p(x, z), and each delay's probability given both, as (row, variable, delay)."""
        A, B, D, q, V, _ = dynamics
        before = jnp.roll(self.x, 1, axis=0)
        first, scored = (self.step == 0)[:, None], (self.step >= max(len(q) - 1, 1))[:, None]

        root = jnp.linalg.cholesky(V)
        unmix = solve_triangular(root, jnp.eye(len(V)), lower=True)
        v = (z - jnp.roll(z, 1, axis=0) @ A.T - before @ B.T) @ unmix.T
        states = jnp.where(first, -(z**2) / 2, -(v**2) / 2 - jnp.log(jnp.diag(root)))

        scale = jnp.sqrt(jnp.diag(observation_noise(dynamics)))
        delayed = jnp.stack([jnp.roll(z, k, axis=0) for k in range(len(q))])
        w = (self.x - before @ D.T - delayed) / scale
        by_delay = jnp.log(q)[:, None, None] - w**2 / 2
        summed = logsumexp(by_delay, axis=0)
        cells = jnp.where(scored, summed - jnp.log(scale) - _HALF_LOG_TAU, 0)

        probability = jnp.where(scored, jnp.exp(by_delay - summed), q[:, None, None])
        return jnp.sum(states - _HALF_LOG_TAU + cells), jnp.moveaxis(probability, 0, -1)


def observe_exact(series: Sequence[np.ndarray]) -> Exact:
    steps = np.concatenate([np.arange(len(rows)) for rows in series])
    return Exact(jnp.asarray(np.concatenate(series)), jnp.asarray(steps))
