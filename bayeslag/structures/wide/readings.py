"""The series laid end to end, with a row for each variable, and columns of terms made from them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from jaxtyping import Bool, Float

from bayeslag.model.arrays import Series
from bayeslag.model.direct.terms import USUAL_LAGS
from bayeslag.structures.direct import design
from bayeslag.structures.direct.completion import interpolated
from bayeslag.structures.direct.scans import FARTHEST_LAG

Track = Float[np.ndarray, "_channel time"]

_MOST_CELLS = 20_000_000  # past these, stretches stand for the whole
_NEIGHBOURS = (1, 3, 9, 0, 9, 3, 1)


@dataclass(frozen=True)
class Readings:
    """Each series has `reach` blank times before it, so no lag crosses into another series."""

    values: Track  # in their `unit`s, with the gaps filled. Those that wander are changes.
    gaps: Bool[np.ndarray, "channel time"]
    weights: Float[np.ndarray, "time"]  # 0 where there are not `lags` earlier rows
    real: Bool[np.ndarray, "time"]  # not blank
    unit: Float[np.ndarray, "channel"]  # the sd of what its last two values leave unexplained
    wandering: Bool[np.ndarray, "channel"]
    lags: int  # at which every pair has a term
    reach: int  # the farthest lag of any term

    @classmethod
    def of(cls, series: Series, lags: int | None, *, volatile: bool) -> Self:
        p, even = series[0].shape[1], [np.ones(len(x)) for x in series]
        series, row_weights = design.stretches(series, even, _MOST_CELLS / p)
        lengths = np.array([len(rows) for rows in series])
        usual = int(np.clip(lengths @ lengths / lengths.sum() // 10, 1, USUAL_LAGS))
        reach = lags or max(usual, min(FARTHEST_LAG, int(lengths.mean() // 5)))
        lags, step = lags or usual, np.concatenate([np.arange(length) for length in lengths])
        design.require_room(int((step >= lags).sum()), lags, p)

        x, wandering = np.concatenate(series), design.wandering_variables(series)
        changes = np.diff(x[:, wandering], axis=0, prepend=0) * (step > 0)[:, None]
        x[:, wandering] = changes - np.nanmean(changes, axis=0) if changes.size else changes
        filled = np.asfortranarray(interpolated(x))
        row_weights = _calm(x, step) if volatile else row_weights
        unit = design.innovation_sd(filled, step, row_weights)
        times = np.arange(len(x)) + reach * np.cumsum(step == 0)

        def spaced(array: np.ndarray) -> np.ndarray:
            result = np.zeros((*array.shape[:-1], times[-1] + 1), dtype=array.dtype)
            result[..., times] = array
            return result

        arrays = (filled / unit).T, np.isnan(x).T, row_weights * (step >= lags), step >= 0
        values, gaps, row_weights, real = map(spaced, arrays)
        return cls(values, gaps, row_weights, real, unit, wandering, lags, reach)

    @cached_property
    def rows(self) -> int:
        return int(np.count_nonzero(self.weights))

    @cached_property
    def worth(self) -> Float[np.ndarray, "channel"]:
        """Of a row, to each equation. An edge is seen only where both of its ends are."""
        seen = 1 - self.gaps.sum(axis=1) / self.real.sum()
        return seen * seen.mean()

    def basis(self, drivers: Track) -> Track:
        """Orthonormal rows that span a constant and the `drivers` at every usual lag."""
        shared = np.vstack([np.ones(len(self.real)), *at_lags(drivers, range(self.lags + 1))])
        shared *= self.weights
        sizes, axes = np.linalg.eigh(shared @ shared.T)
        kept = sizes > 1e-10 * sizes[-1]
        return (axes[:, kept] / np.sqrt(sizes[kept])).T @ shared

    def columns(self, tracks: list[Track], basis: Track) -> Track:
        """The tracks stacked and weighted, less all that the `basis` explains of them."""
        columns = np.vstack(tracks)
        columns *= self.weights
        for start in range(0, len(columns), 256):
            block = columns[start : start + 256]
            block -= block @ basis.T @ basis
        return columns


def _calm(x: Float[np.ndarray, "row p"], step: np.ndarray) -> Float[np.ndarray, "row"]:
    """One over the size of the shocks around each row. Its own are left out.

    The part's weights come from an autoregression on all variables, which with so many would fit
    the stormiest rows closely and so take them for calm. Each variable's own past is enough here.
    """
    now, before = x, np.where(step[:, None] > 0, np.roll(x, 1, axis=0), np.nan)
    memory = np.nansum(now * before, axis=0) / (np.nansum(before**2, axis=0) + 1e-9)
    squares = (now - memory * before) ** 2
    squares /= np.nansum(squares, axis=0) / len(x) + 1e-9
    sums = np.nansum(squares, axis=1), np.isfinite(squares).sum(axis=1)
    power, count = (np.convolve(total, _NEIGHBOURS, "same") for total in sums)
    variance = (power + 1e-6) / (count + 1e-6)
    return (variance + 0.01 * np.median(variance)) ** -0.5


def at_lags(track: Track, lags: range) -> list[Track]:
    """What rolls round from the end lands among the blank times, which have no weight."""
    return [np.roll(track, lag, axis=-1) for lag in lags]
