"""Amounts that vary by factors, which are modelled by their logarithm.

The link is asinh(x / knee): the logarithm above the knee, and a straight line through zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayeslag.parts.counts import are_counts
from bayeslag.parts.protocol import Part, among
from bayeslag.parts.rows import Rows, autoregress, spread, standardised

_LEAD = 0.03  # the log density a row by which a link must beat the plain scale
_MOST_ROWS = 20_000  # settle the matter


@dataclass
class Skew(Part):
    name, absent = "skew", "no variable that needs a logarithm"
    knees: np.ndarray  # 0 for a variable that is left alone
    floored: np.ndarray  # whether it is also never negative

    @classmethod
    def find(cls, rows: Rows) -> Self | None:
        pairs = zip(rows.values.T, rows.raw, strict=True)
        knees = np.array([_knee(values, rows.step) if raw else 0.0 for values, raw in pairs])
        return (
            cls(knees, (knees > 0) & (np.nanmin(rows.values, axis=0) >= 0)) if knees.any() else None
        )

    def remove(self, rows: Rows) -> Rows:
        values, linked = rows.values.copy(order="F"), self.knees > 0
        values[:, linked] = np.arcsinh(values[:, linked] / self.knees[linked])
        return replace(rows, values=values)

    def describe(self, names: Sequence[str]) -> str:
        whose = "its" if np.count_nonzero(self.knees) == 1 else "each one's"
        which = among(names, self.knees > 0)
        return f"skew in {which}, so coefficients are in {whose} logarithm"


def _knee(values: np.ndarray, step: np.ndarray) -> float:
    if len(values) > _MOST_ROWS:  # stretches from all along the table
        place = np.arange(len(values)) % (len(values) // 20)
        kept = place < _MOST_ROWS // 20
        values, step = values[kept], np.minimum(step, place)[kept]
    seen = values[~np.isnan(values)]
    if len(np.unique(seen)) < 4 or (seen < 0).mean() > 0.01 or are_counts(seen):
        return 0.0
    # A knee far below a heap of equal values would part that heap from the rest.
    heaped = max((seen <= 0).mean(), (seen == seen.min()).mean()) > 0.02
    scores = {0.0: _log_density(values, step) + _LEAD + 5 / len(seen)}
    for knee in np.quantile(seen[seen > 0], [0.01, 0.25, 0.75][int(heaped) :]) / 2:
        slope = -np.log(np.hypot(seen, knee)).mean()
        scores[float(knee)] = _log_density(np.arcsinh(values / knee), step) + slope
    return max(scores, key=lambda knee: scores[knee])


def _log_density(values: np.ndarray, step: np.ndarray) -> float:
    """A row's, under an autoregression with Student's t errors, so that no glitch decides."""
    errors = autoregress(standardised(values), step, 2)[1]
    errors = errors[~np.isnan(errors)]
    variance = max(spread(errors) ** 2, 0.01 * np.mean(errors**2))
    fit = -0.5 * np.log(variance) - 4.5 * np.log1p(errors**2 / (6.4 * variance)).mean()
    return float(fit - np.log(np.nanstd(values)))
