"""The parameters that fix the model's second moments."""

from typing import NamedTuple

from jaxtyping import Float

from bayeslag.model.arrays import Array


class Dynamics(NamedTuple):
    """The model with its delays averaged out, in NumPy or JAX arrays.

        z_t = A z_{t-1} + B x_{t-1} + v_t            cov(v) = V
        x_t = Σ_k q_k z_{t-k} + D x_{t-1} + u_t      cov(u) = R

    R is the observation noise plus the noise that the random delays add. The matrices are
    (effect, cause). A set of posterior draws has one more axis in front of every field.
    """

    A: Float[Array, "... p p"]
    B: Float[Array, "... p p"]
    D: Float[Array, "... p p"]
    q: Float[Array, "... delay"]
    V: Float[Array, "... p p"]
    R: Float[Array, "... p p"]


# Likelihoods start a series in the state that 2**8 steps from rest lead to. That is the stationary
# state unless the process is close to a unit root, and unlike it exists for every parameter value.
RUN_IN_DOUBLINGS = 8
