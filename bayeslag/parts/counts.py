"""Small counts. Their mean is linear in the past as they stand, so they are left as they are."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayeslag.parts.protocol import Part, among
from bayeslag.parts.rows import Rows


def are_counts(values: np.ndarray) -> bool:
    """Whole numbers from zero, of which one in twenty is zero."""
    seen = values[~np.isnan(values)]
    return bool(seen.min() == 0 and (seen == 0).mean() > 0.05 and (seen == seen.round()).all())


@dataclass
class Counts(Part):
    name, absent = "counts", "no small counts"
    counted: np.ndarray

    @classmethod
    def find(cls, rows: Rows) -> Self | None:
        counted = rows.raw & [are_counts(values) for values in rows.values.T]
        return cls(counted) if counted.any() else None

    def describe(self, names: Sequence[str]) -> str:
        return f"small counts in {among(names, self.counted)}, never forecast below zero"
