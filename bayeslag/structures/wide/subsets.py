"""Which terms are in use in each of many small regressions, all updated at once.

A weight in use is normal with a standard deviation in proportion to the noise's, so the weights
and the noise are integrated out exactly. As in the direct structure, the sweep operator keeps
every term's Bayes factor at hand.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

SURE = 1e6  # stands for infinite log odds, of a term that is always in use or never


class Regressions(NamedTuple):
    """Each has the same number of slots for terms. A spare slot has log odds of −`SURE`."""

    matrix: Float[np.ndarray, "e k1 k1"]  # sums of products, outcome last, plus the prior precision
    rows: Float[np.ndarray, "e"]  # what the rows are worth
    odds: Float[np.ndarray, "e k"]  # a term's prior log odds, less the log of its prior sd
    first: Float[np.ndarray, "e k"]  # what is added to those if its pair has no other term in use
    pair: Int[np.ndarray, "e k"]  # effect × p + cause
    products: Float[np.ndarray, "e k k"]  # a pair's strength is the root of this quadratic form
    on: Bool[np.ndarray, "e k"]  # at the mode

    def take(self, some: np.ndarray) -> "Regressions":
        return Regressions(*(field[some] for field in self))


def log_bayes_factor(
    pivot: np.ndarray, pull: np.ndarray, left: np.ndarray, rows: np.ndarray | float
) -> np.ndarray:
    """For a term's being in use, before its prior sd, from its entries in a swept matrix."""
    change = np.log(np.maximum(1 - pull * pull / (pivot * left), 1e-14))
    return -np.sign(pivot) * (rows * change + np.log(np.abs(pivot))) / 2


class Subsets:
    def __init__(self, regressions: Regressions, on: Bool[np.ndarray, "e k"]) -> None:
        self.of, self._matrix = regressions, regressions.matrix.copy()
        self.together = regressions.pair[:, :, None] == regressions.pair[:, None]
        self.on, self.in_pair = np.zeros_like(on), np.zeros(on.shape, dtype=int)
        while (waiting := on & ~self.on).any():
            some = np.flatnonzero(waiting.any(axis=1))
            self.flip(some, waiting[some].argmax(axis=1))

    def flip(self, some: np.ndarray, slot: np.ndarray) -> None:
        """Switch one term in each of `some` regressions."""
        matrix, column = self._matrix, self._matrix[some, slot]
        pivot = matrix[some, slot, slot][:, None]
        matrix[some] -= column[:, :, None] * (column / pivot)[:, None]
        matrix[some, slot] = matrix[some, :, slot] = column / np.abs(pivot)
        matrix[some, slot, slot] = -1 / pivot[:, 0]
        self.in_pair[some] += self.together[some, slot] * np.where(pivot > 0, 1, -1)
        self.on[some, slot] ^= True

    def _swept(self, some: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        pivot, last = np.einsum("ekk->ek", self._matrix)[some], self._matrix[some, -1]
        return pivot[:, :-1], last[:, :-1], last[:, -1:]

    def log_odds(self, some: np.ndarray | slice = slice(None)) -> np.ndarray:
        """That each term is in use, given all the others."""
        of, alone = self.of, self.in_pair[some] == self.on[some]
        evidence = log_bayes_factor(*self._swept(some), of.rows[some, None])
        return evidence + of.odds[some] + of.first[some] * alone

    def scan(self, rng: np.random.Generator) -> None:
        """Propose to switch every term in turn. Steps that change nothing are tested together."""
        count, slots = self.on.shape
        some, done = np.arange(count), np.full(count, -1)
        # Metropolis's rule switches more often than Gibbs's. Skipping a tenth keeps it aperiodic.
        bar = np.where(
            rng.random(self.on.shape) < 0.1, np.inf, -rng.exponential(size=self.on.shape)
        )
        while len(some):
            odds = self.log_odds(some)
            changing = np.where(self.on[some], -odds, odds) > bar[some]
            changing &= np.arange(slots) > done[:, None]
            going = changing.any(axis=1)
            some, done = some[going], changing[going].argmax(axis=1)
            self.flip(some, done)

    def swap(self, rng: np.random.Generator) -> None:
        """Take out one term at random, and draw which takes its place: perhaps the same one."""
        of, free = self.of, self.on & (self.of.odds < SURE / 2)
        some = np.flatnonzero(free.any(axis=1))
        out, k = (free[some] * rng.random(free[some].shape)).argmax(axis=1), np.arange(len(some))
        (pivot, pull, left), column = self._swept(some), self._matrix[some, out]
        variance, mean, shared = -pivot[k, out, None], column[:, -1:], column[:, :-1]
        pivot, pull = pivot + shared**2 / variance, pull + shared * mean / variance
        pivot[k, out], pull[k, out] = 1 / variance[:, 0], (mean / variance)[:, 0]
        taken = self.on[some]
        taken[k, out] = False
        pivot[taken] = 1
        odds = log_bayes_factor(pivot, pull, left + mean**2 / variance, of.rows[some, None])
        odds += of.odds[some] + of.first[some] * (self.in_pair[some] == self.together[some, out])
        into = np.where(taken, -np.inf, odds + rng.gumbel(size=odds.shape)).argmax(axis=1)
        for slot in (out, into):
            self.flip(some[into != out], slot[into != out])

    def if_in_use(self) -> tuple[np.ndarray, np.ndarray]:
        """Each term's mean and variance, were it in use beside the others that are."""
        pivot, pull, left = self._swept(slice(None))
        variance = np.where(self.on, -pivot, 1 / pivot) * left / self.of.rows[:, None]
        return np.where(self.on, pull, pull / pivot), variance

    def draw(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The weights, and the noise's variance."""
        matrix, e = self._matrix, np.arange(len(self.on))[:, None]
        noise = matrix[:, -1, -1] / rng.chisquare(self.of.rows)
        slots = np.argsort(~self.on, axis=1, kind="stable")[:, : self.on.sum(axis=1).max()]
        used = self.on[e, slots]
        covariance = -matrix[e[..., None], slots[..., None], slots[:, None]]
        covariance = np.where(used[..., None] & used[:, None], covariance, np.eye(used.shape[1]))
        errors = (np.linalg.cholesky(covariance) @ rng.normal(size=(*used.shape, 1)))[..., 0]
        weights = np.zeros(self.on.shape)
        weights[e, slots] = used * (matrix[e, slots, -1] + np.sqrt(noise)[:, None] * errors)
        return weights, noise
