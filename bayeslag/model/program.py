"""The model as a NumPyro program. Sums over l start at 0: A_0 holds the links within a step.

    z_t    = Σ_l A_l z_{t-l} + B x_{t-1} + Γ g(x_{t-1}, …) + Σ_l Λ_l f_{t-l} + Σ_l M_l v_{t-l}
    x_t(i) = z_{t-Θ_t(i)}(i) + (D x_{t-1})(i) + w_t(i),        Θ_t(i) ~ q

z is the state that acts and x is its reading. g bends a reading, f are hidden drivers, v are shocks
(M_0 = I) and w is sensor noise. What is written down is link(x_t + level_t + glitch_t).

The delay structure keeps A_1, B, D, q and w. The direct structure has no B, D or Θ, and may keep
any of the rest. Without data the program generates the equations. With data it sums z and Θ out.
"""

from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import lax

from bayeslag.model import priors, recording
from bayeslag.model.arrays import Array
from bayeslag.model.assembly import assemble, summed_blocks
from bayeslag.model.direct.errors import Values, shock_covariance
from bayeslag.model.direct.terms import Terms
from bayeslag.model.dynamics import Dynamics
from bayeslag.model.exact import Exact
from bayeslag.model.lagged import Banded, bent, by_lag, moving_average
from bayeslag.model.sparse import SpikeAndSlab, with_sure_terms
from bayeslag.model.stationary import observation_noise
from bayeslag.model.structure import Block, Structure

Pair = tuple[Array, Array]


class Observed(Protocol):
    def log_likelihood(self, parameters: Any, /) -> Array: ...


class Equations(NamedTuple):
    """The letters of the equations. A, M and the loadings Λ have the lag as their first axis."""

    A: Array
    B: Array
    D: Array
    q: Array
    V: Array  # the covariance of v
    W: Array  # that of w
    M: Array
    drivers: Pair | None = None  # Λ, and each driver's autoregression
    bends: tuple[Array, Terms] | None = None  # Γ, and the terms that its columns weigh


def program(structure: Structure, observed: Observed | None = None, steps: int = 200) -> None:
    """The generative program, for NumPyro's `Predictive` and `MCMC`.

    Args:
        structure: Which of the model's parts are in use, and so which priors.
        observed: Data, from `bayeslag.observe`. Without it the program draws the sites `x` and
            `z`, starting from rest.
        steps: How many rows to draw.

    Example:
        >>> seeded = numpyro.handlers.seed(program, 0)
        >>> sites = numpyro.handlers.trace(seeded).get_trace(Structure(3, kind="direct"), steps=50)
        >>> sites["x"]["value"].shape
        (50, 3)
    """
    prior = _direct_prior if structure.kind == "direct" else _delay_prior
    parameters = prior(structure, observed)
    if observed is None:
        z, x = generate(_equations(structure, parameters), recording.volatility(structure, steps))
        numpyro.deterministic("z", z)
        numpyro.deterministic("x", recording.written_down(structure, x))
    else:
        numpyro.factor("likelihood", observed.log_likelihood(parameters) / structure.temper)


def generate(equations: Equations, volatility: Array) -> Pair:
    """z and x, with a row for each entry of `volatility`, which scales v and w."""
    A, B, D, q, V, W, M, drivers, bends = equations
    steps, p = len(volatility), len(V)
    white = dist.Normal().expand((steps, p)).to_event(2)
    v = volatility[:, None] * numpyro.sample("state_shocks", white) @ _root(V).T
    w = volatility[:, None] * numpyro.sample("observation_shocks", white) @ _root(W).T
    delays = numpyro.sample("delays", dist.Categorical(q).expand((steps, p)).to_event(2))
    pushes = _convolve(M, v) + (
        _convolve(drivers[0], _drivers(drivers[1], steps)) if drivers else 0
    )

    def step(past: Pair, inputs: tuple[Array, ...]) -> tuple[Pair, Pair]:
        (z, x), (push, w_t, delay) = past, inputs  # row k of z is z_{t-1-k}, and likewise of x
        z_t = jnp.einsum("lij,lj->i", A[1:], z[: len(A) - 1]) + B @ x[0] + push
        z_t += bends[0] @ bent(bends[1], x) if bends else 0
        z = jnp.vstack([jnp.linalg.solve(jnp.eye(p) - A[0], z_t), z[:-1]])
        x = jnp.vstack([z[delay, jnp.arange(p)] + D @ x[0] + w_t, x[:-1]])
        return (z, x), (z[0], x[0])

    rest = jnp.zeros((max(len(A), len(q)), p))
    return lax.scan(step, (rest, rest), (pushes, w, delays))[1]


