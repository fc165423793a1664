"""The deterministic part of each variable: a level, a straight line and a cycle."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

CHUNK = 50_000  # rows of the design matrix held at once


@dataclass(frozen=True)
class TrendAndSeason:
    """A regression on the step number, shared by all replicates."""

    origin: float
    span: float  # the training steps run from origin to origin + span
    trend: bool
    period: float | None
    harmonics: int
    weights: list[list[float]]  # (term, variable)

    def at(self, ticks: np.ndarray) -> np.ndarray:
        weights = np.array(self.weights)
        values = np.empty((len(ticks), weights.shape[1]))
        for rows in _chunks(len(ticks)):
            values[rows] = self.design(ticks[rows]) @ weights
        return values

    def design(self, ticks: np.ndarray) -> np.ndarray:
        elapsed = ticks - self.origin
        terms = [np.ones(len(ticks))]
        if self.trend:
            terms.append(elapsed / self.span - 0.5)
        if self.period is not None:
            turns = np.outer(elapsed % self.period / self.period, np.arange(self.harmonics) + 1)
            terms += [np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)]
        return np.column_stack(terms)


def fit_baseline(
    series: Sequence[np.ndarray], ticks: Sequence[np.ndarray], trend: bool, period: float | None
) -> TrendAndSeason:
    """Least squares for each variable, on the steps where it is observed."""
    origin = float(min(t[0] for t in ticks if len(t)))
    span = max(float(max(t[-1] for t in ticks if len(t))) - origin, 1.0)
    # With period // 2 harmonics this is one mean for each phase. A long cycle seen only a few
    # times gets fewer, or it would soak up noise and repeat it in every forecast.
    rows = sum(map(len, series))
    harmonics = 0 if period is None else min(int(period // 2), max(12, min(rows // 100, 84)))
    blank = TrendAndSeason(origin, span, trend, period, harmonics, [])
    terms, variables = 1 + trend + 2 * harmonics, series[0].shape[1]
    gram, moment = np.zeros((variables, terms, terms)), np.zeros((variables, terms, 1))
    for values, steps in zip(series, ticks, strict=True):
        for chunk in _chunks(len(values)):
            design, gaps = blank.design(steps[chunk]), np.isnan(values[chunk])
            gram += design.T @ design
            for column in np.flatnonzero(gaps.any(axis=0)):
                unseen = design[gaps[:, column]]
                gram[column] -= unseen.T @ unseen
            moment[..., 0] += np.where(gaps, 0, values[chunk]).T @ design
    # Singular by design: the last sine of an even period vanishes, and a phase may go unseen.
    weights = np.linalg.pinv(gram, rtol=1e-10, hermitian=True) @ moment
    return TrendAndSeason(origin, span, trend, period, harmonics, weights[..., 0].T.tolist())


def _chunks(rows: int) -> Iterator[slice]:
    return (slice(start, start + CHUNK) for start in range(0, rows, CHUNK))
