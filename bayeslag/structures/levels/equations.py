"""For each effect, the regression of the shared model's errors on the causes, summed by level."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.special import expit

from bayeslag.structures.levels import prior
from bayeslag.structures.levels.errors import Errors

_FEWEST_TERMS, _MOST_TERMS, _AT_ONCE = 16, 40, 6
_WORTH_A_PLACE, _MISFIT = 0.01, 3.5  # a probability of varying, and a z score over all levels
_MEMORY = 20  # rows over which the errors' autocorrelation is counted
_EARLIER_LABELS, _PASSES = 3, 3


class Terms(NamedTuple):
    """Each is a cause at a lag."""

    cause: Int[np.ndarray, "term"]
    lag: Int[np.ndarray, "term"]
    kind: Int[np.ndarray, "p term"]  # in each effect's equation; -1 if it has no place there
    weight: Float[np.ndarray, "p term"]  # in the shared draw that made the errors


class Equation(NamedTuple):
    """The sums of the terms that may matter, which are those at `places` among all terms."""

    places: Int[np.ndarray, "k"]
    kind: Int[np.ndarray, "k"]
    unit: Float[np.ndarray, "k"]  # turns a weight into one on the standardised scale
    zero: Float[np.ndarray, "k"]  # the weight that cancels the shared one
    gram: Float[np.ndarray, "level k k"]
    score: Float[np.ndarray, "level k"]
    squares: Float[np.ndarray, "level"]
    rows: Int[np.ndarray, "level"]  # less one for the level's mean
    temper: float  # how many rows are worth one
    elsewhere: Float[np.ndarray, "term"]  # the probability that each of the other terms varies
    left_out: Int[np.ndarray, "kind"]  # how many of those there are


class Regression:
    """A row belongs to its own level, and its causes are the rows before it, of whatever level."""

    def __init__(
        self,
        errors: Errors,
        terms: Terms,
        step: Int[np.ndarray, "row"],
        codes: Int[np.ndarray, "row"],
        wandering: Bool[np.ndarray, "p"],
    ) -> None:
        self.terms, self._step, self._codes, self._echo = terms, step, codes, errors.echo
        state = errors.state.copy()
        state[:, wandering] = (state - _earlier(state, step, 1))[:, wandering] * (step > 0)[:, None]
        lagged = {lag: _earlier(state, step, lag) for lag in set(terms.lag.tolist())}
        causes = np.column_stack([lagged[lag][:, j] for j, lag in zip(*terms[:2], strict=True)])
        self.covariance = np.atleast_2d(np.cov(causes.T))

        used = np.flatnonzero((codes >= 0) & (step > 0))
        self._rows = used[np.argsort(codes[used], kind="stable")]
        self._bounds = np.searchsorted(codes[self._rows], np.arange(codes.max() + 2))
        seen, power = errors.precision > 0, errors.error**2
        self._unit = np.sqrt(power.sum(axis=0) / seen.sum(axis=0).clip(1)) + 1e-9
        self._weight = np.sqrt(errors.precision)
        self._causes = self._less_means(causes / self._unit[terms.cause], np.ones((len(step), 1)))
        self._errors = self._less_means(errors.error / self._unit, seen)
        self._memory = np.array([_autocovariance(x, step, codes) for x in self._causes.T])

    def _less_means(self, values: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """Without what the labels of a row, and of the few before it, add to its mean."""
        labels = [_earlier(self._codes + 1, self._step, k) for k in range(_EARLIER_LABELS + 1)]
        if not (labels[0] != labels[1])[self._step > 0].any():
            return values
        values, seen = np.asfortranarray(values), np.broadcast_to(seen, values.shape)
        for column, counts in zip(values.T, seen.T, strict=True):
            for label in labels * _PASSES:
                means = np.bincount(label, column * counts) / np.bincount(label, counts).clip(1)
                column -= means[label]
        return values

    def equation(self, effect: int) -> Equation:
        kind, weight = self.terms.kind[effect], self._weight[self._rows, effect]
        causes = self._causes * self._echo[0, effect]
        for steps, share in enumerate(self._echo[1:, effect], start=1):
            causes += share * _earlier(self._causes, self._step, steps)
        table = np.column_stack([self._errors[self._rows, effect], causes[self._rows]])
        levels = [slice(*ends) for ends in pairwise(self._bounds)]
        for level in levels:
            squared = weight[level] ** 2
            table[level] -= squared @ table[level] / (squared.sum() + 1e-300)
        table *= weight[:, None]
        rows = np.array([np.count_nonzero(weight[level]) - 1 for level in levels]).clip(0)
        table /= np.sqrt((table[:, 0] @ table[:, 0] + 1e-12) / max(rows.sum(), 1))

        blocks = [table[level] for level in levels]
        places, elsewhere = _screened(blocks, kind, rows, len(self._unit))
        sums = np.array([x.T @ x for x in (block[:, np.r_[0, 1 + places]] for block in blocks)])
        unit = self._unit[effect] / self._unit[self.terms.cause[places]]
        noise = (sums[:, 0, 0] + 1) / (rows + 1)
        steady = (
            table[:, np.r_[0, 1 + places]] / np.sqrt(noise).repeat(np.diff(self._bounds))[:, None]
        )
        return Equation(
            *(places, kind[places], unit, -self.terms.weight[effect, places] / unit),
            *(sums[:, 1:, 1:], sums[:, 0, 1:], sums[:, 0, 0], rows),
            self._temper(steady[:, 0], steady[:, 1:], places),
            elsewhere,
            np.bincount(np.delete(kind, places) + 1, minlength=prior.FIXED + 2)[1:],
        )

    def _temper(self, errors: np.ndarray, causes: np.ndarray, places: np.ndarray) -> float:
        """How much more the scores vary than they would if the errors were white and even.

        It is the worst term's sandwich variance, less the standard error of that figure.
        """
        squares = causes**2
        excess = squares * (errors**2 - 1)[:, None] / (squares.sum(axis=0) + 1e-12)
        uneven = 1 + excess.sum(axis=0) - np.sqrt((excess**2).sum(axis=0)) / 2
        in_order = np.zeros(len(self._step))
        in_order[self._rows] = errors
        own, memory = _autocovariance(in_order, self._step, self._codes), self._memory[places]
        lasting = 1 + 2 * memory[:, 1:] @ own[1:] / (memory[:, 0] * own[0] + 1e-300)
        return max(float((uneven * lasting).max()), 1.0)


def _earlier(values: np.ndarray, step: np.ndarray, lag: int) -> np.ndarray:
    """Zero before a series starts."""
    earlier = np.roll(values, lag, axis=0)
    earlier[step < lag] = 0
    return earlier


def _autocovariance(values: np.ndarray, step: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Sums of products from lag 0, over pairs of rows in one series and at one level."""
    values = values - (np.bincount(codes + 1, values) / np.bincount(codes + 1).clip(1))[codes + 1]
    sums, n = np.zeros(_MEMORY + 1), len(values)
    for lag in range(min(_MEMORY + 1, n)):
        together = (step[lag:] >= lag) & (codes[lag:] == codes[: n - lag])
        sums[lag] = (values[lag:] * together) @ values[: n - lag]
    return sums


