"""The horseshoe's scales, as both samplers hold them.

An edge's *odds* are the log odds of its share of the slab's variance, and the *rarity* is
log(slab width / τ). Then log λ = rarity + odds / 2k, and most edges lie at a bound of the odds.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from bayeslag.model.arrays import Array, namespace
from bayeslag.model.priors import LEAST_ODDS, MOST_ODDS, SHARPNESS, Horseshoe
from bayeslag.structures.delay.search.shrinkage import Scales

_STRATA = 6
_BOUNDS = np.array([LEAST_ODDS, MOST_ODDS])

Odds = Float[np.ndarray, "edge"]


class Choices(NamedTuple):
    """Odds that each edge may take, among them its own, and the prior weight of each.

    They are the two bounds, and quantiles of the prior between them that are evenly spaced from a
    random offset. An edge that lies between the bounds sets the offset, so a Gibbs step among
    the choices is exact.
    """

    odds: Float[np.ndarray, "choice edge"]
    log_weights: Float[np.ndarray, "choice edge"]

    @classmethod
    def about(cls, odds: Odds, rarity: float, chances: Odds, rng: np.random.Generator) -> "Choices":
        """An edge with a chance of its own, not NaN, lies at either bound."""
        low, high = share_below(_BOUNDS, rarity)
        width, inside = (high - low) / _STRATA, (odds > LEAST_ODDS) & (odds < MOST_ODDS)
        offset = np.where(inside, (share_below(odds, rarity) - low) / width, rng.random(len(odds)))
        quantiles = low + width * (offset % 1 + np.arange(_STRATA)[:, None])
        choices, weights = np.empty((2, _STRATA + 2, len(odds)))
        between = 2 * SHARPNESS * (np.log(np.tan(np.pi / 2 * quantiles)) - rarity)
        choices[:2] = _BOUNDS[:, None]
        choices[2:] = between.clip(LEAST_ODDS + 1e-9, MOST_ODDS - 1e-9)
        weights[0], weights[1], weights[2:] = np.log([low, 1 - high, width])
        if (own := ~np.isnan(chances)).any():
            weights[:2, own], weights[2:, own] = np.log([1 - chances[own], chances[own]]), -np.inf
        return cls(choices, weights)


def share_below(odds: np.ndarray, rarity: Array) -> Array:
    """The prior chance of odds lower than these."""
    xp = namespace(rarity)
    return 2 / np.pi * xp.arctan(xp.exp(rarity + odds / (2 * SHARPNESS)))


def first_odds(scales: Scales, chances: Odds, rng: np.random.Generator) -> tuple[Odds, np.float64]:
    """The odds and the rarity of one draw from the approximation."""
    scale, hyper = scales.draw(rng)
    share = (scale**2 / hyper["slab"]).clip(max=0.9)
    odds = np.where(share > 1e-6, np.log(share / (1 - share)), LEAST_ODDS).clip(max=MOST_ODDS)
    odds[~np.isnan(chances) & (odds > LEAST_ODDS)] = MOST_ODDS
    return odds, np.log(np.sqrt(hyper["slab"]) / hyper["scale"]).clip(-7, 19)


def draw_odds(choices: Choices, raw: Odds, rng: np.random.Generator) -> Odds:
    """Given each edge's coefficient in units of the slab's width."""
    precision = 1 + np.exp(-choices.odds)
    logs = choices.log_weights + (np.log(precision) - precision * raw**2) / 2
    return choices.odds[(logs + rng.gumbel(size=logs.shape)).argmax(axis=0), np.arange(len(raw))]


def draw_rarity(odds: np.ndarray, rarity: float, slab: float, rng: np.random.Generator) -> float:
    """By slice sampling, with the local scales of the edges at either bound summed out."""
    between = odds[(odds > LEAST_ODDS) & (odds < MOST_ODDS)]
    logs = np.append(between / (2 * SHARPNESS), np.log(Horseshoe().typical / np.sqrt(slab)))
    absent, present = (odds == LEAST_ODDS).sum(), (odds == MOST_ODDS).sum()

    def log_density(r: float) -> float:
        low, high = share_below(_BOUNDS, r)
        # The logarithm of a half-Cauchy variable has the density sech / π.
        return absent * np.log(low) + present * np.log1p(-high) - np.log(np.cosh(r + logs)).sum()

    level, ends = log_density(rarity) - rng.exponential(), [-8.0, 20.0]
    while log_density(drawn := rng.uniform(ends[0], ends[1])) < level:
        ends[int(drawn > rarity)] = drawn
    return drawn
