"""Standardised series, as the estimators receive them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bayeslag.data.moments import Moments, lagged_moments
from bayeslag.data.totals import Totals

HELD_OUT_BLOCKS = 10


class Record:
    """With `totals`, the series are only a sample of data too long to keep, and the moments are
    still those of every row."""

    def __init__(self, series: Sequence[np.ndarray], totals: Totals | None = None) -> None:
        self.series, self.totals = list(series), totals
        self._moments: dict[int, Moments] = {}

    @property
    def variables(self) -> int:
        return self.series[0].shape[1]

    @property
    def has_gaps(self) -> bool:
        return any(np.isnan(rows).any() for rows in self.series)

    def moments(self, lags: int) -> Moments:
        if lags not in self._moments:
            found = self.totals.moments(lags) if self.totals else lagged_moments(self.series, lags)
            self._moments = {lags: found}  # only the latest: at 100 variables each is large
            return found
        return self._moments[lags]


def hold_out(
    series: Sequence[np.ndarray], lags: int
) -> tuple[list[np.ndarray], list[list[np.ndarray]]]:
    """Training series, and a fifth of the data in blocks that each carry `lags` rows of history."""
    if len(series) >= 5 * HELD_OUT_BLOCKS:
        held = series[4::5]
        training = [values for number, values in enumerate(series) if number % 5 != 4]
        return training, [list(held[start::HELD_OUT_BLOCKS]) for start in range(HELD_OUT_BLOCKS)]
    cuts = [np.linspace(0.8 * len(x), len(x), HELD_OUT_BLOCKS + 1).astype(int) for x in series]
    pieces = [
        [values[max(start - lags, 0) : stop] for start, stop in pairwise(at)]
        for values, at in zip(series, cuts, strict=True)
    ]
    training = [values[: at[0]] for values, at in zip(series, cuts, strict=True)]
    return training, [list(block) for block in zip(*pieces, strict=True)]


def held_out_moments(series: Sequence[np.ndarray], lags: int) -> list[Moments]:
    """The moments of each held-out block that has a whole window."""
    blocks = [lagged_moments(block, lags) for block in hold_out(series, lags)[1]]
    return [block for block in blocks if block.count]


def behind_best(scores: np.ndarray, blocks: list[Moments]) -> tuple[np.ndarray, np.ndarray]:
    """From (candidate, block) log scores: each one's deficit a row, and its standard error."""
    behind = scores - scores[scores.sum(axis=1).argmax()]
    rows = sum(block.count for block in blocks)
    return behind.sum(axis=1) / rows, behind.std(axis=1) * np.sqrt(len(blocks) + 1) / rows
