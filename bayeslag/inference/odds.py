"""The conditionals of the horseshoe's scales, in the coordinates of `density.Switches`."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bayeslag.model.arrays import Array, namespace
from bayeslag.model.priors import LEAST_ODDS, MOST_ODDS, SHARPNESS, Horseshoe, scale_at

# The first and the last bin are the two bounds, where most edges are.
_BOUNDS = np.array([-np.inf, LEAST_ODDS, -12, -8, -5, -2, MOST_ODDS, np.inf])
_TYPICAL = np.concatenate([[LEAST_ODDS], (_BOUNDS[1:-2] + _BOUNDS[2:-1]) / 2, [MOST_ODDS]])
_PRESENT = -2.0  # an edge that stays above these odds keeps its coefficient


class Edges(NamedTuple):
    """Edges, and for each a likelihood exp(shift β − precision β² / 2)."""

    odds: Array
    values: Array
    shift: Array
    precision: Array


def propose(
    edges: Edges, rarity: Array, slab: Array, uniforms: Array, normal: Array
) -> tuple[Array, Array]:
    """New odds and coefficients from about their conditionals. `uniforms` has two for each."""
    running = _bin_chances(edges, rarity, slab).cumsum(axis=0)
    bins = (running[:-1] < uniforms[0]).sum(axis=0)
    below = _share_below(_BOUNDS, rarity)
    quantile = below[bins] + uniforms[1] * jnp.diff(below)[bins]
    odds = 2 * SHARPNESS * (jnp.log(jnp.tan(np.pi / 2 * quantile)) - rarity)
    odds = jnp.clip(odds, LEAST_ODDS, MOST_ODDS)
    mean, variance = _conditional(edges, odds, slab)
    return odds, jnp.where(_kept(edges.odds, odds), edges.values, mean + variance**0.5 * normal)


def log_chance(start: Edges, end: Edges, rarity: Array, slab: Array) -> Array:
    """The log density with which `propose` takes each from start to end, over the odds' prior."""
    bins = (_BOUNDS[1:-2, None] < end.odds).sum(axis=0) + (end.odds == MOST_ODDS)
    chances = _bin_chances(start, rarity, slab) / jnp.diff(_share_below(_BOUNDS, rarity))[:, None]
    mean, variance = _conditional(start, end.odds, slab)
    drawn = -0.5 * ((end.values - mean) ** 2 / variance + jnp.log(variance))
    chosen = jnp.log(chances[bins, np.arange(len(bins))] + 1e-300)
    return chosen + jnp.where(_kept(start.odds, end.odds), 0, drawn)


def draw_rarity(odds: np.ndarray, rarity: float, slab: float, rng: np.random.Generator) -> float:
    """By slice sampling, with the local scales of the edges at either bound summed out."""
    between = odds[(odds > LEAST_ODDS) & (odds < MOST_ODDS)]
    logs = np.append(between / (2 * SHARPNESS), np.log(Horseshoe().typical / np.sqrt(slab)))
    absent, present = (odds == LEAST_ODDS).sum(), (odds == MOST_ODDS).sum()

    def log_density(r: float) -> float:
        low, high = _share_below(np.array([LEAST_ODDS, MOST_ODDS]), r)
        # The logarithm of a half-Cauchy variable has the density sech / π.
        return absent * np.log(low) + present * np.log1p(-high) - np.log(np.cosh(r + logs)).sum()

    level, ends = log_density(rarity) - rng.exponential(), [-8.0, 20.0]
    while log_density(drawn := rng.uniform(ends[0], ends[1])) < level:
        ends[int(drawn > rarity)] = drawn
    return drawn


def _share_below(odds: np.ndarray, rarity: Array) -> Array:
    xp = namespace(rarity)
    return 2 / np.pi * xp.arctan(xp.exp(rarity + odds / (2 * SHARPNESS)))


def _bin_chances(edges: Edges, rarity: Array, slab: Array) -> Array:
    variance = scale_at(_TYPICAL[:, None], slab) ** 2
    signal = 1 + edges.precision * variance
    evidence = 0.5 * (edges.shift**2 * variance / signal - jnp.log(signal))
    prior = jnp.log(jnp.diff(_share_below(_BOUNDS, rarity)))
    return jax.nn.softmax(evidence + prior[:, None], axis=0)


def _conditional(edges: Edges, odds: Array, slab: Array) -> tuple[Array, Array]:
    variance = 1 / (edges.precision + scale_at(odds, slab) ** -2)
    return variance * edges.shift, variance


def _kept(before: Array, after: Array) -> Array:
    return jnp.minimum(before, after) > _PRESENT
