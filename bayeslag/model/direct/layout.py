"""An explanation's parameters and their priors, and all of them as one vector.

Each variable is measured in units of what its own past leaves unexplained. Each ordered pair is
open with a chance that is learned, and an open pair uses each of its terms with that term's odds.
A term in use has a normal prior, and any other is zero: the sharpened horseshoe's limit.
A pair with a chance of its own uses at least one term with just that chance, and none otherwise.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import betaln, logit

from bayeslag.model.arrays import Array, Mask
from bayeslag.model.direct.terms import CHANGE, USUAL_LAGS, Terms, lag_odds

SLAB = 0.4
DRIVER_LAGS = 5


class Explanation(NamedTuple):
    """Which of the model's parts are in use, besides lagged edges and white shocks."""

    correlated: bool = False  # shocks of one step may be correlated, pair by pair
    same_step: bool = False  # A_0: edges within a step
    carry: bool = False  # part of a shock shows a step later, as averaging over a step leaves
    sensor_noise: bool = False
    drivers: int = 0
    passing: bool = False  # edges carry a cause's shocks, once, in place of its values

    @property
    def white(self) -> bool:
        """Whether the equations' errors have a flat spectrum."""
        return not (self.carry or self.sensor_noise or self.drivers or self.passing)


class Block(NamedTuple):
    """An array of parameters. Every field but the shape is broadcast to it."""

    shape: tuple[int, ...]
    sd: Array
    mean: Array = 0.0
    log_odds: Array = np.inf  # of being in use; for a term of an edge, if its pair is open
    pair: Array = -1  # effect × p + cause, for a term of an edge
    low: Array = -np.inf
    high: Array = np.inf


def openness_prior(p: int) -> tuple[float, float]:
    """Of the Beta law of the chance that a pair is open: about two causes a variable."""
    return 1.0, max(p / 2, 1.0)


class Layout:
    """`before[i, j]` allows the edge j → i within a step. By default every allowed edge may.

    `chances` has each pair's own chance of acting, or NaN for the free pairs, which learn theirs.
    """

    def __init__(
        self,
        explanation: Explanation,
        terms: Terms,
        allowed: Mask,
        required: Mask,
        before: Mask | None = None,
        chances: Float[np.ndarray, "p p"] | None = None,
    ) -> None:
        self.explanation, self.terms, self.allowed = explanation, terms, allowed
        self.p = p = len(allowed)
        self.blocks = _blocks(explanation, terms, allowed, required, before)
        ends = np.cumsum([np.prod(block.shape) for block in self.blocks.values()])
        self.slices = dict(zip(self.blocks, map(slice, [0, *ends], ends), strict=False))
        self.sd, self.mean, self.log_odds, self.pair, self.low, self.high = (
            np.concatenate([np.broadcast_to(b[k], b.shape).ravel() for b in self.blocks.values()])
            for k in range(1, len(Block._fields))
        )
        self.size, self.optional = len(self.sd), np.isfinite(self.log_odds)
        self.edge = (self.pair >= 0) & (self.log_odds > -np.inf)
        chances = np.full((p, p), np.nan) if chances is None else chances
        self.free_pairs = np.flatnonzero(allowed & ~required & np.isnan(chances))
        self.believed_pairs = np.flatnonzero(allowed & ~required & ~np.isnan(chances))
        self.chances = chances.ravel()[self.believed_pairs]
        # The log chance that each pair, if open, uses none of its optional terms.
        unused = np.where(self.optional, np.logaddexp(0, self.log_odds), 0)
        self._empty = -np.bincount(self.pair + 1, unused, p * p + 1)
        # Terms that were not picked for their fit, by which to judge how absent edges behave.
        self.ordinary = self.edge & self.optional
        usual = (terms.lag > 0) & (terms.lag <= USUAL_LAGS) & (terms.shape <= CHANGE)
        self.values(self.ordinary)["weights"][:] &= usual

    def values(self, vector: Array) -> dict[str, Array]:
        """Views of the blocks. The vector may have more axes in front."""
        return {
            name: vector[..., self.slices[name]].reshape(*vector.shape[:-1], *block.shape)
            for name, block in self.blocks.items()
        }

    @property
    def openness_prior(self) -> tuple[float, float]:
        return openness_prior(self.p)

    def pairs_in_use(self, on: Bool[np.ndarray, "size"]) -> np.ndarray:
        """Of those that are not required."""
        return np.intersect1d(self.pair[on], np.r_[self.free_pairs, self.believed_pairs])

    def openness(self, on: Bool[np.ndarray, "size"]) -> float:
        """About the posterior mean of the chance that a pair is open."""
        a, b = self.openness_prior
        used = np.intersect1d(self.pair[on], self.free_pairs)
        opened = len(used) / (1 - self.empty_chance.mean())
        return min((a + opened) / (a + b + len(self.free_pairs)), 0.9)

    @property
    def empty_chance(self) -> np.ndarray:
        """For each free pair, that it uses no term although it is open."""
        return np.exp(self._empty[self.free_pairs + 1]) if len(self.free_pairs) else np.zeros(1)

    def first_term_cost(self, openness: float) -> np.ndarray:
        """What a pair's first term in use adds to its log odds, indexed by `pair + 1`."""
        empty = openness * np.exp(self._empty)
        cost = np.append(0, np.log(empty / (1 - openness + empty))[1:])
        believed = self.believed_pairs + 1
        cost[believed] = logit(self.chances) + logit(np.exp(self._empty[believed]))
        return cost

    def log_prior(self, on: Bool[np.ndarray, "size"]) -> float:
        """Of the set of terms in use, with the openness integrated out about its mean."""
        openness, (a, b), pairs = self.openness(on), self.openness_prior, len(self.free_pairs)
        value = self.log_odds[on & self.optional].sum() + self._empty[0]
        value += self.first_term_cost(openness)[self.pairs_in_use(on) + 1].sum()
        value += np.log(1 - openness * (1 - self.empty_chance)).sum()
        value += np.log1p(-self.chances).sum()
        spread = np.sqrt(2 * np.pi * openness * (1 - openness) / (a + b + pairs))
        return value + (b - 1) * np.log1p(-openness) - betaln(a, b) + np.log(spread)


