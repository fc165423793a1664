"""A regular calendar: the map between times and evenly spaced step numbers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Clock:
    """One step is `size` of `unit`."""

    unit: str
    size: float = 1

    def ticks(self, times: pd.Index) -> np.ndarray:
        """Steps since a fixed origin."""
        return np.asarray(times, dtype=float) / self.size
