"""Glitches: lone readings far from what both the row before and the row after suggest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.special import pdtrc

from bayeslag.data.wording import counted
from bayeslag.parts.counts import are_counts
from bayeslag.parts.protocol import Part, among
from bayeslag.parts.rows import Rows, autoregress, spread, standardised

FAR = 5.0  # local standard deviations of the errors
# Random delays give heavy tails, but of these sizes only (on the paper's scenarios).
_WILD, _HARM = 8.0, 0.02
_MOST = 0.04  # of a variable's readings: more are its nature, and no accident


@dataclass
class Outliers(Part):
    name, absent = "outliers", "no glitches"
    settles = ("outlier",)
    cells: np.ndarray  # (glitch, 2): its row among all the series, and its variable
    watched: np.ndarray  # for each variable, whether its spikes in a new table are glitches too

    @classmethod
    def find(cls, rows: Rows) -> Self | None:
        sizes = _surprises(rows)
        far = sizes > FAR
        shared = far & _shared(far)
        far &= ~shared
        watched = far.sum(axis=0) < _MOST * np.isfinite(rows.values).sum(axis=0) + 1
        for column, values in enumerate(rows.values.T):
            rest = values[~far[:, column] & ~np.isnan(values)]
            # Spikes may be all that a variable has to say.
            watched[column] &= not are_counts(values) and np.mean(rest == np.median(rest)) < 0.8
        far &= watched
        watched &= shared.sum(axis=0) <= far.sum(axis=0)
        harm = (np.where(far & (sizes > _WILD), sizes, 0) ** 2).mean(axis=0)
        return cls(np.argwhere(far), watched) if harm.max() > _HARM else None

    def remove(self, rows: Rows) -> Rows:
        values = rows.values.copy(order="F")
        values[tuple(self.cells.T)] = np.nan
        return replace(rows, values=values)

    def describe(self, names: Sequence[str]) -> str:
        which = among(names, np.isin(np.arange(len(names)), self.cells[:, 1]))
        kind = "a glitch" if len(self.cells) == 1 else "glitches"
        return f"{counted(len(self.cells), 'reading')} of {which} set aside as {kind}"


def _surprises(rows: Rows) -> np.ndarray:
    """The lesser of each reading's errors from its past and from its future, in local units."""
    values = standardised(rows.values)
    left = (np.bincount(rows.series)[rows.series] - 1 - rows.step)[::-1]
    forward = np.array([autoregress(v, rows.step, 1)[1] for v in values.T]).T
    backward = np.array([autoregress(v[::-1], left, 1)[1][::-1] for v in values.T]).T
    usual = np.array([spread(errors) for errors in forward.T])
    # In a stormy spell, of one variable or of all, a large error is no surprise.
    sizes = np.nan_to_num(np.abs(forward) / usual, nan=0.8) / 0.675
    own = np.array([median_filter(column, 21) for column in sizes.T]).T
    local = np.maximum(0.8 * own, median_filter(np.median(sizes, axis=1), 9)[:, None]).clip(1)

    centred = np.nan_to_num(values - np.nanmedian(values, axis=0))
    alone = np.isnan(forward) | np.isnan(backward)
    lesser = np.fmin(np.abs(forward), np.abs(backward))
    # With one neighbour a jump looks the same, so the reading must also be far from the middle.
    lesser = np.where(alone, np.fmin(lesser, np.abs(centred)), lesser * (forward * backward > 0))
    # With none, only the variable's whole spread can judge it.
    width = np.array([spread(column) for column in (values - np.nanmedian(values, axis=0)).T])
    lesser = np.where(np.isnan(forward) & np.isnan(backward), lesser * usual / width, lesser)
    surprise = lesser / usual / local
    # A reading between two glitches looks like one of the other sign.
    height = np.abs(centred)
    return surprise * (4 * height >= maximum_filter1d(height * (surprise > FAR), 3, axis=0))


def _shared(far: np.ndarray) -> np.ndarray:
    """Spikes that come together, or a row or two apart, more often than chance would have it."""
    (n, p), counts = far.shape, far.sum(axis=0)
    rows = np.flatnonzero(far.any(axis=1))
    spikes, near = far[rows].astype(float), maximum_filter1d(far, 5, axis=0)[rows].astype(float)
    together = spikes.T @ near
    chance = pdtrc((together - 1).clip(0), 5 * np.outer(counts, counts) / n)
    tied = (together > 1) & (chance < 0.01 / p**2) & ~np.eye(p, dtype=bool)
    crowd = spikes.sum(axis=1)
    crowded = (crowd > 1) & (pdtrc(crowd - 1, counts.sum() / n) < 0.01 / n)
    shared = np.zeros_like(far)
    shared[rows] = (near @ tied.T > 0) | crowded[:, None]
    return shared
