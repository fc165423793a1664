"""Metropolis moves that switch edges on and off, which a trajectory cannot do.

Each sweeps a batch of edges as if the likelihood were Gaussian, with its slope at the present
point. Edges can stand in for each other, so the parameters that are freest move to make room.
One evaluation of the true density then accepts or refuses the whole batch.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from bayeslag.model.arrays import Array
from bayeslag.model.priors import scale_at
from bayeslag.model.program import Observed
from bayeslag.model.structure import Structure
from bayeslag.structures.delay.layout import Layout
from bayeslag.structures.delay.nuts.compilation import compiled
from bayeslag.structures.delay.nuts.density import (
    Decoded,
    Point,
    Switches,
    decode,
    potential,
    transform,
)
from bayeslag.structures.delay.nuts.geometry import Geometry
from bayeslag.structures.delay.nuts.odds import Edge, EdgePrior
from bayeslag.structures.delay.nuts.sweep import Room, sweep

MOST_BATCHES, MOST_VISITS = 12, 48
_FREE = 8  # parameters that make room, for each variable


class Chance(NamedTuple):
    """The random numbers of every batch. Batch 0 is empty: it only evaluates the start."""

    picked: Int[
        Array, "batch edge_place"
    ]  # distinct edges, of which the first `visits` are visited
    noise: Float[Array, "batch 3 edge_place"]
    exponential: Float[Array, "batch"]
    visits: Array
    batches: Array

    @classmethod
    def draw(cls, picking: np.ndarray, batches: int, rng: np.random.Generator) -> "Chance":
        """Edges are picked in proportion to `picking`, whose sum is the size of a batch."""
        size = MOST_BATCHES + 1, min(len(picking), MOST_VISITS)
        visits = min(max(round(picking.sum()), 1), size[1])
        picked = np.tile(np.arange(size[1]), (size[0], 1))
        for row in picked[1 : batches + 1]:
            row[:] = np.argsort(rng.exponential(size=len(picking)) / picking)[: size[1]]
            rng.shuffle(row[:visits])  # the reverse order must be as likely
        noise = np.stack([rng.random(size), rng.random(size), rng.normal(size=size)], axis=1)
        exponential = rng.exponential(size=size[0])
        return cls(picked, noise, exponential, np.int64(visits), np.int64(batches))


class State(NamedTuple):
    point: Point
    odds: Array
    at: Decoded
    slope: Array  # of the log likelihood in the layout's vector


@compiled
def switch(
    structure: Structure,
    geometry: Geometry,
    observed: Observed,
    curvature: Float[Array, "group place place"],
    switches: Switches,
    position: Float[Array, "position"],
    nudge: Float[Array, "parameter"],
    chance: Chance,
) -> tuple[State, Array]:
    """The state after the batches, and the sum of their chances of being accepted.

    `curvature` is the likelihood's, within each of the geometry's groups.
    """
    size, rarity = len(geometry.shift), switches.rarity
    coefficients = Layout(structure).delays.start
    most_free = min(_FREE * structure.variables, coefficients - chance.picked.shape[1])

    def evaluate(coloured: Array, odds: Array) -> State:
        arguments = structure, geometry, observed, Switches(odds, rarity), coloured, nudge
        (value, at), (gradient, slope) = jax.value_and_grad(potential, (4, 5), True)(*arguments)
        return State(Point(coloured, value, gradient), odds, at, -slope)

    def batch(number: Array, carried: tuple[State, Array]) -> tuple[State, Array]:
        (now, accepted), picked = carried, chance.picked[number]
        vector, scale, visits = now.at.vector, now.at.scale, (number > 0) * chance.visits
        prior = EdgePrior.of(rarity, now.at.hyper["edges"]["slab"])
        if structure.beliefs:
            prior = prior.with_chances(jnp.asarray(Layout(structure).chances)[picked])
        # The choice does not look at the picked edges, so the reverse move makes the same one.
        free = jax.lax.top_k(scale[:coefficients].at[picked].set(-1).astype(np.float32), most_free)[
            1
        ]
        room = Room.of(_among(geometry, curvature, jnp.concatenate([free, picked])), scale[free])

        def shift(state: State) -> Array:
            pull = state.slope[free] - state.at.vector[free] / room.scale**2
            slope = state.slope[picked] + room.pull_back(pull)
            return slope + room.curvature @ state.at.vector[picked]

        start = Edge(now.odds[picked], vector[picked])
        end, path = sweep(start, room.curvature, shift(now), prior, chance.noise[number], visits)
        change = end.value - start.value
        old, old_stretch = _standardised(geometry, vector, scale)
        new, new_stretch = _standardised(
            geometry,
            vector.at[picked].add(change).at[free].add(room.follow(change)),
            scale.at[picked].set(scale_at(end.odds, prior.slab)),
        )
        step = jnp.where(number > 0, new - old, 0)
        moved = evaluate(now.point.position.at[:size].add(step), now.odds.at[picked].set(end.odds))

        back = jnp.where(np.arange(len(picked)) < visits, path.log_ratio(shift(moved), prior), 0)
        gain = now.point.potential + old_stretch - moved.point.potential - new_stretch + back.sum()
        gain = jnp.nan_to_num(gain, nan=-jnp.inf)
        taken = (number == 0) | (-gain < chance.exponential[number])
        accepted += (number > 0) * jnp.exp(jnp.minimum(gain, 0))
        return jax.tree.map(partial(jnp.where, taken), moved, now), accepted

    coloured, accepted = transform(geometry, geometry.colouring, position), jnp.zeros(())
    if len(switches.odds):
        # Evaluating the start inside the loop spares compiling the model twice.
        at = decode(Layout(structure), geometry, switches, coloured)
        blank = State(Point(coloured, accepted, 0 * coloured), switches.odds, at, 0 * at.vector)
        end, accepted = jax.lax.fori_loop(0, chance.batches + 1, batch, (blank, accepted))
    else:
        end = evaluate(coloured, switches.odds)
    position += transform(geometry, geometry.uncolouring, end.point.position - coloured)
    gradient = transform(geometry, geometry.colouring, end.point.gradient)  # which is symmetric
    return end._replace(point=Point(position, end.point.potential, gradient)), accepted


def _standardised(
    geometry: Geometry, vector: Float[Array, "parameter"], scale: Float[Array, "parameter"]
) -> tuple[Array, Array]:
    """ε of the geometry, and the log of ∂vector / ∂ε."""
    v = 1 / (geometry.precision + scale**-2)
    return (vector - v * geometry.shift) / jnp.sqrt(v), jnp.log(v).sum() / 2


def _among(
    geometry: Geometry, curvature: Float[Array, "group place place"], chosen: Int[Array, "n"]
) -> Float[Array, "n n"]:
    group, place = jnp.divmod(geometry.position[chosen], curvature.shape[1])
    return jnp.where(group[:, None] == group, curvature[group, place][:, place], 0)
