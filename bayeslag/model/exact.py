"""The `exact` likelihood: the hidden states are sampled and every delay is summed out.

Given z, each cell of x is a mixture of Gaussians over its own delay. That holds only if the
observation noise is independent across variables, so R must be diagonal. The state noise may be
correlated. The first max(θ, 1) rows of a series are conditioned on, and its first hidden state
is standard normal.

Here the delays add no noise of their own, so the dynamics' R, and with it the prior of R, is
cov(w). Deriving cov(w) from the sum of the two would make it a small difference of large numbers.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import lax
from jax.scipy.linalg import solve_triangular
from jaxtyping import Float, Int

from bayeslag.model.arrays import Array, Series
from bayeslag.model.dynamics import Dynamics

_HALF_LOG_TAU = 0.5 * np.log(2 * np.pi)


class Exact(NamedTuple):
    """Data as the exact likelihood sees them: the series end to end."""

    x: Float[Array, "row p"]
    step: Int[Array, "row"]  # each row's position in its own series
    blur: Array = 0.0  # a variance added to each row's readings, which only warm-up uses

    def log_likelihood(self, dynamics: Dynamics) -> Float[Array, ""]:
        """The joint density of x and the hidden states, which it samples at the site `z`."""
        z = numpyro.sample("z", dist.ImproperUniform(dist.constraints.real, (), self.x.shape))
        value, delay_probability = self.log_joint(dynamics, z)
        numpyro.deterministic("delay_probability", delay_probability)
        numpyro.deterministic("R", dynamics.R + jnp.diag(self.delay_noise(dynamics.q, z)))
        return value

    def delay_noise(self, q: Float[Array, "delay"], z: Float[Array, "row p"]) -> Float[Array, "p"]:
        """The variance that reading these states at a random delay adds to each variable."""
        past = jnp.stack([lagged(z.T, k) for k in range(len(q))], axis=-1)
        variance = (past - (past @ q)[..., None]) ** 2 @ q
        return jnp.mean(variance, axis=1, where=self.step >= len(q) - 1)

    def log_joint(
        self, dynamics: Dynamics, z: Float[Array, "row p"]
    ) -> tuple[Float[Array, ""], Float[Array, "row p delay"]]:
        """log p(x, z), and each delay's probability given both."""
        A, B, D, q, V, W = dynamics
        x, z = jnp.asarray(self.x).T, z.T  # time along the last axis, which vectorises
        first, scored = self.step == 0, self.step >= max(len(q) - 1, 1)

        root = jnp.linalg.cholesky(V)
        unmix = solve_triangular(root, jnp.eye(len(V)), lower=True)
        v = unmix @ (z - A @ lagged(z, 1) - B @ lagged(x, 1))
        states = jnp.where(first, -(z**2) / 2, -(v**2) / 2 - jnp.log(jnp.diag(root))[:, None])

        scale = jnp.sqrt(jnp.diag(W)[:, None] + self.blur)
        reading = x - D @ lagged(x, 1)
        misses = jnp.stack([(reading - lagged(z, k)) ** 2 for k in range(len(q))]) * (
            0.5 / scale**2
        )
        least = lax.stop_gradient(misses.min(axis=0))
        by_delay = q[:, None, None] * jnp.exp(least - misses)
        summed = sum(by_delay)
        cells = jnp.where(scored, jnp.log(summed / scale) - least - _HALF_LOG_TAU, 0)

        probability = jnp.where(scored, by_delay / summed, q[:, None, None])
        return jnp.sum(states - _HALF_LOG_TAU + cells), probability.T


def lagged(values: Float[Array, "p row"], steps: int) -> Float[Array, "p row"]:
    return jnp.pad(values, ((0, 0), (steps, 0)))[:, : values.shape[1]]


def observe_exact(series: Series) -> Exact:
    steps = np.concatenate([np.arange(len(rows)) for rows in series])
    return Exact(np.concatenate(series), steps)
