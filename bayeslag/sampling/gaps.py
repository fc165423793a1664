"""Draw the gaps of a data set given the dynamics, so that the rest sees complete series.

Under the second-order model the cells are jointly Gaussian, and cells more than `lags` rows apart
are conditionally independent. So the gaps have a banded precision matrix, and one draw costs a
banded Cholesky factor and two passes of the whitening filter.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from bayeslag.errors import InputError

_MOST_BAND_CELLS = 30_000_000


class Gaps:
    """With `stationary_start`, a series' first `lags` rows follow the model. Without it they are
    conditioned on, and a gap among them has a standard normal prior."""

    def __init__(self, series: Sequence[np.ndarray], lags: int, stationary_start: bool) -> None:
        self.lags, self.stationary_start = lags, stationary_start
        # A series shorter than `lags` is filled up with gaps, which are drawn and thrown away.
        padded = [
            np.pad(rows, ((0, max(lags - len(rows), 0)), (0, 0)), constant_values=np.nan)
            for rows in series
        ]
        lengths = np.array([len(rows) for rows in padded])
        starts = np.cumsum(lengths) - lengths
        self._spans = [slice(at, at + len(rows)) for at, rows in zip(starts, series, strict=True)]
        self._heads = starts[:, None] + np.arange(lags)
        values = np.concatenate(padded)
        self._known, self._cells = np.nan_to_num(values), np.nonzero(np.isnan(values))
        step = np.concatenate([np.arange(length) for length in lengths])
        self._in_head = step < lags
        self._index_band(step, np.repeat(lengths, lengths) - 1 - step, values.shape[1])

    def _index_band(self, step: np.ndarray, remaining: np.ndarray, p: int) -> None:
        """For each pair of gaps within reach, where `draw` looks its precision up."""
        lags, (row, column) = self.lags, self._cells
        reach = np.searchsorted(row, row + np.minimum(lags, remaining[row]), side="right")
        count = reach - np.arange(len(row))
        if len(row) * count.max() > _MOST_BAND_CELLS:
            raise InputError(
                f"{len(row):,} gaps are too many for the kalman likelihood at this size. Use "
                "--likelihood marginal, which skips the rows after a gap, or a shorter stretch."
            )
        self._band_shape = (count.max(), len(row))
        self._band = apart, one = np.nonzero(np.arange(count.max())[:, None] < count)
        two = one + apart
        t, distance, size = step[row[one]], row[two] - row[one], (lags + 1) * p

        def entry(age: np.ndarray) -> np.ndarray:
            place = (age * p + column[one]) * size + (age - distance) * p + column[two]
            return np.where(age >= distance, place, -1)

        # The windows that hold both gaps are those in which the older has an age in (low, high].
        self._high = entry(np.minimum(lags, remaining[row[one]]))
        self._low = entry(lags - t - 1)
        place = (t * p + column[one]) * lags * p + (t + distance) * p + column[two]
        self._head = np.where(t + distance < lags, place, -1)

    def draw(
        self, window: np.ndarray, rng: np.random.Generator, head: np.ndarray | None = None
    ) -> list[np.ndarray]:
        """The series, completed by a model in which `window`ᵀ (x_t, …, x_{t-lags}) is standard
        normal. `head` whitens the first rows of a series, laid end to end."""
        lags, known = self.lags, self._known
        p = known.shape[1]
        head = np.eye(lags * p) if head is None else head

        running = (window @ window.T).reshape(lags + 1, p, lags + 1, p)
        for age in range(lags):
            running[age + 1, :, 1:] += running[age, :, :-1]
        running, within_head = np.append(running, 0), np.append(head.T @ head, 0)
        band = np.zeros(self._band_shape)
        band[self._band] = running[self._high] - running[self._low] + within_head[self._head]

        # Least squares on innovations with fresh noise added gives an exact conditional draw.
        taps, rows = window.reshape(lags + 1, p, p), len(known)
        errors = rng.standard_normal((rows - lags, p))
        for age, tap in enumerate(taps):
            errors += known[lags - age : rows - age] @ tap
        errors[self._in_head[lags:]] = 0
        pull = np.zeros_like(known)
        for age, tap in enumerate(taps):
            pull[lags - age : rows - age] += errors @ tap.T
        errors = known[self._heads].reshape(len(self._heads), -1) @ head.T
        errors += rng.standard_normal(errors.shape)
        pull[self._heads] += (errors @ head).reshape(-1, lags, p)

        root = cholesky_banded(band, lower=True, check_finite=False)
        filled = known.copy()
        filled[self._cells] = -cho_solve_banded((root, True), pull[self._cells], check_finite=False)
        return [filled[span] for span in self._spans]
