"""A level of its own for each series, as when people answer about their own averages."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayeslag.parts.protocol import Part
from bayeslag.parts.rows import Rows, autoregress, group_means, standardised

# The log likelihood that centring must gain for each series: on average, or in one variable. A
# needless mean gains 0.5, and up to 1.5 in a random walk.
_GAIN, _LONE_GAIN = 1.5, 3.0
_SHARE = 0.03  # of a variable's variance, below which the levels do no harm
_SHORTEST = 5  # rows; the mean of fewer is mostly the process itself


@dataclass
class SeriesLevels(Part):
    name, absent = "series_levels", "no difference in level between series"
    levels: np.ndarray  # (series, variable), about the mean of all rows

    @classmethod
    def find(cls, rows: Rows) -> Self | None:
        count = len(rows.starts)
        if count < 2 or len(rows.step) < _SHORTEST * count:
            return None
        values = standardised(rows.values)
        means = np.nan_to_num(group_means(values, rows.series))
        centred = values - means[rows.series]
        gains = np.zeros(values.shape[1])
        for column in np.flatnonzero(np.nanvar(centred, axis=0) < 1 - _SHARE):
            before, after = (
                autoregress(x[:, column], rows.step, 1, robust=False)[1] for x in (values, centred)
            )
            ratio = (np.nansum(before**2) + 1e-12) / (np.nansum(after**2) + 1e-12)
            gains[column] = 0.5 * np.isfinite(after).sum() * np.log(ratio) / count
        if (
            gains.mean() < _GAIN
            and gains.max() < _LONE_GAIN + 6 / count
            and not _lasting(values, rows)
        ):
            return None
        return cls(means * np.nanstd(rows.values, axis=0))

    def remove(self, rows: Rows) -> Rows:
        return rows.less(self.levels[rows.series])

    def describe(self, names: Sequence[str]) -> str:
        return f"a level of its own for each of the {len(self.levels):,} series"


def _lasting(values: np.ndarray, rows: Rows) -> bool:
    """Whether a series' last third is as like its first as the middle one is.

    In short series a level gains little over a long memory. But a memory fades, and a level does
    not.
    """
    thirds = 3 * rows.series + 3 * rows.step // np.bincount(rows.series)[rows.series]
    means = np.full((3 * len(rows.starts), values.shape[1]), np.nan)
    means[: thirds.max() + 1] = group_means(values, thirds)
    first, middle, last = means[::3], means[1::3], means[2::3]
    seen = ~np.isnan(first + middle + last)
    if (count := seen.sum() / values.shape[1]) < 10:
        return False
    first, middle, last = first[seen], middle[seen], last[seen]
    near = np.mean((first - middle) ** 2 + (middle - last) ** 2) / 2
    far, alike = (
        np.mean((first - last) ** 2),
        2 * first @ last / (first @ first + last @ last + 1e-12),
    )
    return bool(alike > 0.2 + 1 / np.sqrt(count) and far < 1.3 * near)
