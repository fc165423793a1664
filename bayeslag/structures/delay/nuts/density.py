"""The NumPyro program's density in the coordinates of a `Geometry`.

A position holds the coefficients, then the hyperparameters, then any hidden states' shocks. The
functions here take it coloured: with the coefficients as the geometry's ε.
"""

from threading import Lock
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Float
from numpyro import handlers
from numpyro.infer.util import log_density

from bayeslag.model.arrays import Array
from bayeslag.model.exact import Exact
from bayeslag.model.priors import SHARPNESS
from bayeslag.model.program import Observed, prior_scale, program
from bayeslag.model.structure import Structure
from bayeslag.structures.delay.layout import Layout
from bayeslag.structures.delay.nuts.geometry import Geometry, Hyper
from bayeslag.structures.delay.nuts.states import hidden_states

_HANDLERS = Lock()  # NumPyro keeps one stack of them for all threads


class Switches(NamedTuple):
    """The horseshoe's scales, which are fixed along a trajectory: log λ = rarity + odds / 2k."""

    odds: Float[Array, "edge"]  # the log odds of each edge's share of the slab's variance
    rarity: Array  # log(slab width / τ)


class Point(NamedTuple):
    position: Float[Array, "position"]
    potential: Float[Array, ""]
    gradient: Float[Array, "position"]


class Decoded(NamedTuple):
    vector: Float[Array, "parameter"]  # the layout's
    scale: Float[Array, "parameter"]  # of each parameter's prior
    hyper: Hyper
    shocks: Float[Array, "shock"]
    log_jacobian: Array


def decode(
    layout: Layout, geometry: Geometry, switches: Switches, position: Float[Array, "position"]
) -> Decoded:
    mean, unravel = ravel_pytree(geometry.hyper_mean)
    coloured, raw_hyper, shocks = jnp.split(position, [layout.size, layout.size + len(mean)])
    logs = mean + ravel_pytree(geometry.hyper_spread)[0] * raw_hyper
    hyper, log_jacobian = unravel(jnp.exp(logs)), logs.sum()
    if edges := hyper.get("edges"):
        edges["scale"] = jnp.sqrt(edges["slab"]) * jnp.exp(-switches.rarity)
        own = -np.log(np.tan(np.pi / 2 * layout.chances))  # a believed edge's rarity
        rarity = jnp.where(np.isnan(own), switches.rarity, np.nan_to_num(own))
        edges["local"] = jnp.exp(rarity + switches.odds / (2 * SHARPNESS))
        log_jacobian += jnp.log(edges["scale"])
    scales = [prior_scale(block, hyper.get(block.name, {})) for block in layout.structure.blocks]
    scale = jnp.concatenate([*scales, geometry.scale[layout.delays]])

    ratio = jax.lax.rsqrt(1 + geometry.precision * scale**2)  # √v / s
    vector = ratio * scale * (ratio * scale * geometry.shift + coloured)
    log_jacobian += jnp.log(ratio).sum() + layout.log_q(vector).sum()
    return Decoded(vector, scale, hyper, shocks, log_jacobian)


def transform(
    geometry: Geometry,
    matrices: Float[Array, "group place place"],
    position: Float[Array, "position"],
) -> Float[Array, "position"]:
    """Apply the colouring, or its inverse, to the coefficients of a position or a gradient."""
    head, tail = jnp.split(position, [len(geometry.shift)])
    head = head.astype(matrices.dtype)
    if len(geometry.members) == 1:
        return jnp.concatenate([matrices[0] @ head, tail])
    head = jnp.matvec(matrices, head[geometry.members]).ravel()[geometry.position]
    return jnp.concatenate([head, tail])


def potential(
    structure: Structure,
    geometry: Geometry,
    observed: Observed,
    switches: Switches,
    position: Float[Array, "position"],
    nudge: Array = 0.0,
) -> tuple[Array, Decoded]:
    """Minus the log density, without the local scales' own prior.

    `nudge` moves the coefficients as only the likelihood sees them, to give its gradient.
    """
    layout = Layout(structure)
    at = decode(layout, geometry, switches, position)
    raw = (at.vector + nudge) / at.scale
    sites = {f"{name}_raw": part for name, part in layout.values(raw).items()}
    sites |= {f"{name}_{key}": x for name, block in at.hyper.items() for key, x in block.items()}
    sites["q"] = jnp.exp(layout.log_q(at.vector))
    if isinstance(observed, Exact):
        dynamics = layout.dynamics(at.vector + nudge)
        sites["z"], stretch = hidden_states(observed, dynamics, geometry.reliance, at.shocks)
        at = at._replace(log_jacobian=at.log_jacobian + stretch)
    given = handlers.block(handlers.substitute(program, sites), hide=["edges_local"])
    unfelt = jnp.sum(nudge / at.scale * (raw + at.vector / at.scale)) / 2
    with _HANDLERS:
        value = log_density(given, (structure, observed), {}, {})[0]
    return -value - at.log_jacobian - unfelt, at
