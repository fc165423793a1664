"""The model as a NumPyro program.

    z_t    = A z_{t-1} + B x_{t-1} + v_t
    x_t(i) = z_{t-Θ_t(i)}(i) + (D x_{t-1})(i) + w_t(i),        Θ_t(i) ~ q

Without data the program generates x by those two equations. With data it sums the delays out.
"""

from typing import Protocol

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import lax

from bayeslag.model import priors
from bayeslag.model.arrays import Array
from bayeslag.model.assembly import assemble, summed_blocks
from bayeslag.model.dynamics import Dynamics
from bayeslag.model.exact import Exact
from bayeslag.model.stationary import observation_noise
from bayeslag.model.structure import Block, Structure

Pair = tuple[Array, Array]


class Observed(Protocol):
    def log_likelihood(self, dynamics: Dynamics) -> Array: ...


def program(structure: Structure, observed: Observed | None = None, steps: int = 200) -> None:
    """The generative program, for NumPyro's `Predictive` and `MCMC`.

    `observed` comes from `bayeslag.observe`. Without it, the program draws `steps` rows of `x`
    and `z`, starting from rest. The sites `A`, `B`, `D`, `q`, `V` and `R` hold the parameters.
    """
    coefficients = {block.name: _coefficients(block) for block in structure.blocks}
    q = jnp.ones(1)
    if structure.max_delay:
        concentration = jnp.full(structure.max_delay + 1, priors.DELAY_CONCENTRATION)
        q = numpyro.sample("q", dist.Dirichlet(concentration))
    else:
        numpyro.deterministic("q", q)
    dynamics = assemble(structure, summed_blocks(structure, coefficients), q)
    for name in "ABDV" if isinstance(observed, Exact) else "ABDVR":  # its R needs the states
        numpyro.deterministic(name, getattr(dynamics, name))

    if observed is None:
        _generate(dynamics, steps)
    else:
        numpyro.factor("likelihood", observed.log_likelihood(dynamics))


def _generate(dynamics: Dynamics, steps: int) -> None:
    A, B, D, q, V, _ = dynamics
    p = len(A)
    white = dist.Normal().expand((steps, p)).to_event(2)
    v = numpyro.sample("state_shocks", white) @ _root(V).T
    w = numpyro.sample("observation_shocks", white) @ _root(observation_noise(dynamics)).T
    delays = numpyro.sample("delays", dist.Categorical(q).expand((steps, p)).to_event(2))

    def step(past: Pair, shocks: tuple[Array, ...]) -> tuple[Pair, Pair]:
        (z, x), (v_t, w_t, delay) = past, shocks
        z = jnp.vstack([A @ z[0] + B @ x + v_t, z[:-1]])  # row k is z_{t-k}
        x = z[delay, jnp.arange(p)] + D @ x + w_t
        return (z, x), (z[0], x)

    rest = jnp.zeros((len(q), p)), jnp.zeros(p)
    path: Pair = lax.scan(step, rest, (v, w, delays))[1]
    numpyro.deterministic("z", path[0])
    numpyro.deterministic("x", path[1])


def _coefficients(block: Block) -> Array:
    """A block's coefficients: standard normal draws times their prior scale."""
    prior, hyper = block.prior, {}
    if isinstance(prior, priors.Pooled):
        hyper["scale"] = dist.HalfNormal(prior.scale)
    if isinstance(prior, priors.Horseshoe):
        hyper["scale"] = dist.HalfCauchy(prior.typical)
        hyper["slab"] = dist.InverseGamma(priors.SLAB_SHAPE, priors.SLAB_RATE)
        hyper["local"] = dist.HalfCauchy(1.0).expand((block.size,)).to_event(1)
    drawn = {key: numpyro.sample(f"{block.name}_{key}", law) for key, law in hyper.items()}
    raw = numpyro.sample(f"{block.name}_raw", dist.Normal().expand((block.size,)).to_event(1))
    return raw * prior_scale(block, drawn)


def prior_scale(block: Block, hyper: dict[str, Array]) -> Array:
    """Each coefficient's prior standard deviation, given the block's hyperparameters."""
    if isinstance(block.prior, priors.Horseshoe):
        return priors.edge_scale(hyper["scale"] * hyper["local"], hyper["slab"])
    if isinstance(block.prior, priors.Fixed):
        return jnp.full(block.size, block.prior.scale)
    return jnp.full(block.size, hyper["scale"])


def _root(covariance: Array) -> Array:
    """A square root of the nearest positive semidefinite matrix."""
    values, vectors = jnp.linalg.eigh(covariance)
    return vectors * jnp.sqrt(values.clip(0))
