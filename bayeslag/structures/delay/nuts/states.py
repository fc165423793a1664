"""Coordinates for the hidden states, in which they do not pin the parameters down.

Given z, the dynamics are known far better than the data alone allow, so z and the parameters could
only creep along together. The sampler moves shocks instead, and z follows from them through the
state equation. That fails the other way where the data fix z closely, so each variable relies on
the state equation only for its share of the precision. As with `geometry`, this is a change of
variables, and leaves the posterior as it is.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from bayeslag.model.arrays import Array
from bayeslag.model.dynamics import Dynamics
from bayeslag.model.exact import Exact, lagged

_DOUBLINGS = 2  # a shock is passed on for 2² − 1 steps
_DATA_WEIGHT = 2.5  # given the delays, the data say more about z than their variance suggests


class Reliance(NamedTuple):
    share: Float[
        Array, "p"
    ]  # the state equation's, in the precision of each variable's hidden state
    noise: Float[Array, "p"]  # the data's standard deviation, which sets the scale of the rest


def reliance(dynamics: Dynamics) -> Reliance:
    from_data = _DATA_WEIGHT * dynamics.q @ dynamics.q / np.diag(dynamics.R)
    return Reliance(1 / (1 + from_data * np.diag(dynamics.V)), np.sqrt(np.diag(dynamics.R)))


def hidden_states(
    observed: Exact, dynamics: Dynamics, relying: Reliance, shocks: Float[Array, "p*row"]
) -> tuple[Float[Array, "row p"], Float[Array, ""]]:
    """z as (row, variable), and the log of the determinant of ∂z / ∂shocks."""
    x, step, share = jnp.asarray(observed.x).T, observed.step, relying.share[:, None]
    root = jnp.linalg.cholesky(dynamics.V)
    spread = jnp.diag(root)[:, None] ** share * relying.noise[:, None] ** (1 - share)
    mixing = (np.eye(len(x)) + share * jnp.tril(root / jnp.diag(root), -1)) * spread.T
    z = mixing @ shocks.reshape(x.shape) + share * dynamics.B @ (lagged(x, 1) * (step > 0))
    power = share * dynamics.A
    for lag in (2**n for n in range(_DOUBLINGS)):
        z, power = z + (power @ lagged(z, lag)) * (step >= lag), power @ power
    return z.T, len(step) * jnp.log(spread).sum()


@jax.jit
def states_and_delays(
    observed: Exact, dynamics: Dynamics, relying: Reliance, shocks: Float[Array, "p*row"]
) -> tuple[Float[Array, "row p"], Float[Array, "row p delay"], Float[Array, "p"]]:
    """z, each delay's probability given z, as (row, variable, delay), and the delays' noise."""
    z = hidden_states(observed, dynamics, relying, shocks)[0]
    return z, observed.log_joint(dynamics, z)[1], observed.delay_noise(dynamics.q, z)