def _screened(
    blocks: list[np.ndarray], kind: np.ndarray, rows: np.ndarray, variables: int
) -> tuple[np.ndarray, np.ndarray]:
    """The terms that get a place in the sampler, and the probability that each other one varies.

    A block is one level's errors beside its terms. Terms join a few at a time, for what they
    explain of the errors that a ridge regression on the others leaves at each level.
    """
    chosen = np.isin(kind, (prior.OWN, prior.OWN_LATER, prior.PRESENT))
    power = np.array([np.einsum("rk,rk->k", x, x)[1:] for x in blocks]).T
    counts = prior.concentrations(variables)[kind]
    odds = np.log(counts[:, 1] / counts[:, 0] + 1e-300)
    while True:
        score, noise = np.empty_like(power), np.empty(len(blocks))
        for level, block in enumerate(blocks):
            errors, used = block[:, 0], block[:, 1:][:, chosen]
            ridge = np.eye(chosen.sum()) * (errors @ errors + 1) / (rows[level] + 1) / prior.SLAB**2
            left = errors - used @ np.linalg.solve(used.T @ used + ridge, errors @ used)
            score[:, level], noise[level] = (
                left @ block[:, 1:],
                (left @ left + 1) / (rows[level] + 1),
            )
        evidence = np.logaddexp.reduce(prior.scattered(score / noise, power / noise)[0], axis=-1)
        varies = expit(odds + np.logaddexp.reduce(evidence[:, 1:], axis=1) - evidence[:, 0])
        z = np.abs(score @ (1 / noise)) / np.sqrt(power @ (1 / noise) + 1e-12)
        free = np.flatnonzero(~chosen & (kind >= 0))
        need = np.maximum(varies / _WORTH_A_PLACE, np.exp((z - _MISFIT).clip(max=50) * _MISFIT))[
            free
        ]
        best = np.argsort(-need, kind="stable")[: min(_AT_ONCE, max(_MOST_TERMS - chosen.sum(), 0))]
        joining = best[(need[best] > 1) | (np.arange(len(best)) < _FEWEST_TERMS - chosen.sum())]
        if not joining.size:
            return np.flatnonzero(chosen), varies * (~chosen & (kind >= 0))
        chosen[free[joining]] = True
