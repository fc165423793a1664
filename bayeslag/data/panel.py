"""The checked form of a user's table."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Panel:
    """Replicated series of the same variables, evenly spaced and oldest first."""

    names: tuple[str, ...]
    series: tuple[np.ndarray, ...]  # each (steps, variables), float64, NaN for a gap
    labels: tuple[str, ...] | None = None  # one for each series; None without a series column
    notes: tuple[str, ...] = ()  # how the table was read, in sentences

    @property
    def rows(self) -> int:
        return sum(len(values) for values in self.series)

    @property
    def gaps(self) -> int:
        return sum(int(np.isnan(values).sum()) for values in self.series)
