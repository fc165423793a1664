"""The conditionals of the horseshoe's scales, in the coordinates of `density.Switches`."""

from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bayeslag.model.arrays import Array
from bayeslag.model.priors import LEAST_ODDS, MOST_ODDS, SHARPNESS, scale_at
from bayeslag.structures.delay.horseshoe import share_below

_PRESENT = -2.0  # an edge that stays above these odds keeps its coefficient


class Edge(NamedTuple):
    odds: Array
    value: Array


class EdgePrior(NamedTuple):
    """Of one edge, given the horseshoe's global scales."""

    rarity: Array
    slab: Array
    shares: Array  # at the lower bound, between the two and at the upper

    @classmethod
    def of(cls, rarity: Array, slab: Array) -> "EdgePrior":
        bounds = np.array([-np.inf, LEAST_ODDS, MOST_ODDS, np.inf])
        return cls(rarity, slab, jnp.diff(share_below(bounds, rarity)))

    def with_chances(self, chances: Array) -> "EdgePrior":
        """Of several edges. One with a chance of its own lies at either bound."""
        own = jnp.stack([1 - chances, 0 * chances, chances])
        return self._replace(shares=jnp.where(jnp.isnan(chances), self.shares[:, None], own))

    def at(self, edge: Array) -> "EdgePrior":
        return self._replace(shares=self.shares[:, edge]) if self.shares.ndim > 1 else self

    def between(self, odds: Array, uniform: Array) -> Array:
        """The odds if they lie between the bounds, else a draw from the prior that does."""
        quantile = self.shares[0] + uniform * self.shares[1]
        drawn = 2 * SHARPNESS * (jnp.log(jnp.tan(np.pi / 2 * quantile)) - self.rarity)
        drawn = jnp.clip(drawn, LEAST_ODDS + 1e-9, MOST_ODDS - 1e-9)
        return jnp.where((odds > LEAST_ODDS) & (odds < MOST_ODDS), odds, drawn)


class Visit(NamedTuple):
    """A Gibbs update of one edge, whose likelihood is exp(shift β − precision β² / 2).

    The odds go to either bound, where most edges are, or to `between`. Choosing among those three
    is exact, given how `EdgePrior.between` sets the last (Carlin and Chib 1995).
    """

    between: Array
    shift: Array
    precision: Array

    def draw(self, start: Edge, prior: EdgePrior, uniform: Array, normal: Array) -> Edge:
        logs = self._log_weights(prior)
        low, middle, high = (jnp.exp(log - reduce(jnp.maximum, logs)) for log in logs)
        level = uniform * (low + middle + high)
        odds = jnp.where(level < low, LEAST_ODDS, self.between)
        odds = jnp.where(level > low + middle, MOST_ODDS, odds)
        variance = self.variance(odds, prior)
        drawn = variance * self.shift + jnp.sqrt(variance) * normal
        return Edge(odds, jnp.where(_kept(start.odds, odds), start.value, drawn))

    def log_chance(self, start: Edge, end: Edge, prior: EdgePrior) -> Array:
        """The log density with which `draw` goes from start to end, over the odds' prior."""
        total = jax.nn.logsumexp(jnp.stack(self._log_weights(prior)), axis=0)
        variance = self.variance(end.odds, prior)
        drawn = -0.5 * ((end.value - variance * self.shift) ** 2 / variance + jnp.log(variance))
        chosen = self._evidence(end.odds, prior) - total
        return chosen + jnp.where(_kept(start.odds, end.odds), 0, drawn)

    def variance(self, odds: Array, prior: EdgePrior) -> Array:
        return 1 / (self.precision + scale_at(odds, prior.slab) ** -2)

    def _evidence(self, odds: Array, prior: EdgePrior) -> Array:
        variance = self.variance(odds, prior)
        return 0.5 * (self.shift**2 * variance + jnp.log1p(-self.precision * variance))

    def _log_weights(self, prior: EdgePrior) -> list[Array]:
        choices = zip((LEAST_ODDS, self.between, MOST_ODDS), prior.shares, strict=True)
        return [self._evidence(odds, prior) + jnp.log(share) for odds, share in choices]


def _kept(before: Array, after: Array) -> Array:
    return jnp.minimum(before, after) > _PRESENT
