"""The direct structure's prior, with the odds that so many equations let it learn."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Float
from scipy.special import logit

from bayeslag.model.direct.layout import SLAB
from bayeslag.model.direct.terms import LEVEL, Terms
from bayeslag.model.structure import Structure
from bayeslag.structures.wide.subsets import SURE

NOISE = -1  # the shape of a term that stands for the noise in its cause's reading
_OWN_ODDS, _WORTH = 0.5, 20  # the usual odds of the lags are worth this many edges


class Row(NamedTuple):
    """One equation's prior, by term."""

    sd: np.ndarray
    odds: np.ndarray  # log odds, less the log of the sd
    first: np.ndarray  # what is added to those if the pair has no other term in use


@dataclass
class Prior:
    structure: Structure
    terms: Terms
    lags: int  # at which every pair has a term
    share: float  # of the pairs that use a term
    odds: Float[np.ndarray, "term"]  # of each term, in a pair that may use it
    within: frozenset[tuple[int, int]] = frozenset()  # may act within a step

    @classmethod
    def usual(cls, structure: Structure, terms: Terms, lags: int) -> Self:
        return cls(structure, terms, lags, min(2 / structure.variables, 0.5), terms.odds)

    @cached_property
    def ordinary(self) -> np.ndarray:
        """The terms that were not picked for their fit."""
        return (self.terms.lag > 0) & (self.terms.lag <= self.lags)

    @cached_property
    def _required(self) -> np.ndarray:
        return self.structure.required_mask

    @cached_property
    def _first(self) -> Float[np.ndarray, "p p"]:
        sets = np.expm1(np.log1p(self.odds[self.ordinary & (self.terms.cause == 0)]).sum())
        chances = np.nan_to_num(self.structure.chances, nan=self.share)
        return (logit(chances) - np.log(sets)) * (self.structure.allowed & ~self._required)

    def allowing(self, effect: int, cause: int) -> Self:
        """With this edge within a step as well."""
        other = copy(self)  # which keeps what is cached
        other.within = self.within | {(effect, cause)}
        return other

    def row(self, effect: int) -> Row:
        cause, lag, shape, usual = self.terms
        own, main = cause == effect, (lag == 1) & (shape == LEVEL)
        usable = (own | self.structure.allowed[effect, cause]) & (lag > 0)
        for j in (j for i, j in self.within if i == effect):
            usable[j] = self.structure.allowed[effect, j]
        sure = main & (own | self._required[effect, cause])
        # With noise terms, a variable's own can stand in for each other, so all are kept.
        sure |= own & self.ordinary & (shape == NOISE).any()
        sd = np.where(own, np.where(main, 1.0, 0.5), SLAB)
        odds = np.log(np.where(own, np.minimum(usual, _OWN_ODDS), self.odds) / sd)
        return Row(sd, np.select([sure, usable], [SURE, odds], -SURE), self._first[effect, cause])

    def learned(self, chances: Float[np.ndarray, "p term"]) -> Self:
        """By a step of EM, from the chance that each term is in use."""
        cause, usual, p = self.terms.cause, self.terms.odds, len(chances)
        free = self.structure.allowed & ~self._required & np.isnan(self.structure.chances)
        chances = chances * free[:, cause]
        pairs = np.array([np.bincount(cause, row * self.ordinary) for row in chances]).clip(max=1)
        # The ordinary terms come in blocks, of one lag and shape and every cause.
        counts = chances[:, self.ordinary].reshape(p, -1, p).sum(axis=(0, 2))
        odds = usual[self.ordinary][::p]
        shares = counts + _WORTH * odds / (1 + odds) / (1 - 1 / np.prod(1 + odds))
        shares /= pairs.sum() + _WORTH
        for _ in range(200 * (len(odds) > 1)):  # until a pair in use has each term in that share
            used = shares * (1 - 1 / np.prod(1 + odds))
            odds = used / (1 - used).clip(0.01)
        learned = usual * odds.max()
        learned[self.ordinary] = np.repeat(odds, p)
        share = min((1 + pairs.sum()) / (1 + p / 2 + free.sum()), 0.5)
        return replace(self, share=share, odds=learned)
