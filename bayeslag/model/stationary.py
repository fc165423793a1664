"""The model's stationary state in JAX, so that likelihoods can be differentiated through it."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float

from bayeslag.model.arrays import Array
from bayeslag.model.dynamics import RUN_IN_DOUBLINGS, Dynamics
from bayeslag.model.statespace import state_space

Square = Float[Array, "state state"]


def stationary(dynamics: Dynamics) -> tuple[Square, Square, Square]:
    """The transition, its noise covariance, and the state's covariance after a long run-in."""
    transition, corner, *_ = state_space(dynamics)
    noise = jnp.pad(corner, (0, len(transition) - len(corner)))

    def double(carry: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        power, total = carry
        return (power @ power, total + power @ total @ power.T), None

    (_, covariance), _ = lax.scan(double, (transition, noise), length=RUN_IN_DOUBLINGS)
    return transition, noise, covariance


def observation_noise(dynamics: Dynamics) -> Float[Array, "p p"]:
    """cov(w): R less the noise that the random delays add."""
    q, p = dynamics.q, len(dynamics.R)
    if len(q) == 1:
        return dynamics.R
    transition, _, covariance = stationary(dynamics)
    lagged = [covariance[:, p : 2 * p]]
    for _ in range(len(q) - 1):
        lagged.append(transition @ lagged[-1])
    gamma = jnp.stack([jnp.diag(columns[p : 2 * p]) for columns in lagged])
    apart = np.abs(np.arange(len(q))[:, None] - np.arange(len(q)))
    delay_noise = jnp.einsum("k,l,kli->i", q, q, gamma[0] - gamma[apart])
    return dynamics.R - jnp.diag(jnp.nan_to_num(delay_noise))
