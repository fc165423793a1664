"""How much less the rows say about a difference than as many independent rows would."""

import numpy as np
from jaxtyping import Float, Int

_MEMORY = 20  # rows over which the errors' autocorrelation is counted
_CLEAR = 3  # standard errors by which series must vary, since the worst of many terms is taken


class Sandwich:
    """Variances of the scores, over what they would be if the errors were white and even."""

    def __init__(
        self,
        causes: Float[np.ndarray, "row term"],
        step: Int[np.ndarray, "row"],
        codes: Int[np.ndarray, "row"],
        used: Int[np.ndarray, "used"],
    ) -> None:
        """`used` are the rows of the regression, level by level."""
        self._step, self._codes, self._used = step, codes, used
        self._memory = np.array([self._autocovariance(column) for column in causes.T])
        series, level = np.cumsum(step == 0)[used], codes[used]
        self._starts = np.flatnonzero(np.diff(series, prepend=-1) | np.diff(level, prepend=-1))
        self._groups = level[self._starts]
        nested = len(self._starts) == len(np.unique(series))
        self._spare = (len(self._starts) - len(np.unique(level))) * nested

    def of_rows(self, errors: np.ndarray, causes: np.ndarray, places: np.ndarray) -> float:
        """The worst term's, less the standard error of that figure."""
        squares = causes**2
        excess = squares * (errors**2 - 1)[:, None] / (squares.sum(axis=0) + 1e-12)
        uneven = 1 + excess.sum(axis=0) - np.sqrt((excess**2).sum(axis=0)) / 2
        in_order = np.zeros(len(self._step))
        in_order[self._used] = errors
        own, memory = self._autocovariance(in_order), self._memory[places]
        lasting = 1 + 2 * memory[:, 1:] @ own[1:] / (memory[:, 0] * own[0] + 1e-300)
        return max(float((uneven * lasting).max()), 1.0)

    def of_series(self, errors: np.ndarray, causes: np.ndarray) -> float:
        """Where a level is a group of whole series, and the weights vary within the groups.

        Two groups of people who all differ have unequal averages, however alike the groups are.
        """
        if not self._spare:
            return 1.0
        scores, power = (
            np.add.reduceat(x * causes, self._starts) for x in (errors[:, None], causes)
        )
        member = self._groups == np.unique(self._groups)[:, None]
        total = member.T @ (member @ power) + 1e-12
        left = scores - power * (member.T @ (member @ scores)) / total
        ratio = (left**2).sum(axis=0) / ((power * (1 - power / total)).sum(axis=0) + 1e-12)
        worst = float(ratio.max(initial=1))
        # The cube root of a chi-square is nearly normal.
        return worst if worst > (1 + _CLEAR * np.sqrt(2 / self._spare) / 3) ** 3 else 1.0

    def _autocovariance(self, values: np.ndarray) -> np.ndarray:
        """Sums of products from lag 0, over pairs of rows in one series and at one level."""
        step, codes = self._step, self._codes + 1
        values = values - (np.bincount(codes, values) / np.bincount(codes).clip(1))[codes]
        sums, n = np.zeros(_MEMORY + 1), len(values)
        for lag in range(min(_MEMORY + 1, n)):
            together = (step[lag:] >= lag) & (codes[lag:] == codes[: n - lag])
            sums[lag] = (values[lag:] * together) @ values[: n - lag]
        return sums


def room_to_move(
    readings: Float[np.ndarray, "row p"], codes: Int[np.ndarray, "row"]
) -> Float[np.ndarray, "level p"]:
    """The share of a level's readings that are off the floor or the ceiling, over that of all.

    Someone who answers 7 of 7 on most days shows only that share of any effect, and so says that
    much less about it, however small their errors are.
    """
    seen = ~np.isnan(readings) & (codes >= 0)[:, None]
    ends = [readings == end(readings, axis=0) for end in (np.nanmin, np.nanmax)]
    rows, *stuck = (
        np.array([np.bincount(codes + 1, column)[1:] for column in (seen & x).T]).T
        for x in (seen, *ends)
    )
    free = rows - np.maximum(*stuck)
    usual = (free.sum(axis=0) + 1) / (rows.sum(axis=0) + 1)
    return np.minimum((free + 1) / (rows + 1) / usual, 1)