def _blocks(
    explanation: Explanation, terms: Terms, allowed: Mask, required: Mask, before: Mask | None
) -> dict[str, Block]:
    p, k = len(allowed), explanation.drivers
    pairs, own = np.arange(p * p).reshape(p, p), terms.cause == np.arange(p)[:, None]
    first = (terms.lag == 1) & (terms.shape == terms.shape[terms.cause])
    at_once = allowed & explanation.same_step & (True if before is None else before)
    cross = np.where(terms.lag == 0, at_once[:, terms.cause], allowed[:, terms.cause])
    usable = (own & (terms.lag > 0)) | (cross & (not explanation.passing))
    sure = usable & first & (own | required[:, terms.cause])
    blocks = {
        "weights": Block(
            own.shape,
            np.where(own, np.where(first, 1.0, 0.5), SLAB),
            log_odds=np.select([sure, usable], [np.inf, np.log(terms.odds)], -np.inf),
            pair=np.where(own, -1, pairs[:, terms.cause]),
        ),
        "log_scale": Block((p,), 1.0, mean=-0.2, low=-5.0, high=3.0),
    }
    if explanation.correlated:
        above = np.where(np.triu(np.ones((p, p)), 1), np.log(2 / p), -np.inf)
        blocks["correlation"] = Block((p, p), 0.3, log_odds=above, low=-0.999, high=0.999)
    if explanation.carry:
        blocks["carry"] = Block((p,), 0.3, low=-0.9, high=0.9)
    if explanation.passing:
        odds = np.log([lag_odds(lag + 1) for lag in range(min(USUAL_LAGS, terms.lag.max()))])
        odds = np.where(allowed[..., None], odds, -np.inf)
        odds[required, 0] = np.inf
        blocks["passing"] = Block(odds.shape, SLAB, log_odds=odds, pair=pairs[..., None])
    if explanation.sensor_noise:
        blocks["sensor_noise"] = Block((p,), 0.3, low=0.0)  # variances
    if k:
        blocks["loading"] = Block((p, k, DRIVER_LAGS), 0.5, log_odds=np.log(0.15))
        blocks["memory"] = Block((k,), 0.4, mean=0.4, low=-0.5, high=0.97)
    return blocks
