"""Lets JAX use a gradient that a likelihood computes itself."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from bayeslag.data.prepare.moments import Moments
from bayeslag.model.dynamics import Dynamics

ValueAndGradient = Callable[[Dynamics, Moments], tuple[Array, Dynamics]]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def value(function: ValueAndGradient, dynamics: Dynamics, moments: Moments) -> Array:
    """The function's value, differentiable in the dynamics. The moments are constants."""
    return function(dynamics, moments)[0]


@value.defjvp
def _value_jvp(function: ValueAndGradient, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    result, gradient = function(*primals)
    change = [jnp.sum(slope * step) for slope, step in zip(gradient, tangents[0], strict=True)]
    return result, sum(change[1:], change[0])