def _delay_prior(structure: Structure, observed: Observed | None) -> Dynamics:
    """A sharpened horseshoe on the edges, and partly pooled normals on all else."""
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
    return dynamics


def _direct_prior(structure: Structure, observed: Observed | None) -> Values:
    """Each pair is open with the chance `openness`, and each term of an open pair is in use with
    its own odds. A term in use is normal, and any other is zero. The figures are the layout's."""
    layout, p = structure.layout, structure.variables
    openness = numpyro.sample("openness", dist.Beta(*layout.openness_prior))
    law = SpikeAndSlab(openness, layout)
    slabs = law.slabs(numpyro.sample("optional_raw", law))
    vector = jnp.zeros(layout.size).at[layout.optional].set(slabs)
    values = layout.values((vector * layout.sd).clip(layout.low, layout.high))
    values = {name: with_sure_terms(layout, name, block) for name, block in values.items()}

    in_use = jnp.zeros(p * p + 1).at[layout.pair[layout.optional] + 1].add(slabs != 0)[1:]
    numpyro.deterministic("edges", (in_use.reshape(p, p) > 0) | structure.required_mask)
    unit = observed.unit if isinstance(observed, Banded) else np.ones(p)
    numpyro.deterministic("A", by_lag(values["weights"], layout.terms) * unit[:, None] / unit)
    numpyro.deterministic("V", shock_covariance(values) * np.outer(unit, unit))
    return values


def _equations(structure: Structure, parameters: Dynamics | Values) -> Equations:
    identity, none = np.eye(structure.variables), np.zeros((structure.variables,) * 2)
    if isinstance(parameters, Dynamics):
        A, B, D, q, V, _ = parameters
        W = observation_noise(parameters)
        return Equations(jnp.stack([none, A]), B, D, q, V, W, identity[None])
    terms, weights, loading = (
        structure.layout.terms,
        parameters["weights"],
        parameters.get("loading"),
    )
    return Equations(
        A=by_lag(weights, terms),
        B=none,
        D=none,
        q=jnp.ones(1),
        V=shock_covariance(parameters),
        W=identity * parameters.get("sensor_noise", 0),
        M=moving_average(parameters),
        drivers=None if loading is None else (jnp.moveaxis(loading, 2, 0), parameters["memory"]),
        bends=(weights, terms),
    )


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
        return block.prior.scales(hyper["scale"], hyper["local"], hyper["slab"])
    if isinstance(block.prior, priors.Fixed):
        return jnp.full(block.size, block.prior.scale)
    return jnp.full(block.size, hyper["scale"])


def _drivers(memory: Array, steps: int) -> Array:
    """f_t = memory f_{t-1} + a standard normal."""
    shocks = numpyro.sample("driver_shocks", dist.Normal().expand((steps, len(memory))).to_event(2))
    f = lax.scan(lambda f, shock: (memory * f + shock,) * 2, 0 * memory, shocks)[1]
    return numpyro.deterministic("f", f)


def _convolve(matrices: Array, rows: Array) -> Array:
    """Σ_l matrices_l rows_{t-l}."""
    earlier = (jnp.pad(rows, [(lag, 0), (0, 0)])[: len(rows)] for lag in range(len(matrices)))
    return sum(past @ matrix.T for past, matrix in zip(earlier, matrices, strict=True))


def _root(covariance: Array) -> Array:
    """A square root of the nearest positive semidefinite matrix."""
    values, vectors = jnp.linalg.eigh(covariance)
    return vectors * jnp.sqrt(values.clip(0))
