"""Variables that others determine."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

CHUNK = 20_000
EXACT = 1e-12  # share of a variance left unexplained; float64 resolves little less
NEAR = 1e-3


@dataclass(frozen=True)
class Dependence:
    column: int
    partners: list[int]
    unexplained: float  # share of the column's variance


def exact_dependence(
    series: Sequence[np.ndarray], mean: np.ndarray, scale: np.ndarray
) -> Dependence | None:
    """A variable that is a linear function of others wherever they are all observed."""
    found = next(_dependences(_chunks(series, mean, scale), len(mean), EXACT), None)
    if found is None and any(np.isnan(values).any() for values in series):
        return _exact_pair(_chunks(series, mean, scale), len(mean))
    return found


def near_dependences(
    series: Sequence[np.ndarray], mean: np.ndarray, scale: np.ndarray
) -> Iterator[Dependence]:
    """Judged on changes from step to step, since any two trending levels are nearly collinear."""
    changes = (np.diff(chunk, axis=0) for chunk in _chunks(series, mean, scale))
    return _dependences(changes, len(mean), NEAR)


def _chunks(
    series: Sequence[np.ndarray], mean: np.ndarray, scale: np.ndarray
) -> Iterator[np.ndarray]:
    for values in series:
        for start in range(0, len(values), CHUNK):
            yield (values[start : start + CHUNK] - mean) / scale


def _dependences(chunks: Iterator[np.ndarray], width: int, limit: float) -> Iterator[Dependence]:
    """Report the best explained variable, set it aside, and look again."""
    gram, total, rows = np.zeros((width, width)), np.zeros(width), 0
    for chunk in chunks:
        gaps = np.isnan(chunk).any(axis=1)
        complete = chunk[~gaps] if gaps.any() else chunk
        gram += complete.T @ complete
        total += complete.sum(axis=0)
        rows += len(complete)
    if rows < width + 10:  # so few rows are collinear by chance
        return
    covariance = gram / rows - np.outer(total, total) / rows**2
    left = np.flatnonzero(np.diag(covariance) > 1e-10 * np.diag(gram) / rows)
    while len(left) > 1:
        block = covariance[np.ix_(left, left)]
        spread = np.sqrt(np.diag(block))
        values, vectors = np.linalg.eigh(block / np.outer(spread, spread))
        precision = vectors / np.maximum(values, 1e-15) @ vectors.T
        inflation = np.diag(precision)
        worst = np.flatnonzero(inflation > 0.999 * inflation.max())[-1]
        unexplained = rows / (rows - len(left)) / inflation[worst]
        if unexplained > limit:
            return
        weights = np.abs(precision[worst] / inflation[worst])
        weights[worst] = 0
        partners = weights >= min(max(3 * np.sqrt(unexplained), 1e-5), weights.max())
        yield Dependence(int(left[worst]), left[partners].tolist(), float(unexplained))
        left = np.delete(left, worst)


def _exact_pair(chunks: Iterator[np.ndarray], width: int) -> Dependence | None:
    """Pairs alone, each on the rows that it shares, for tables with few complete rows."""
    count, total, square, product = np.zeros((4, width, width))
    for chunk in chunks:
        seen, values = np.isfinite(chunk).astype(float), np.nan_to_num(chunk)
        count += seen.T @ seen
        total += values.T @ seen
        square += (values**2).T @ seen
        product += values.T @ values
    spread = count * square - total**2
    covariance = count * product - total * total.T
    varied = (count >= 10) & (np.minimum(spread, spread.T) > 1e-6 * count**2)
    exact = np.tril(varied & (covariance**2 >= (1 - EXACT) * spread * spread.T), -1)
    if not exact.any():
        return None
    later, earlier = np.argwhere(exact)[0]
    return Dependence(int(later), [int(earlier)], 0.0)
