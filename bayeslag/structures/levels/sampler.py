"""Gibbs sampling of every level's weights, for many equations and chains side by side."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import expit, logit

from bayeslag.structures.levels import prior
from bayeslag.structures.levels.equations import Equation

_WARMUP, _DRAWS, _MOST_SWEEPS = 24, 480, 100
_MOST_CHAINS, _CELLS = 8, 1500  # more chains cost little until the arrays hold this many levels
_NOISE_ROWS = 3  # the prior of a level's noise is worth this many rows at the noise of all levels

# A choice is a spread with one of the centres, or a share. These are its way, and its place in the
# results of `prior.scattered`, which a share does not use.
_SPREADS, _CENTRES = len(prior.SPREADS), len(prior.CENTRES)
_WAY = np.r_[np.arange(_SPREADS).repeat(_CENTRES), _SPREADS : prior.WAYS]
_PLACE = np.array(np.divmod(np.arange(len(_WAY)) % (_SPREADS * _CENTRES), _CENTRES))
# Of each way: a level's variance about the centre, and the log odds that a level departs from it.
_VARIANCE = np.r_[prior.SPREADS, np.full(len(prior.SHARES), prior.SLAB)] ** 2
_LOG_ODDS = logit(np.r_[np.ones(_SPREADS), prior.SHARES])


class Draws(NamedTuple):
    weights: Float[np.ndarray, "draw level k"]
    varies: Bool[np.ndarray, "draw k"]


def sample(equations: Sequence[Equation], variables: int, rng: np.random.Generator) -> list[Draws]:
    state = _State(equations, variables, rng)
    weights, varies = [], []
    for sweep in range(_WARMUP + min(_DRAWS // len(state.chances), _MOST_SWEEPS)):
        # The data come in by degrees, so that the chains share out causes that are rivals.
        state.sweep(min(2 * (sweep + 1) / _WARMUP, 1) ** 3)
        if sweep >= _WARMUP:
            weights.append(state.weights.astype(np.float32))
            varies.append(state.way > 0)
    drawn, ways = np.concatenate(weights, axis=1), np.concatenate(varies, axis=1)
    return [
        Draws(np.moveaxis(drawn[: len(one.places), :, k], 0, -1), ways[: len(one.places), :, k].T)
        for k, one in enumerate(equations)
    ]


class _State:
    """Arrays are (term, chain, equation, level), less the axes that they do not need."""

    def __init__(
        self, equations: Sequence[Equation], variables: int, rng: np.random.Generator
    ) -> None:
        count, levels = len(equations), len(equations[0].rows)
        terms = max(len(one.places) for one in equations)
        chains = int(np.clip(_CELLS // (count * levels), 2, _MOST_CHAINS))
        self.gram = np.zeros((terms, terms, 1, count, levels))
        self.score = np.zeros((terms, 1, count, levels))
        self.kind, self.zero = np.full((terms, count), prior.FIXED), np.zeros((terms, count))
        for k, one in enumerate(equations):
            used = slice(len(one.places))
            self.gram[used, used, 0, k], self.score[used, 0, k] = one.gram.T, one.score.T
            self.kind[used, k], self.zero[used, k] = one.kind, one.zero
        self.squares, self.rows, self.temper = (
            np.array([getattr(one, name) for one in equations])
            for name in ("squares", "rows", "temper")
        )
        self.weights = np.zeros((terms, chains, count, levels))
        self.left = self.score + self.weights  # the scores of what the weights leave
        self.way = np.zeros((terms, chains, count), dtype=int)
        self.cells = np.indices((chains, count))

        # Terms that were screened out count as not varying.
        self.counts, self.rng = prior.concentrations(variables), rng
        self.counts[:, 0] += sum(one.left_out for one in equations)
        self.chances = np.tile(self.counts / self.counts.sum(axis=1, keepdims=True), (chains, 1, 1))

    def sweep(self, trust: float) -> None:
        squares = self.squares - (self.weights * (self.score + self.left)).sum(axis=0)
        shape = np.broadcast_to((self.rows + _NOISE_ROWS) / 2, squares.shape)
        worth = self.rng.gamma(shape, 2 / (squares.clip(0) + _NOISE_ROWS))
        worth *= trust / self.temper
        with np.errstate(divide="ignore"):
            log_chances = np.log(self.chances[..., _WAY])
        for term in self.rng.permutation(len(self.weights)):
            self._update(term, worth, log_chances[:, self.kind[term]])
        for chain, chances in enumerate(self.chances):
            counts = self.counts.copy()
            np.add.at(counts, (self.kind, self.way[:, chain]), 1)
            chances[:] = self.rng.gamma(counts)
            chances /= chances.sum(axis=1, keepdims=True)

    def _update(self, term: int, worth: np.ndarray, log_chances: np.ndarray) -> None:
        """Draw the way in which a term varies, with its weights summed out, and then those."""
        rng, power, old = self.rng, self.gram[term, term], self.weights[term]
        score, precision = worth * (self.left[term] + power * old), worth * power
        zero = self.zero[term]
        evidence, means, variances = prior.scattered(score, precision)
        patchy, factor = prior.partial(score, precision, zero)
        odds = np.concatenate([evidence.reshape(*old.shape[:2], -1), patchy], axis=-1)
        pick = (odds + log_chances + rng.gumbel(size=odds.shape)).argmax(axis=-1)
        self.way[term] = way = _WAY[pick]

        at, everywhere = (*self.cells, *_PLACE[:, pick]), way < _SPREADS
        centre = means[at] + np.sqrt(variances[at]) * rng.standard_normal(pick.shape)
        centre, spread = np.where(everywhere, centre, zero)[..., None], _VARIANCE[way, None]
        acts = _at_least_one(expit(factor + _LOG_ODDS[way, None]), rng)
        variance = spread / (1 + spread * precision) * acts
        new = centre + variance * (score - precision * centre)
        new += np.sqrt(variance) * rng.standard_normal(old.shape)
        self.left -= self.gram[term] * (new - old)
        self.weights[term] = new


def _at_least_one(chances: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Independent events along the last axis, given that one happens. The first is drawn first."""
    so_far = 1 - np.cumprod(1 - chances, axis=-1)
    first = (so_far >= rng.random((*chances.shape[:-1], 1)) * so_far[..., -1:]).argmax(axis=-1)
    after = np.arange(chances.shape[-1]) - first[..., None]
    return (after == 0) | (after > 0) & (rng.random(chances.shape) < chances)
