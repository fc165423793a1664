"""Between the user's units and the scale on which the filter works."""

from dataclasses import dataclass, replace

import numpy as np

from bayeslag.data.options import quoted
from bayeslag.data.panel import Panel
from bayeslag.data.prepare.transforms import Transform
from bayeslag.errors import InputError


@dataclass(frozen=True)
class Track:
    """One series as the filter sees it: a reading, or its log, is `offset + scale × values`.

    A differenced variable stays a level here, the running sum of its standardised changes. The
    map is then affine in each cell, and Gaussian results carry over to the user's units exactly.
    """

    values: np.ndarray  # (rows, p), NaN at gaps
    offset: np.ndarray  # (rows + steps ahead, p)
    centre: np.ndarray  # as `offset`, but of the changes where a variable was differenced


@dataclass(frozen=True)
class Units:
    """A fit's transform, and the standardising that followed it."""

    transform: Transform
    mean: np.ndarray
    scale: np.ndarray

    @property
    def logged(self) -> np.ndarray:
        return np.array([name in self.transform.log for name in self.transform.names])

    @property
    def differenced(self) -> np.ndarray:
        return np.array([name in self.transform.difference for name in self.transform.names])

    def tracks(self, panel: Panel, ahead: int = 0) -> list[Track]:
        """Every series, with its columns in the fit's order, and `ahead` more rows of offsets."""
        transform = self.transform
        panel = transform.select(panel)
        logs = replace(transform, difference=(), baseline=None).apply(panel)
        tracks = []
        for index, levels in enumerate(logs.series):
            self._require_levels(levels, None if panel.labels is None else panel.labels[index])
            centre = self.mean + transform.baseline_at(panel, index, ahead)
            offset = np.where(self.differenced, centre.cumsum(axis=0), centre)
            tracks.append(Track((levels - offset[: len(levels)]) / self.scale, offset, centre))
        return tracks

    def _require_levels(self, levels: np.ndarray, label: str | None) -> None:
        for column in np.flatnonzero(self.differenced & np.isnan(levels).all(axis=0)):
            where = "these data have" if label is None else f"series {quoted(label)} has"
            raise InputError(
                f"{quoted(self.transform.names[column])} was differenced, and {where} no value "
                "of it to add the changes to."
            )
