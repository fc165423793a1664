"""What a row's label adds to its readings, whatever it does to the edges.

A label that changes moves many variables at once, as a hidden driver would. It may add to the
readings, or push the equations and build up, so the labels of a few earlier rows count too.
"""

import numpy as np
from jaxtyping import Bool, Float, Int

_EARLIER_LABELS, _PASSES = 3, 3
_SHARE = 0.02  # of an error's variance. Below it, the edges that the means make are negligible.


def earlier(values: np.ndarray, step: np.ndarray, lag: int) -> np.ndarray:
    """Zero before a series starts."""
    shifted = np.roll(values, lag, axis=0)
    shifted[step < lag] = 0
    return shifted


class Means:
    def __init__(self, step: Int[np.ndarray, "row"], codes: Int[np.ndarray, "row"]) -> None:
        labels = [earlier(codes + 1, step, lag) for lag in range(_EARLIER_LABELS + 1)]
        changes = np.count_nonzero((labels[0] != labels[1])[step > 0])
        self._labels = labels * _PASSES if changes else labels[:1]
        levels = codes.max() + 1
        self._count = levels + _EARLIER_LABELS * min(levels, changes)

    def removed(
        self, values: Float[np.ndarray, "row column"], seen: np.ndarray
    ) -> Float[np.ndarray, "row column"]:
        """By backfitting, on the cells that were `seen`."""
        values, seen = np.array(values, order="F"), np.broadcast_to(seen, values.shape)
        for column, counts in zip(values.T, seen.T, strict=True):
            for label in self._labels:
                sums = np.bincount(label, np.where(counts, column, 0))
                column -= (sums / np.bincount(label, counts).clip(1))[label]
        return values

    def matter(self, errors: Float[np.ndarray, "row p"], seen: Bool[np.ndarray, "row p"]) -> bool:
        """Whether they explain clearly more of any variable's errors than chance would."""
        before, after = ((x**2 * seen).sum(axis=0) for x in (errors, self.removed(errors, seen)))
        rows = seen.sum(axis=0)
        chi_square = rows * (before - after) / (before + 1e-300)
        return bool((chi_square > 2 * self._count + 10 + _SHARE * rows).any())
