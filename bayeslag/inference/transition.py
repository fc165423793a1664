"""One Hamiltonian transition of the NumPyro program, in the coordinates of a `Geometry`."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from numpyro.infer.hmc_util import (
    IntegratorState,
    build_tree,
    euclidean_kinetic_energy,
    velocity_verlet,
)
from numpyro.infer.util import log_density

from bayeslag.inference.geometry import WALL_WIDTH, Geometry, Hyper
from bayeslag.inference.layout import Layout
from bayeslag.model.arrays import Array
from bayeslag.model.exact import Exact
from bayeslag.model.program import Observed, prior_scale, program
from bayeslag.model.structure import Structure

DEEPEST_TREE = 7
_DIVERGENT = 1000.0  # the error in energy that counts as a divergence
_kinetic = euclidean_kinetic_energy

Leapfrog = Callable[[Array, Array, IntegratorState], IntegratorState]


class Point(NamedTuple):
    position: Array
    potential: Array
    gradient: Array


class Step(NamedTuple):
    point: Point
    vector: Array  # the layout's
    hyper: Hyper
    stats: dict[str, Array]
    latent: dict[str, Array]  # empty unless the likelihood samples the hidden states


def _decode(
    layout: Layout, geometry: Geometry, position: Array
) -> tuple[Array, Hyper, dict[str, Array], Array]:
    """The layout's vector, the hyperparameters, the program's sites and the log Jacobian.

    A position holds the coefficients, then the hyperparameters, then any hidden states.
    """
    mean, unravel = ravel_pytree(geometry.hyper_mean)
    white, raw_hyper, states = jnp.split(position, [layout.size, layout.size + len(mean)])
    hyper, log_jacobian = _hyperparameters(
        geometry, unravel(mean + ravel_pytree(geometry.hyper_spread)[0] * raw_hyper)
    )
    blocks = layout.structure.blocks
    scales = [prior_scale(block, hyper.get(block.name, {})) for block in blocks]
    scale = jnp.concatenate([*scales, geometry.scale[layout.delays]])

    white = white.astype(geometry.colouring.dtype)
    if len(geometry.members) == 1:
        coloured = geometry.colouring[0] @ white
    else:
        coloured = jnp.matvec(geometry.colouring, white[geometry.members]).ravel()[
            geometry.position
        ]
    ratio = jax.lax.rsqrt(1 + geometry.precision * scale**2)  # √v / s
    raw = ratio * (ratio * scale * geometry.shift + coloured)
    vector = raw * scale

    log_q = layout.log_q(vector)
    sites = {f"{name}_raw": part for name, part in layout.values(raw).items()}
    sites |= {f"{name}_{key}": value for name in hyper for key, value in hyper[name].items()}
    sites |= {"q": jnp.exp(log_q), "z": states.reshape(-1, layout.structure.variables)}
    return vector, hyper, sites, jnp.log(ratio).sum() + log_jacobian + log_q.sum()


def _hyperparameters(geometry: Geometry, logs: Hyper) -> tuple[Hyper, Array]:
    log_jacobian = jnp.zeros(())
    if geometry.walls:
        edges, (place, tie, _) = logs["edges"], geometry.walls
        w, relative = edges["local"], edges["scale"] - edges["slab"] / 2
        edges["local"] = place - tie * relative + WALL_WIDTH * jnp.sinh(w)
        log_jacobian = jnp.log(jnp.cosh(w)).sum()
    return jax.tree.map(jnp.exp, logs), log_jacobian + ravel_pytree(logs)[0].sum()


def potential(
    structure: Structure, geometry: Geometry, observed: Observed, position: Array
) -> Array:
    _, _, sites, log_jacobian = _decode(Layout(structure), geometry, position)
    return -log_density(program, (structure, observed), {}, sites)[0] - log_jacobian


@partial(jax.jit, static_argnums=0)
def transition(
    structure: Structure,
    geometry: Geometry,
    observed: Observed,
    point: Point,
    momentum: Array,
    inverse_mass: Array,
    step_size: Array,
    length: Array,
    seed: Array,
) -> Step:
    """NUTS with a tree of depth `length` or, with hidden states, that many leapfrog steps.

    Thousands of quick hidden states make NUTS turn back long before the slow parameters have
    moved. Data are arguments, so one compilation serves every fit of the same shape.
    """
    leapfrog = velocity_verlet(partial(potential, structure, geometry, observed), _kinetic)[1]
    start = IntegratorState(point.position, momentum, point.potential, point.gradient)
    key = jax.random.wrap_key_data(seed, impl="threefry2x32")
    move = _fixed_length if isinstance(observed, Exact) else _no_u_turn
    point, stats = move(leapfrog, start, inverse_mass, step_size, length, key)
    stats |= {"lp": -point.potential, "step_size": step_size}
    vector, hyper, sites, _ = _decode(Layout(structure), geometry, point.position)
    latent = {}
    if isinstance(observed, Exact):
        trace = log_density(program, (structure, observed), {}, sites)[1]
        latent = {name: trace[name]["value"] for name in ("z", "delay_probability")}
    return Step(point, vector, hyper, stats, latent)


def _no_u_turn(
    leapfrog: Leapfrog,
    start: IntegratorState,
    inverse_mass: Array,
    step_size: Array,
    depth: Array,
    key: Array,
) -> tuple[Point, dict[str, Array]]:
    tree = build_tree(
        leapfrog, _kinetic, start, inverse_mass, step_size, key, _DIVERGENT, (depth, DEEPEST_TREE)
    )
    return Point(tree.z_proposal, tree.z_proposal_pe, tree.z_proposal_grad), {
        "diverging": tree.diverging,
        "n_steps": tree.num_proposals,
        "energy": tree.z_proposal_energy,
        "acceptance_rate": tree.sum_accept_probs / tree.num_proposals,
        "reached_max_treedepth": ~tree.turning & ~tree.diverging,
    }


def _fixed_length(
    leapfrog: Leapfrog,
    start: IntegratorState,
    inverse_mass: Array,
    step_size: Array,
    steps: Array,
    key: Array,
) -> tuple[Point, dict[str, Array]]:
    end = jax.lax.fori_loop(0, steps, lambda _, at: leapfrog(step_size, inverse_mass, at), start)
    before, after = (at.potential_energy + _kinetic(inverse_mass, at.r) for at in (start, end))
    error = jnp.nan_to_num(after - before, nan=jnp.inf)
    chance = jnp.exp(-error.clip(0))
    taken = jax.random.uniform(key) < chance
    end = jax.tree.map(partial(jnp.where, taken), end, start)
    return Point(end.z, end.potential_energy, end.z_grad), {
        "diverging": error > _DIVERGENT,
        "n_steps": steps,
        "energy": jnp.where(taken, after, before),
        "acceptance_rate": chance,
        "reached_max_treedepth": jnp.array(False),
    }
