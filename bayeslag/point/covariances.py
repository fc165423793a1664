"""Sample autocovariances of gappy, replicated series, in blocks for cross-validation."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from bayeslag.model.arrays import Covariances, Series


class LagSums(NamedTuple):
    """Sums of x_t x_{t-k}ᵀ over the pairs seen, and their counts."""

    products: Float[np.ndarray, "block lag p p"]
    counts: Float[np.ndarray, "block lag p p"]

    def covariances(self, blocks: np.ndarray | slice = slice(None)) -> Covariances:
        """Autocovariances about zero from some of the blocks; 0 where no pair was seen."""
        return self.products[blocks].sum(0) / np.maximum(self.counts[blocks].sum(0), 1)


def join(series: Series, gap: int) -> Float[np.ndarray, "row p"]:
    """One array with `gap` rows of NaN before each series, so that no lag crosses a boundary."""
    blank = np.full((gap, series[0].shape[1]), np.nan)
    return np.concatenate([part for values in series for part in (blank, values)])


def lag_sums(series: Series, max_lag: int, blocks: int = 1) -> LagSums:
    """Cut the rows into consecutive blocks with equally many readings, and sum within each.

    A pair belongs to the block of its later row. Every entry is averaged over its own pairs, so
    gaps and short series do not pull it toward zero.
    """
    values = join(series, max_lag)
    seen = ~np.isnan(values)
    values[~seen] = 0
    whole_rows = bool((seen == seen[:, :1]).all())
    weights = (seen[:, :1] if whole_rows else seen).astype(float)
    filled = np.cumsum(seen.sum(axis=1))
    ends = np.searchsorted(filled, filled[-1] * np.arange(1, blocks + 1) // blocks) + 1
    ends = np.maximum(ends, max_lag)

    products, counts = np.zeros((2, blocks, max_lag + 1, values.shape[1], values.shape[1]))
    for block, (start, end) in enumerate(zip([max_lag, *ends[:-1]], ends, strict=True)):
        for k in range(max_lag + 1):
            products[block, k] = values[start:end].T @ values[start - k : end - k]
            counts[block, k] = weights[start:end].T @ weights[start - k : end - k]
    return LagSums(products, counts)
