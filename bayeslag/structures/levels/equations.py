"""For each effect, the regression of the shared model's errors on the causes, summed by level."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.special import expit

from bayeslag.structures.levels import prior
from bayeslag.structures.levels.errors import Errors
from bayeslag.structures.levels.means import Means, earlier
from bayeslag.structures.levels.worth import Sandwich

_FEWEST_TERMS, _MOST_TERMS, _AT_ONCE = 16, 40, 6
_WORTH_A_PLACE, _MISFIT = 0.01, 3.5  # a probability of varying, and a z score over all levels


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
    temper: Float[np.ndarray, "level"]  # how many rows are worth one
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
        room: Float[np.ndarray, "level p"],
    ) -> None:
        self.levels, self._room = len(room), room
        self.terms, self._step, self._echo = terms, step, errors.echo
        state = errors.state.copy()
        # A random walk acts through its changes, of which the first holds its unknown start.
        state[:, wandering] = (state - earlier(state, step, 1))[:, wandering] * (step > 1)[:, None]
        lagged = {lag: earlier(state, step, lag) for lag in set(terms.lag.tolist())}
        causes = np.column_stack([lagged[lag][:, j] for j, lag in zip(*terms[:2], strict=True)])
        self.covariance = np.atleast_2d(np.cov(causes.T))

        used = np.flatnonzero((codes >= 0) & (step > 0))
        self._rows = used[np.argsort(codes[used], kind="stable")]
        self._bounds = np.searchsorted(codes[self._rows], np.arange(codes.max() + 2))
        seen, power = errors.precision > 0, errors.error**2
        self._unit = np.sqrt(power.sum(axis=0) / seen.sum(axis=0).clip(1)) + 1e-9
        self._weight = np.sqrt(errors.precision)
        means = Means(step, codes)
        self._causes = means.removed(causes / self._unit[terms.cause], np.array(True))
        self._errors = means.removed(errors.error / self._unit, seen)
        self._sandwich = Sandwich(self._causes, step, codes, self._rows)

    def equation(self, effect: int) -> Equation:
        kind, weight = self.terms.kind[effect], self._weight[self._rows, effect]
        causes = self._causes * self._echo[0, effect]
        for steps, share in enumerate(self._echo[1:, effect], start=1):
            causes += share * earlier(self._causes, self._step, steps)
        table = np.column_stack([self._errors[self._rows, effect], causes[self._rows]])
        levels = [slice(*ends) for ends in pairwise(self._bounds)]
        for level in levels:
            squared = weight[level] ** 2
            table[level] -= squared @ table[level] / (squared.sum() + 1e-300)
        table *= weight[:, None]
        rows = np.array([np.count_nonzero(weight[level]) - 1 for level in levels]).clip(0)
        table /= np.sqrt((table[:, 0] @ table[:, 0] + 1e-12) / max(rows.sum(), 1))

        blocks = [table[level] for level in levels]
        worth = self._room[:, effect] ** 2
        places, elsewhere = _screened(blocks, kind, rows, worth, len(self._unit))
        sums = np.array([x.T @ x for x in (block[:, np.r_[0, 1 + places]] for block in blocks)])
        unit = self._unit[effect] / self._unit[self.terms.cause[places]]
        noise = (sums[:, 0, 0] + 1) / (rows + 1)
        spread = np.sqrt(noise).repeat(np.diff(self._bounds))
        steady = table[:, np.r_[0, 1 + places]] / spread[:, None]
        errors, causes = steady[:, 0], steady[:, 1:]
        temper = max(
            self._sandwich.of_rows(errors, causes, places),
            self._sandwich.of_series(errors, causes[:, self.terms.cause[places] != effect]),
        )
        return Equation(
            *(places, kind[places], unit, -self.terms.weight[effect, places] / unit),
            *(sums[:, 1:, 1:], sums[:, 0, 1:], sums[:, 0, 0], rows),
            temper / worth,
            elsewhere,
            np.bincount(np.delete(kind, places) + 1, minlength=prior.FIXED + 2)[1:],
        )


def _screened(
    blocks: list[np.ndarray], kind: np.ndarray, rows: np.ndarray, worth: np.ndarray, variables: int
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
            score[:, level] = left @ block[:, 1:]
            noise[level] = (left @ left + 1) / (rows[level] + 1) / worth[level]
        evidence = np.logaddexp.reduce(prior.scattered(score / noise, power / noise)[0], axis=-1)
        varies = expit(odds + np.logaddexp.reduce(evidence[:, 1:], axis=1) - evidence[:, 0])
        z = np.abs(score @ (1 / noise)) / np.sqrt(power @ (1 / noise) + 1e-12)
        free = np.flatnonzero(~chosen & (kind >= 0))
        misfit = np.exp((z - _MISFIT).clip(max=50) * _MISFIT)
        need = np.maximum(varies / _WORTH_A_PLACE, misfit)[free]
        best = np.argsort(-need, kind="stable")[: min(_AT_ONCE, max(_MOST_TERMS - chosen.sum(), 0))]
        joining = best[(need[best] > 1) | (np.arange(len(best)) < _FEWEST_TERMS - chosen.sum())]
        if not joining.size:
            return np.flatnonzero(chosen), varies * (~chosen & (kind >= 0))
        chosen[free[joining]] = True
