"""Running sums of a long series, from which its lagged moments follow exactly.

Call a run without gaps, cut down to its first and last `lags` rows, its stub. A run and its stub
have the same ends, so their moments differ by a block Toeplitz matrix: the one made of the
differences in their lagged products. Only those differences and the stubs are kept.
"""

import numpy as np
from numpy import fft
from numpy.lib.stride_tricks import sliding_window_view

from bayeslag.data.prepare.moments import complete_runs


class WindowSums:
    """Sums are about `centre`, which is near the data, so that a large offset costs no digits."""

    def __init__(self, variables: int, lags: int) -> None:
        self.lags = lags
        self.rows = self.series = self.windows = 0  # a window is lags + 1 rows without a gap
        self.centre, self.low, self.high = np.full((3, variables), np.nan)
        self.seen, self.total, self.squares = np.zeros((3, variables))
        self.stubs: list[np.ndarray] = []  # in the data's own units
        # What the runs hold and their stubs do not:
        self.inner_rows = 0
        self.inner_total = np.zeros(variables)
        self.inner_products = np.zeros((lags + 1, variables, variables))
        self._open = False  # the last stub ends with the last row added

    def add(self, values: np.ndarray, *, continues: bool) -> None:
        """Add rows that start a series, or that follow the last rows added."""
        if not continues:
            self.series, self._open = self.series + 1, False
        if not len(values):
            return
        gaps = np.isnan(values)
        self._add_cells(values, gaps)
        self._open &= not gaps[0].any()
        for run in complete_runs([values]):
            self._add_run(run)
            self._open = False
        self._open = not gaps[-1].any()

    def _add_cells(self, values: np.ndarray, gaps: np.ndarray) -> None:
        seen = len(values) - gaps.sum(axis=0)
        if (new := (self.seen == 0) & (seen > 0)).any():
            self.centre[new] = np.nanmean(values[:, new], axis=0)
        centred = values - self.centre
        centred[gaps] = 0
        self.rows += len(values)
        self.seen += seen
        self.total += centred.sum(axis=0)
        self.squares += np.einsum("tj,tj->j", centred, centred)
        self.low = np.fmin(self.low, np.fmin.reduce(values))
        self.high = np.fmax(self.high, np.fmax.reduce(values))

    def _add_run(self, run: np.ndarray) -> None:
        lags, before = self.lags, self.stubs.pop() if self._open else run[:0]
        run = np.concatenate([before, run])
        self.windows += max(len(run) - max(len(before), lags), 0)
        if len(run) <= 2 * lags:
            self.stubs.append(run)
            return
        stub = np.concatenate([run[:lags], run[len(run) - lags :]])
        self.stubs.append(stub)
        run -= self.centre
        self.inner_rows += len(run) - len(stub)
        self.inner_total += run[lags : len(run) - lags].sum(axis=0)
        self.inner_products += lagged_products(run, lags)
        if lags:
            self.inner_products -= lagged_products(stub - self.centre, lags)

    def move(self, centre: np.ndarray) -> None:
        """Express the sums about another centre."""
        shift = np.where(self.seen > 0, centre - self.centre, 0)
        self.squares += self.seen * shift**2 - 2 * shift * self.total
        self.total -= self.seen * shift
        cross = np.outer(shift, self.inner_total)
        self.inner_products += self.inner_rows * np.outer(shift, shift) - cross - cross.T
        self.inner_total -= self.inner_rows * shift
        self.centre = centre.copy()

    def absorb(self, other: "WindowSums", order: list[int]) -> None:
        """Add other series, whose column `order[j]` is column j here."""
        self.centre = np.where(self.seen > 0, self.centre, other.centre[order])
        other.move(self.centre[np.argsort(order)])
        self.rows += other.rows
        self.series += other.series
        self.windows += other.windows
        self.seen += other.seen[order]
        self.total += other.total[order]
        self.squares += other.squares[order]
        self.low = np.fmin(self.low, other.low[order])
        self.high = np.fmax(self.high, other.high[order])
        self.stubs += [stub[:, order] for stub in other.stubs]
        self.inner_rows += other.inner_rows
        self.inner_total += other.inner_total[order]
        self.inner_products += other.inner_products[:, order][:, :, order]
        self._open = False


def lagged_products(values: np.ndarray, lags: int) -> np.ndarray:
    """The sum over t of x_t x_{t-k}ᵀ for k = 0, …, lags, by overlap-save correlation."""
    rows, variables = values.shape
    size = 1 << min(3 * lags + 2, rows + lags).bit_length()
    step = size - lags
    count = -(-rows // step)
    padded = np.zeros((count * step + lags, variables))
    padded[:rows] = values
    # Axes: time within a block (then frequency), block, variable.
    earlier = padded[: count * step].reshape(count, step, variables).transpose(1, 0, 2)
    later = sliding_window_view(padded, size, axis=0)[::step].transpose(2, 0, 1)
    spectra = fft.rfft(later, axis=0).mT @ fft.rfft(earlier, size, axis=0).conj()
    return fft.irfft(spectra, size, axis=0)[: lags + 1]
