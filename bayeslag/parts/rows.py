"""The series end to end, and the small regressions that the parts share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.linalg.lapack import dtbtrs


@dataclass(frozen=True)
class Rows:
    values: np.ndarray  # (row, variable), less the parts removed so far; NaN at gaps and glitches
    step: np.ndarray  # of each row in its series, from 0
    tick: np.ndarray  # of each row on the clock that the series share
    raw: np.ndarray  # for each variable, whether the user left it untransformed
    level: np.ndarray | float = 0.0  # all that was subtracted
    drift: np.ndarray | None = None  # the share of `level` that is drift
    weights: np.ndarray | None = None  # 1 / volatility

    @classmethod
    def of(
        cls, series: Sequence[np.ndarray], ticks: Sequence[np.ndarray], raw: np.ndarray
    ) -> "Rows":
        step = np.concatenate([np.arange(len(values)) for values in series])
        return cls(np.asfortranarray(np.concatenate(series)), step, np.concatenate(ticks), raw)

    @cached_property
    def starts(self) -> np.ndarray:
        return np.flatnonzero(self.step == 0)

    @cached_property
    def series(self) -> np.ndarray:
        """The number of each row's series."""
        return np.cumsum(self.step == 0) - 1

    def split(self, array: np.ndarray) -> list[np.ndarray]:
        return np.split(np.ascontiguousarray(array), self.starts[1:])

    def less(self, level: np.ndarray) -> "Rows":
        return replace(self, values=self.values - level, level=self.level + level)


def standardised(values: np.ndarray) -> np.ndarray:
    return (values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0)


def lagged(values: np.ndarray, step: np.ndarray, lag: int) -> np.ndarray:
    earlier = np.roll(values, lag, axis=0)
    earlier[step < lag] = np.nan
    return earlier


def bridged(values: np.ndarray) -> np.ndarray:
    """One variable, with a straight line across each gap."""
    seen = np.flatnonzero(~np.isnan(values))
    if len(seen) in (0, len(values)):
        return values
    return np.interp(np.arange(len(values)), seen, values[seen])


def spread(errors: np.ndarray) -> float:
    """The standard deviation, were they Gaussian, by a quantile that ties and glitches spare."""
    sizes = np.abs(errors[~np.isnan(errors)])
    if not sizes.size:
        return 1.0
    rank = int(0.9 * (sizes.size - 1))
    return max(float(np.partition(sizes, rank)[rank]) / 1.645, 1e-9)


def solve(gram: np.ndarray, moment: np.ndarray) -> np.ndarray:
    """Least squares from its sums, with a ridge that only matters to a singular design."""
    return np.linalg.solve(gram + (1e-10 * np.trace(gram) + 1e-30) * np.eye(len(gram)), moment)


def autoregress(
    values: np.ndarray, step: np.ndarray, order: int, *, robust: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """One standardised variable's weights on its own past, and its errors.

    The order falls where too few rows have such a past. If `robust`, wild rows count for little.
    """
    values = values - (np.nanmedian(values) if robust else np.nanmean(values))
    if not order:
        return np.zeros(0), values
    past = np.array([*(lagged(values, step, k + 1) for k in range(order)), np.ones(len(values))])
    whole = ~np.isnan(past.sum(axis=0) + values)
    if whole.sum() < 10 + 5 * order:
        return autoregress(values, step, order - 1, robust=robust)
    design, target = past.compress(whole, axis=1), values[whole]
    weights = trusted = np.ones(len(target))
    if robust:
        weights = trusted = (np.abs(design[:-1]).max(axis=0) / (3 * spread(target))).clip(1) ** -3
    for _ in range(3 if robust else 1):
        found = solve((design * weights) @ design.T, design @ (weights * target))
        errors = target - found @ design
        weights = trusted / (np.abs(errors) / (3 * spread(errors))).clip(1) ** 2
    return found[:-1], values - found @ past


def whitened(values: np.ndarray, weights: np.ndarray, step: np.ndarray) -> np.ndarray:
    """What an autoregression with these weights does not predict."""
    return values - sum(w * lagged(values, step, k + 1) for k, w in enumerate(weights))


def discounted(values: np.ndarray, keep: float) -> np.ndarray:
    """Running sums down the rows, in which each row counts `keep` times the next."""
    if not values.size:
        return values.astype(float)
    # `scipy.signal` has this and `convolved`, but takes over a second to import.
    bands = np.repeat([[1.0], [-keep]], len(values), axis=1)
    return dtbtrs(bands, values.reshape(len(values), -1), uplo="L")[0].reshape(values.shape)


def convolved(values: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """Down the rows, at every shift at which the two overlap."""
    length = len(values) + len(kernel) - 1
    padded = next_fast_len(length, real=True)
    return irfft(rfft(values, padded, 0) * rfft(kernel, padded, 0), padded, 0)[:length]


def group_means(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """(group, variable); NaN where a group has no reading."""
    sums = np.array([np.bincount(groups, np.nan_to_num(column)) for column in values.T])
    counts = np.array([np.bincount(groups, ~np.isnan(column)) for column in values.T])
    return (sums / np.where(counts > 0, counts, np.nan)).T
