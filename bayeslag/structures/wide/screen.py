"""Find each equation's likeliest terms among all of them, by stepwise regression."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import chdtri, expit

from bayeslag.model.direct.terms import LEVEL
from bayeslag.structures.direct.search.modes import NULL_QUANTILE
from bayeslag.structures.wide.autoregression import Weights
from bayeslag.structures.wide.prior import Prior
from bayeslag.structures.wide.subsets import SURE, log_bayes_factor

MOST_IN_USE = 40  # optional terms of one equation


class Modes(NamedTuple):
    """Every term's figures, given those in use at the mode: of one equation, or stacked."""

    on: np.ndarray
    log_odds: np.ndarray
    mean: np.ndarray  # were it in use
    variance: np.ndarray
    promise: np.ndarray  # its best log odds, beside the mode's terms or in place of one
    evidence: np.ndarray  # the log posterior of the terms in use, up to a constant

    @property
    def errors(self) -> Float[np.ndarray, "p term"]:
        """The combinations of the terms that are the equations' errors."""
        return np.eye(*self.on.shape) - self.on * self.mean


@dataclass(frozen=True)
class Screen:
    """The first p terms are the equations' outcomes."""

    prior: Prior
    covariance: Float[np.ndarray, "_term _term"]
    rows: Float[np.ndarray, "p"]  # what they are worth to each equation
    temper: Float[np.ndarray, "p"]  # they count as this many times fewer
    drivers: int = 0  # combinations of the errors that were partialled out

    def modes(self, start: Bool[np.ndarray, "p _some"] | None = None) -> Modes:
        """`start` marks terms to begin with, among the leading ones."""
        on = np.zeros((len(self.rows), len(self.covariance)), dtype=bool)
        if start is not None:
            on[:, : start.shape[1]] = start
        found = (self.mode(i, row) for i, row in enumerate(on))
        return Modes(*map(np.array, zip(*found, strict=True)))

    def settled(self, start: np.ndarray | None = None, rounds: int = 2) -> tuple[Self, Modes]:
        """The modes, under the prior odds and the width of the null that they imply."""
        screen, modes = self, self.modes(start)
        for _ in range(rounds - 1):
            # Under too narrow a null, chance would pass for many weak edges.
            temper = np.minimum(screen.temper * screen._null_widths(modes), screen.rows / 4).clip(1)
            calm = (temper < 1.2 * screen.temper)[:, None]
            prior = screen.prior.learned(np.where(modes.on, 1, calm * expit(modes.log_odds)))
            screen = replace(screen, prior=prior, temper=temper)
            modes = screen.modes(modes.on)
        return screen, modes

    def mode(self, i: int, start: Bool[np.ndarray, "term"]) -> Modes:
        (sd, prior, first), cause = self.prior.row(i), self.prior.terms.cause
        n, ridge, sure = self.rows[i] / self.temper[i], sd**-2, prior > SURE / 2
        alone, outcome = n * self.covariance.diagonal() + ridge, n * self.covariance[i]
        on, most = (start | sure) & (prior > -SURE / 2), sure.sum() + min(MOST_IN_USE, n / 4)
        for step in range(3 * MOST_IN_USE, -1, -1):
            used = np.flatnonzero(on)
            among = n * self.covariance[used]
            inverse = np.linalg.inv(among[:, used] + np.diag(ridge[used]))
            follow = inverse @ among
            pivot = np.maximum(alone - np.einsum("km,km->m", among, follow), ridge)
            pull, mean = outcome - outcome[used] @ follow, follow[:, i]
            left = np.maximum(outcome[i] - outcome[used] @ mean, 1e-12)
            pivot[used], pull[used] = -inverse.diagonal(), mean
            in_pair = np.bincount(cause[used], minlength=len(self.rows))[cause]
            odds = log_bayes_factor(pivot, pull, left, n) + prior + first * (in_pair == on)
            gain = np.where(on, -odds, odds if len(used) < most else -1)
            if gain.max() <= 0 or not step:
                break
            # A term that has lost its place goes first, so that the set stays small.
            on[(gain * on if (gain[used] > 0).any() else gain).argmax()] ^= True

        free, promise = ~sure[used], odds
        variance, mean, follow = inverse.diagonal()[free, None], mean[free, None], follow[free]
        if free.any():
            swapped = np.abs(pivot) + follow**2 / variance, pull + follow * mean / variance
            instead = log_bayes_factor(*swapped, left + mean**2 / variance, n) + prior
            instead += first * (in_pair == (cause == cause[used[free], None]))
            promise = np.maximum(odds, (instead - odds[used[free], None]).max(axis=0))
        evidence = (np.linalg.slogdet(inverse)[1] - n * np.log(left)) / 2
        evidence += np.where(sure, -np.log(sd), prior)[used].sum()
        evidence += (first[used] / in_pair[used]).sum()
        spread = np.where(on, -pivot, 1 / pivot) * left / n
        return Modes(on, odds, np.where(on, pull, pull / pivot), spread, promise, evidence)

    def weights(self, modes: Modes) -> Weights:
        effect, term = np.nonzero(modes.on)
        terms = self.prior.terms
        return Weights(effect, terms.cause[term], terms.lag[term], modes.mean[effect, term])

    def _null_widths(self, modes: Modes) -> Float[np.ndarray, "p"]:
        """How much more the absent terms' statistics scatter than chance would have them.

        An equation has a width of its own only as far as it is clearly above the common one.
        """
        usual = self.prior.ordinary & (self.prior.terms.shape == LEVEL)
        squares = modes.mean[:, usual] ** 2 / modes.variance[:, usual] * ~modes.on[:, usual]
        widths = np.quantile(squares, NULL_QUANTILE, axis=1) / chdtri(1, 1 - NULL_QUANTILE)
        whole = widths * self.temper
        return np.maximum(whole / (1 + 6 / np.sqrt(usual.sum())), np.median(whole)) / self.temper
