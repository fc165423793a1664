"""Standardised series, as the estimators receive them."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from bayeslag.data.prepare.moments import Moments, lagged_moments
from bayeslag.data.stream.totals import Totals

FOLDS = 5
_BLOCKS = 10  # in a fold; their spread gives a score its standard error


class Record:
    """With `totals`, the series are only a sample of data too long to keep, and the moments are
    still those of every row."""

    def __init__(self, series: Sequence[np.ndarray], totals: Totals | None = None) -> None:
        self.series, self.totals = list(series), totals
        self._moments: dict[int, Moments] = {}

    @property
    def has_gaps(self) -> bool:
        return any(np.isnan(rows).any() for rows in self.series)

    def moments(self, lags: int) -> Moments:
        if lags not in self._moments:
            found = self.totals.moments(lags) if self.totals else lagged_moments(self.series, lags)
            self._moments = {lags: found}  # only the latest: at 100 variables each is large
            return found
        return self._moments[lags]


class Fold:
    """The series with one fifth held out: whole replicates if there are enough, else a stretch."""

    def __init__(self, series: Sequence[np.ndarray], number: int = FOLDS - 1) -> None:
        lengths = np.array([len(values) for values in series])
        if len(series) >= FOLDS and lengths.max() <= lengths.sum() / (FOLDS - 1):
            spans = [(0, n * (k % FOLDS == number)) for k, n in enumerate(lengths)]
        else:
            spans = [(n * number // FOLDS, n * (number + 1) // FOLDS) for n in lengths]
        self._held = [(x, a, b) for x, (a, b) in zip(series, spans, strict=True) if b > a]
        parts = [part for x, (a, b) in zip(series, spans, strict=True) for part in (x[:a], x[b:])]
        self.training = [part for part in parts if len(part)]

    def held_out(self, lags: int) -> list[Moments]:
        """The moments of each block of held-out rows that has a whole window."""
        cuts = -(-_BLOCKS // max(len(self._held), 1))
        pieces = [
            values[max(start - lags, 0) : stop]
            for values, first, last in self._held
            for start, stop in pairwise(np.linspace(first, last, cuts + 1).astype(int))
        ]
        blocks = [
            lagged_moments(pieces[k::_BLOCKS], lags) for k in range(min(_BLOCKS, len(pieces)))
        ]
        return [block for block in blocks if block.count]


def make_folds(series: Sequence[np.ndarray]) -> list[Fold]:
    """Small data are held out fifth by fifth. Of larger data the last fifth is telling enough."""
    rows, p = sum(map(len, series)), series[0].shape[1]
    small = rows <= 50_000 and p <= 12
    return [Fold(series, number) for number in reversed(range(FOLDS))][: FOLDS if small else 1]


def behind_best(
    candidates: Sequence[Sequence[Callable[[Moments], float]]], folds: list[Fold], lags: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each candidate's held-out log score a row, less the best, and the standard error of that.

    A candidate is a log score for each fold. With too few rows to tell, the errors are infinite.
    """
    held = [(k, block) for k, fold in enumerate(folds) for block in fold.held_out(lags)]
    if len(held) < 3:
        return np.zeros(len(candidates)), np.full(len(candidates), np.inf)
    scores = np.array([[score[k](block) for k, block in held] for score in candidates])
    behind = scores - scores[scores.sum(axis=1).argmax()]
    rows = sum(block.count for _, block in held)
    return behind.sum(axis=1) / rows, behind.std(axis=1) * np.sqrt(len(held) + 1) / rows
