"""Gibbs updates of a few edges under a Gaussian likelihood, with other parameters making room."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from bayeslag.model.arrays import Array, cholesky, solve_lower
from bayeslag.model.priors import scale_at
from bayeslag.structures.delay.nuts.odds import Edge, EdgePrior, Visit


class Room(NamedTuple):
    """Free parameters, which follow the picked edges along their regression on them."""

    scale: Float[Array, "free"]  # of their priors
    root: Float[Array, "free free"]  # of their precision, in units of those scales
    half: Float[Array, "free picked"]  # root⁻¹ times their curvature with the picked
    curvature: Float[Array, "picked picked"]  # among the picked, as the free follow

    @classmethod
    def of(cls, H: Array, scale: Array) -> "Room":
        """H is the likelihood's curvature among the free parameters and then the picked."""
        n, root = len(scale), _root(H[: len(scale), : len(scale)], scale)
        half = solve_lower(root, scale[:, None] * H[:n, n:])
        return cls(scale, root, half, H[n:, n:] - half.T @ half)

    def follow(self, change: Float[Array, "picked"]) -> Float[Array, "free"]:
        pushed = (self.half @ change)[:, None]
        return -self.scale * solve_lower(self.root, pushed, transpose=True)[:, 0]

    def pull_back(self, slope: Float[Array, "free"]) -> Float[Array, "picked"]:
        """The transpose of `follow`."""
        return -solve_lower(self.root, (self.scale * slope)[:, None])[:, 0] @ self.half


class Path(NamedTuple):
    """What each visit saw and did."""

    visit: Visit
    start: Edge
    stop: Edge
    direction: Array  # (visit, edge)

    def log_ratio(self, shift: Array, prior: EdgePrior) -> Array:
        """For each visit, the chance of undoing it under another shift over that of making it."""
        back = self.visit._replace(shift=self.direction @ shift)
        there = self.visit.log_chance(self.start, self.stop, prior)
        return back.log_chance(self.stop, self.start, prior) - there


def sweep(
    edges: Edge,
    P: Float[Array, "edge edge"],
    shift: Float[Array, "edge"],
    prior: EdgePrior,
    noise: Float[Array, "3 edge"],
    visits: Array,
) -> tuple[Edge, Path]:
    """Update the first `visits` edges in turn, under the likelihood exp(shiftᵀ β − βᵀ P β / 2).

    A visit moves the other coefficients too, along their regression on the visited one. `noise`
    has two uniform numbers and a normal one for each edge.
    """
    scale, count = scale_at(edges.odds, prior.slab), len(shift)
    half = solve_lower(_root(P, scale), jnp.diag(scale))
    between = prior.between(edges.odds, noise[0])

    def update(n: Array, carried: tuple[Array, ...]) -> tuple[Array, ...]:
        values, covariance, record, directions = carried
        direction, start = covariance[n] / covariance[n, n], Edge(edges.odds[n], values[n])
        visit = Visit(between[n], direction @ shift, (direction @ P[n]).clip(0))
        stop = visit.draw(start, prior.at(n), noise[1, n], noise[2, n])
        widening = visit.variance(stop.odds, prior) - covariance[n, n]
        return (
            values + direction * (stop.value - start.value),
            covariance + widening * direction[:, None] * direction,
            record.at[n].set(jnp.stack([visit.shift, visit.precision, start.value, *stop])),
            directions.at[n].set(direction),
        )

    first = edges.value, half.T @ half, jnp.zeros((count, 5)), jnp.zeros((count, count))
    values, _, record, directions = jax.lax.fori_loop(0, visits, update, first)
    shifts, precisions, started, odds, stopped = record.T
    odds = jnp.where(np.arange(count) < visits, odds, edges.odds)
    visited = Visit(between, shifts, precisions)
    return Edge(odds, values), Path(
        visited, Edge(edges.odds, started), Edge(odds, stopped), directions
    )


def _root(H: Float[Array, "n n"], scale: Float[Array, "n"]) -> Float[Array, "n n"]:
    return cholesky(np.eye(len(scale)) + scale[:, None] * H * scale)
