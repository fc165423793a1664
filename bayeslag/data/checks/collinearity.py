"""Variables that others determine."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bayeslag.data.limits import MAX_DELAY

CHUNK = 20_000
EXACT = 1e-12  # share of a variance left unexplained; float64 resolves little less
NEAR = 1e-3
ROUNDED = 1e-6  # what rounding to a few thousandths of a standard deviation leaves
SCREENED = 400  # rows on which every pair is tried at every lag
FEWEST_SHARED = 10


@dataclass(frozen=True)
class Dependence:
    column: int
    partners: list[int]
    unexplained: float  # share of the column's variance
    lag: int = 0  # the steps by which it follows its partner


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


def lagged_copy(
    series: Sequence[np.ndarray], mean: np.ndarray, scale: np.ndarray
) -> Dependence | None:
    """The variable that most nearly repeats another's earlier values, if one nearly does."""
    chunks = [x[:CHUNK] for x in sorted(series, key=len, reverse=True)]
    chunks = chunks[: np.searchsorted(np.cumsum([len(x) for x in chunks]), CHUNK) + 1]
    values = (np.concatenate(chunks) - mean) / scale
    steps = np.concatenate([np.arange(len(x)) for x in chunks])
    # At random, since evenly spread rows could all fall in the gaps of a quarterly variable.
    screened = np.random.default_rng(0).permutation(len(values))
    shares = []
    for lag in range(min(MAX_DELAY, steps.max()) + 1):
        rows = screened[steps[screened] >= lag][:SCREENED]
        shares.append(_unexplained(_pair_sums(values[rows], values[rows - lag])))
    lags, least = np.argmin(shares, axis=0), np.min(shares, axis=0)
    least[lags == 0] = 1
    found = []
    for pair in np.argsort(least, axis=None)[: min(2 * len(mean), (least < NEAR).sum())]:
        later, earlier = divmod(int(pair), len(mean))
        rows = np.flatnonzero(steps >= (lag := int(lags[later, earlier])))
        both = np.column_stack([values[rows, later], values[rows - lag, earlier]])
        # Trends match in their levels, and lone spikes at some lag. Copies match in many changes.
        changes = np.diff(both[~np.isnan(both).any(axis=1)], axis=0)
        spread = changes.std(axis=0)
        moved = (np.abs(changes) > 0.1 * spread).sum(axis=0)
        if later != earlier and moved.min() >= FEWEST_SHARED and spread.min() > 1e-9:
            share = 1 - np.corrcoef(changes.T)[0, 1] ** 2
            found.append(Dependence(later, [earlier], share, lag))
    return min(
        (x for x in found if x.unexplained < NEAR), key=lambda x: x.unexplained, default=None
    )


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
    sums = sum((_pair_sums(chunk, chunk) for chunk in chunks), np.zeros((6, width, width)))
    exact = np.tril(_unexplained(sums) <= EXACT, -1)
    if not exact.any():
        return None
    later, earlier = np.argwhere(exact)[0]
    return Dependence(int(later), [int(earlier)], 0.0)


def _pair_sums(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The sums of 1, x, y, x², y² and xy over the rows that each pair of columns shares."""
    if np.isfinite(left).all() and np.isfinite(right).all():  # every pair then shares all the rows
        (x, xx), (y, yy) = ((v.sum(axis=0), (v**2).sum(axis=0)) for v in (left, right))
        return np.array(
            np.broadcast_arrays(len(left), x[:, None], y, xx[:, None], yy, left.T @ right)
        )
    (has_x, x), (has_y, y) = ((np.isfinite(v) * 1.0, np.nan_to_num(v)) for v in (left, right))
    terms = (has_x, has_y), (x, has_y), (has_x, y), (x**2, has_y), (has_x, y**2), (x, y)
    return np.array([a.T @ b for a, b in terms])


def _unexplained(sums: np.ndarray) -> np.ndarray:
    """One less the squared correlation; 1 for a pair that shares too little to tell."""
    count, x, y, xx, yy, xy = sums
    spreads = np.array([count * xx - x**2, count * yy - y**2])
    varied = (count >= FEWEST_SHARED) & (spreads.min(axis=0) > 1e-6 * count**2)
    return 1 - (count * xy - x * y) ** 2 / np.where(varied, spreads.prod(axis=0), np.inf)
