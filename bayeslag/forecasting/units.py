"""Between the user's units and the scale on which the filter works."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bayeslag.data.options import quoted
from bayeslag.data.panel import Panel
from bayeslag.data.prepare.transforms import Transform
from bayeslag.errors import InputError
from bayeslag.forecasting.following import Course, follow
from bayeslag.forecasting.mixture import Warp
from bayeslag.parts.counts import Counts
from bayeslag.parts.learned import Learned
from bayeslag.parts.skew import Skew


@dataclass(frozen=True)
class Track:
    """One series as the filter sees it: a reading, once warped, is `offset + scale × values`.

    A differenced variable stays a level here, the running sum of its standardised changes. The
    map is then affine in each cell, and Gaussian results carry over to the user's units exactly.
    """

    values: np.ndarray  # (rows, p), NaN at gaps and glitches
    offset: np.ndarray  # (rows + steps ahead, p)
    centre: np.ndarray  # as `offset`, but of the changes where a variable was differenced
    course: Course


@dataclass(frozen=True)
class Units:
    """A fit's transform and parts, and the standardising that followed them."""

    transform: Transform
    mean: np.ndarray
    scale: np.ndarray
    learned: Learned = field(default_factory=Learned)

    @cached_property
    def warp(self) -> Warp:
        logged = np.array([name in self.transform.log for name in self.transform.names])
        skew, counts = self.learned.get(Skew), self.learned.get(Counts)
        floored = np.zeros_like(logged) | (skew.floored if skew else False)
        floored |= counts.counted if counts else False
        return Warp(logged, skew.knees if skew else np.zeros(len(logged)), floored)

    @cached_property
    def differenced(self) -> np.ndarray:
        return np.array([name in self.transform.difference for name in self.transform.names])

    def tracks(self, panel: Panel, ahead: int = 0) -> list[Track]:
        """Every series, with its columns in the fit's order, and `ahead` more rows of offsets."""
        transform = self.transform
        panel = transform.select(panel)
        replace(transform, difference=(), baseline=None).apply(panel)  # refuses a log of zero
        tracks = []
        for index, levels in enumerate(map(self.warp.apply, panel.series)):
            self._require_levels(levels, None if panel.labels is None else panel.labels[index])
            centre, n = self.mean + transform.baseline_at(panel, index, ahead), len(levels)
            changes = np.where(self.differenced, np.diff(levels, axis=0, prepend=np.nan), levels)
            rest = (changes - centre[:n]) / self.scale
            course = follow(self.learned, panel, index, rest, self.scale, ahead)
            level = np.pad(course.level, [(0, ahead), (0, 0)], "edge")
            centre = centre + self.scale * (course.season + level)
            offset = np.where(self.differenced, centre.cumsum(axis=0), centre)
            values = np.where(course.glitches, np.nan, (levels - offset[:n]) / self.scale)
            tracks.append(Track(values, offset, centre, course))
        return tracks

    def outlook(self, track: Track, origins: np.ndarray, horizon: int) -> np.ndarray:
        """What is known at each origin of the rows from it on, as (3, origin, step, p): their
        offsets, a factor on the filter's variance, and the variance that the level adds to it."""
        course, last, steps = track.course, origins - 1, np.arange(1, horizon + 1)[:, None]
        rows = origins[:, None] + np.arange(horizon)
        # The offsets hold each row's own level, of which only the origin's may be used.
        unknown = course.level[rows.clip(max=len(course.level) - 1)] - course.level[last, None]
        unknown = np.where(self.differenced, unknown.cumsum(axis=1), unknown)
        factor = np.exp(course.storm[last, None, None] * course.calming ** (steps - 1))
        # A wrong level shows only as the process forgets its last reading.
        memory = self.learned.habits.memory.clip(0, 1) if self.learned.parts else 0
        moved = course.wander[0] * steps + course.wander[1] * steps**2
        sds = np.sqrt(course.doubt[last, None] * (1 - memory**steps) ** 2 + moved)
        added = np.where(self.differenced, sds.cumsum(axis=1), sds) ** 2
        offsets = track.offset[rows] - self.scale * unknown
        return np.array(np.broadcast_arrays(offsets, factor, added))

    def _require_levels(self, levels: np.ndarray, label: str | None) -> None:
        for column in np.flatnonzero(self.differenced & np.isnan(levels).all(axis=0)):
            where = "these data have" if label is None else f"series {quoted(label)} has"
            raise InputError(
                f"{quoted(self.transform.names[column])} was differenced, and {where} no value "
                "of it to add the changes to."
            )
