"""Calm and stormy spells that the variables share. Rows are weighted by the inverse."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayeslag.model.ridge import ridge_autoregression
from bayeslag.parts.protocol import Part
from bayeslag.parts.rows import Rows, bridged, convolved, discounted, standardised

_WIDTHS = (1.5, 3, 6, 12, 25, 50, 100)  # rows
_GAINS = (0.02, 0.05, 0.1, 0.2, 0.35, 0.5)
# The log density a reading by which it must beat a steady variance. On the paper's scenarios,
# random delays gain more only where they cause bursts.
_LEAD = 0.03


@dataclass
class Volatility(Part):
    name, absent = "volatility", "no shared change in volatility"
    width: float  # of the window in which the errors' power is averaged
    swing: float  # the stormiest twentieth of the rows over the calmest
    gain: float  # of the running mean that best predicts the next row's power
    calming: float  # the share of its logarithm that is left a row later

    @classmethod
    def find(cls, rows: Rows) -> Self | None:
        power, counts = _power(rows)
        if np.count_nonzero(counts) < 50:
            return None
        curves = {width: _variance(power, counts, width) for width in _WIDTHS}
        gains = {width: -0.5 * counts @ np.log(curve) for width, curve in curves.items()}
        width = max(gains, key=lambda width: gains[width])
        if gains[width] < 10 + _LEAD * counts.sum():
            return None
        calm, stormy = np.quantile(curves[width], [0.05, 0.95])
        power, counts = power[counts > 0], counts[counts > 0]
        means = {gain: _running(power, counts > 0, gain) for gain in _GAINS}
        costs = {g: np.sum(np.log(v[:-1]) + power[1:] / v[:-1]) for g, v in means.items()}
        gain = min(costs, key=lambda gain: costs[gain])
        storm, lag = np.log(means[gain]), min(round(2 / gain), len(power) // 4)
        kept = storm[lag:] @ storm[:-lag] / (storm[:-lag] @ storm[:-lag])
        return cls(width, np.sqrt(stormy / calm), gain, np.clip(kept, 0.01, 0.99) ** (1 / lag))

    def storm(self, values: np.ndarray, memory: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """After each row of a standardised series, the log of the relative variance to come."""
        squares = (values - memory * np.vstack([values[:1] * np.nan, values[:-1]])) ** 2 / noise
        counts = np.isfinite(squares).sum(axis=1)
        return np.log(_running(np.nansum(squares, axis=1) / counts.clip(1), counts > 0, self.gain))

    def remove(self, rows: Rows) -> Rows:
        return replace(rows, weights=_variance(*_power(rows), self.width) ** -0.5)

    def describe(self, names: Sequence[str]) -> str:
        return (
            f"calm and stormy spells, with shocks {self.swing:.1f} times as large in the stormy "
            "ones, whose rows count for less"
        )


def _power(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Each row's mean square of a vector autoregression's errors, and how many it has."""
    values = standardised(rows.values)
    (n, p), filled = values.shape, np.column_stack([bridged(column) for column in values.T])
    lags = int(np.clip(np.mean(np.bincount(rows.series)[rows.series]) // 10, 1, 3))
    later = np.flatnonzero(rows.step >= lags)
    power, counts = np.zeros((2, n))
    if len(later) < 50:
        return power, counts
    seen = ~np.isnan(values[later])
    errors = ridge_autoregression(filled, later, lags)[1] * seen
    errors /= np.sqrt((errors**2).sum(axis=0) / seen.sum(axis=0).clip(1)) + 1e-12
    covariance = 0.9 * errors.T @ errors / len(errors) + 0.1 * np.eye(p)
    errors = errors @ np.linalg.inv(np.linalg.cholesky(covariance)).T
    counts[later] = seen.sum(axis=1)
    power[later] = (errors**2 * seen).sum(axis=1) / counts[later].clip(1)
    return power * counts.sum() / (power @ counts + 1e-300), counts


def _running(power: np.ndarray, seen: np.ndarray, gain: float) -> np.ndarray:
    """A running mean that starts from the usual power, and returns to it across a gap."""
    start = 0.002 + 0.5 * (1 - gain) ** np.arange(len(power))
    return (discounted(power, 1 - gain) + start) / (discounted(seen, 1 - gain) + start)


def _variance(power: np.ndarray, counts: np.ndarray, width: float) -> np.ndarray:
    """The power around each row. Its own is left out, so that no row sets its own weight."""
    kernel = np.exp(-0.5 * (np.arange(-int(4 * width), int(4 * width) + 1) / width) ** 2)
    kernel[middle := len(kernel) // 2] = 0
    sums = convolved(np.c_[power * counts, counts], kernel[:, None])
    total, mass = sums[middle : middle + len(power)].clip(0).T
    variance = (total + 0.01) / (mass + 0.01)
    variance += 0.01 * np.median(variance) + 1e-3
    return variance * max(counts @ (power / variance) / counts.sum(), 1e-12)
