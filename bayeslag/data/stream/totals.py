"""What is known of all the rows of data that were too long to keep."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayeslag.data.prepare.moments import Moments, lagged_moments
from bayeslag.data.stream.sums import WindowSums


@dataclass(frozen=True, eq=False)
class Totals:
    """Arrays have an entry for each variable. `sums.py` explains stubs and inner products."""

    rows: int
    gaps: int  # cells
    series: int  # replicates
    mean: np.ndarray
    scale: np.ndarray  # the standard deviation
    low: np.ndarray
    high: np.ndarray
    seen: np.ndarray  # how many values
    span: tuple[Any, Any] | None  # the earliest and the latest time
    most_lags: int
    stubs: tuple[np.ndarray, ...] = field(repr=False)  # in the data's own units
    inner_products: np.ndarray = field(repr=False)  # about the mean
    inner_rows: int = field(repr=False)

    @classmethod
    def from_sums(cls, sums: WindowSums, span: tuple[Any, Any] | None) -> "Totals":
        sums.move(sums.centre + sums.total / sums.seen)
        return cls(
            rows=sums.rows,
            gaps=int((sums.rows - sums.seen).sum()),
            series=sums.series,
            mean=sums.centre,
            scale=np.sqrt(np.maximum(sums.squares, 0) / sums.seen),
            low=sums.low,
            high=sums.high,
            seen=sums.seen.astype(int),
            span=span,
            most_lags=sums.lags,
            stubs=tuple(sums.stubs),
            inner_products=sums.inner_products,
            inner_rows=sums.inner_rows,
        )

    def moments(self, lags: int) -> Moments:
        """What `lagged_moments` gives for all the rows, standardised by `mean` and `scale`."""
        if not 0 <= lags <= self.most_lags:
            raise ValueError(f"The moments are known for 0 to {self.most_lags} lags, not {lags}.")
        gram, count = lagged_moments([(x - self.mean) / self.scale for x in self.stubs], lags)
        inner = self.inner_products[: lags + 1] / np.outer(self.scale, self.scale)
        inner[0] = (inner[0] + inner[0].T) / 2
        diagonals = np.concatenate([inner[:0:-1].mT, inner]).transpose(1, 0, 2)
        blocks = gram.reshape(lags + 1, len(self.mean), lags + 1, len(self.mean))
        for k in range(lags + 1):
            blocks[k] += diagonals[:, lags - k : 2 * lags + 1 - k]
        return Moments(blocks.reshape(gram.shape), count + self.inner_rows)
