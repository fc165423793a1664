"""The checked form of a user's table."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from bayeslag.data.wording import show_time

if TYPE_CHECKING:
    import pandas as pd

    from bayeslag.data.stream.totals import Totals
    from bayeslag.data.time.clock import Clock
    from bayeslag.errors import Doubt


@dataclass(frozen=True)
class Panel:
    """Replicated series of the same variables, evenly spaced and oldest first."""

    names: tuple[str, ...]
    series: tuple[np.ndarray, ...]  # each (steps, variables), float64, NaN for a gap
    labels: tuple[str, ...] | None = None  # one for each series; None without a series column
    notes: tuple[str, ...] = ()  # how the table was read, in sentences
    warnings: tuple[Doubt, ...] = ()  # doubts raised by reading it; `check_panel` passes them on
    times: tuple[pd.Index, ...] | None = None  # one for each series; None without a time column
    clock: Clock | None = None  # None unless the times follow a calendar
    time_name: str | None = None
    series_name: str | None = None
    keys: dict[str, dict[str, str]] | None = None  # of several series columns: each label's cell
    source: str | None = None  # the file's name
    marks: tuple[np.ndarray, ...] | None = None  # each row's label in the column of --by, or ""
    headings: tuple[str, ...] = ()  # the names of all the table's columns
    # Of a streamed file, `series` are a sample of stretches, and `rows` and `gaps` count those.
    totals: Totals | None = None  # over all rows, after any log and difference
    starts: tuple[int, ...] | None = None  # the steps of its replicate before each stretch

    @property
    def rows(self) -> int:
        return sum(len(values) for values in self.series)

    @property
    def gaps(self) -> int:
        return sum(int(np.isnan(values).sum()) for values in self.series)

    @property
    def step(self) -> str | None:
        """The time from row to row, in words such as "30 minutes". None without a calendar."""
        return None if self.clock is None else str(self.clock)

    def window(self, start: int | None, stop: int | None) -> Panel:
        """The same rows of every series, with their times."""
        times = self.times and tuple(index[start:stop] for index in self.times)
        starts = self.starts and tuple(
            before + slice(start, stop).indices(len(x))[0]
            for before, x in zip(self.starts, self.series, strict=True)
        )
        series = tuple(x[start:stop] for x in self.series)
        marks = self.marks and tuple(own[start:stop] for own in self.marks)
        return replace(self, series=series, times=times, starts=starts, marks=marks)

    def locate(self, index: int, step: int) -> str:
        """Words that lead a user to one step of one series."""
        place = f"step {step + 1 + (self.starts[index] if self.starts else 0)}"
        if self.times is not None:
            place = f"{self.time_name} {show_time(self.times[index][step])}"
        return place if self.labels is None else f"{place} of series {self.labels[index]}"
