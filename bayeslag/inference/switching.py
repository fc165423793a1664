"""Metropolis moves that switch edges on and off, which a trajectory cannot do.

Each takes a batch of edges and draws their scales and coefficients from a Gaussian guess at their
conditionals, made from the likelihood's slope at the present point. The edges into one variable
can stand in for each other, so the rest of an edge's equation moves to make room for it.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_solve

from bayeslag.inference.density import Decoded, Point, Switches, decode, grouped_product, potential
from bayeslag.inference.gaussian import Quadratic
from bayeslag.inference.geometry import Geometry
from bayeslag.inference.layout import Layout
from bayeslag.inference.odds import Edges, log_chance, propose
from bayeslag.model.arrays import Array
from bayeslag.model.priors import scale_at
from bayeslag.model.program import Observed
from bayeslag.model.structure import Structure

MOST_BATCHES = 16


class Equations(NamedTuple):
    """The parameters of each variable's equation, and the likelihood's curvature among them."""

    members: Array  # (equation, place), padded with the layout's size
    curvature: Array  # (equation, place, place)

    @classmethod
    def of(cls, layout: Layout, likelihood: Quadratic) -> "Equations":
        groups = layout.by_effect[1 : layout.structure.variables + 1]
        width = max(map(len, groups))
        members = np.full((len(groups), width), layout.size)
        curvature = np.zeros((len(groups), width, width))
        for row, block, group in zip(members, curvature, groups, strict=True):
            row[: len(group)], block[: len(group), : len(group)] = group, likelihood.block(group)
        return cls(members, curvature)


class Chance(NamedTuple):
    """The random numbers of every batch. Batch 0 is empty: it only evaluates the start."""

    picked: Array  # (batch, edge)
    uniforms: Array  # (batch, 2, edge)
    normal: Array  # (batch, edge)
    exponential: Array  # (batch,)
    batches: Array

    @classmethod
    def draw(cls, picking: np.ndarray, batches: int, rng: np.random.Generator) -> "Chance":
        """`picking` is each edge's probability of being in a batch."""
        size, used = (MOST_BATCHES + 1, len(picking)), slice(1, batches + 1)
        picked, uniforms = np.zeros(size, dtype=bool), np.full((size[0], 2, size[1]), 0.5)
        picked[used] = rng.random((batches, size[1])) < picking
        uniforms[used] = rng.uniform(1e-12, 1 - 1e-12, (batches, 2, size[1]))
        normal = np.zeros(size)
        normal[used] = rng.normal(size=(batches, size[1]))
        return cls(picked, uniforms, normal, rng.exponential(size=size[0]), np.int64(batches))


class State(NamedTuple):
    point: Point
    odds: Array
    at: Decoded
    slope: Array  # of the log likelihood in the layout's vector


@partial(jax.jit, static_argnums=0)
def switch(
    structure: Structure,
    geometry: Geometry,
    observed: Observed,
    equations: Equations,
    switches: Switches,
    position: Array,
    nudge: Array,
    chance: Chance,
) -> tuple[State, Array]:
    """The state after the batches, and the sum of their chances of being accepted."""
    count, size, rarity = len(switches.odds), len(geometry.shift), switches.rarity

    def evaluate(position: Array, odds: Array) -> State:
        arguments = structure, geometry, observed, Switches(odds, rarity), position, nudge
        (value, at), (gradient, slope) = jax.value_and_grad(potential, (4, 5), True)(*arguments)
        return State(Point(position, value, gradient), odds, at, -slope)

    def standardised(vector: Array, scale: Array) -> tuple[Array, Array]:
        """ε of the geometry, and the log of ∂vector / ∂ε."""
        v = 1 / (geometry.precision + scale**-2)
        return (vector - v * geometry.shift) / jnp.sqrt(v), jnp.log(v).sum() / 2

    def batch(number: Array, carried: tuple[State, Array]) -> tuple[State, Array]:
        (now, accepted), picked = carried, chance.picked[number]
        slab = now.at.hyper["edges"]["slab"]
        room, precision = _room(equations, now.at.scale, jnp.pad(picked, (0, size - count)))

        def edges(state: State) -> Edges:
            pull = state.slope - state.at.vector / state.at.scale**2
            slope = state.slope + _within(equations, room.mT, pull)
            values = state.at.vector[:count]
            return Edges(
                state.odds, values, slope[:count] + precision[:count] * values, precision[:count]
            )

        before = edges(now)
        odds, values = propose(before, rarity, slab, chance.uniforms[number], chance.normal[number])
        odds = jnp.where(picked, odds, now.odds)
        change = jnp.pad(jnp.where(picked, values - before.values, 0), (0, size - count))
        old, old_stretch = standardised(now.at.vector, now.at.scale)
        new, new_stretch = standardised(
            now.at.vector + change + _within(equations, room, change),
            now.at.scale.at[:count].set(
                jnp.where(picked, scale_at(odds, slab), now.at.scale[:count])
            ),
        )
        step = grouped_product(geometry, geometry.uncolouring, new - old)
        step = jnp.pad(jnp.where(picked.any(), step, 0), (0, len(position) - size))
        moved = evaluate(now.point.position + step, odds)

        after = edges(moved)
        back = log_chance(after, before, rarity, slab) - log_chance(before, after, rarity, slab)
        gain = now.point.potential + old_stretch - moved.point.potential - new_stretch
        gain = jnp.nan_to_num(gain + jnp.where(picked, back, 0).sum(), nan=-jnp.inf)
        taken = (number == 0) | (-gain < chance.exponential[number])
        accepted += (number > 0) * jnp.exp(jnp.minimum(gain, 0))
        return jax.tree.map(partial(jnp.where, taken), moved, now), accepted

    if not count:
        return evaluate(position, switches.odds), jnp.zeros(())
    # Evaluating the start inside the loop spares compiling the model twice.
    at = decode(Layout(structure), geometry, switches, position)
    blank = State(Point(position, jnp.zeros(()), 0 * position), switches.odds, at, 0 * at.vector)
    return jax.lax.fori_loop(0, chance.batches + 1, batch, (blank, jnp.zeros(())))


def _room(equations: Equations, scale: Array, picked: Array) -> tuple[Array, Array]:
    """How the rest of its equation moves with each picked edge, and the curvature along that."""
    members, H = equations
    free = jnp.append(jnp.where(picked, 0, scale), 0)[members][:, :, None]

    def solve(system: tuple[Array, Array]) -> Array:
        return cho_solve((jnp.linalg.cholesky(system[0], symmetrize_input=False), True), system[1])

    # One equation at a time. A batched factorisation waits on XLA's thread pool, and two chains
    # that wait together on two cores never return.
    room = -free * jax.lax.map(solve, (jnp.eye(H.shape[1]) + free * H * free.mT, free * H))
    along = jnp.diagonal(H, axis1=1, axis2=2) + (H * room).sum(axis=1)
    return room, jnp.zeros(len(scale)).at[members].set(along.clip(0), mode="drop")


def _within(equations: Equations, matrices: Array, vector: Array) -> Array:
    product = (matrices * jnp.append(vector, 0)[equations.members][:, None]).sum(axis=2)
    return jnp.zeros_like(vector).at[equations.members].set(product, mode="drop")
