"""Chunks of a file as panels that fit together.

Each chunk is read as a table in its own right. It begins with the last row of the one before, so
the ordinary reader also judges the step across the seam. Chunks that are read in different ways
give no ground for preferring either, and the file must then be read whole.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from bayeslag.data.options import ReadOptions
from bayeslag.data.panel import Panel
from bayeslag.data.read.assemble import assemble, series_note
from bayeslag.data.read.roles import assign_roles
from bayeslag.data.table import AmbiguityError, NeedsAllRows, Table
from bayeslag.data.time.clock import Clock
from bayeslag.data.time.spacing import time_order
from bayeslag.data.wording import quoted
from bayeslag.errors import Doubt, InputError

Sentence = TypeVar("Sentence", str, Doubt)

LONG = "it is a long table"
_UNSORTED = "its rows are not in order of series and time"


class Seams:
    """Reads chunks in turn, and gathers what is said of them."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._labels: set[str] = set()
        self._keys: dict[str, dict[str, str]] = {}
        self._notes, self._warnings = _Remarks[str](), _Remarks[Doubt]()
        self._clock: Clock | None = None

    def panels(self, tables: Iterable[Table]) -> Iterator[Panel]:
        """After the first, each panel's first row repeats the last row of the one before."""
        previous = None
        for table in tables:
            try:
                panel = self._read(table, first=previous is None)
            except AmbiguityError as error:
                raise NeedsAllRows(f"a part of it is ambiguous ({error})") from error
            if previous is None:
                self._clock = panel.clock
            else:
                panel = self._join(previous, panel, table.where(0))
            self._labels.update(panel.labels or ())
            for name, cells in (panel.keys or {}).items():
                self._keys.setdefault(name, {}).update(cells)
            own = series_note(panel.series_name or "", len(panel.series))
            self._notes.add([note for note in panel.notes if note != own], table)
            self._warnings.add(panel.warnings, table)
            yield (previous := panel)

    def describe(self, panel: Panel) -> Panel:
        """A panel with the notes, warnings and clock of the whole file."""
        notes, warnings = tuple(self._notes.sentences()), tuple(self._warnings.sentences())
        if panel.series_name is not None:
            notes += (series_note(panel.series_name, len(self._labels)),)
        return replace(
            panel, notes=notes, warnings=warnings, clock=self._clock, keys=self._keys or None
        )

    def _read(self, table: Table, *, first: bool) -> Panel:
        options = self._options
        try:
            roles = assign_roles(table, options)
        except InputError as error:
            # In a long table, --columns may name variables whose rows are yet to come.
            texts = any(column.cells.dtype.kind in "OU" for column in table.columns)
            if first and texts and options.columns and not set(options.columns) <= {*table.names}:
                raise NeedsAllRows(LONG) from error
            raise
        if roles.names is not None or len(roles.variables) == 1:
            raise NeedsAllRows(LONG if roles.names else "it is a long table or has one variable")
        codes = np.zeros(len(table.lines), np.int8) if roles.series is None else roles.series.codes
        if time_order(roles.times, codes) is not None:
            raise NeedsAllRows(table.whole or _UNSORTED)
        panel = assemble(table, roles, options)
        if table.whole:
            raise NeedsAllRows(table.whole)
        if panel.times is not None and options.spacing != "rows":
            if panel.clock is None:
                raise NeedsAllRows(f"{quoted(panel.time_name)} is not evenly spaced")
            if panel.clock.unit == "business day":
                raise NeedsAllRows("holidays are told from all the dates")
        return panel

    def _join(self, previous: Panel, panel: Panel, place: str) -> Panel:
        differs = NeedsAllRows(f"its columns read differently from {place} on")
        for role in ("names", "time_name", "series_name"):
            if getattr(previous, role) != getattr(panel, role):
                raise differs
        if not np.array_equal(previous.series[-1][-1], panel.series[0][0], equal_nan=True):
            raise differs
        if previous.labels and panel.labels:
            if previous.labels[-1] != panel.labels[0]:
                raise differs
            if not self._labels.isdisjoint(panel.labels[1:]):
                raise NeedsAllRows(_UNSORTED)
        if previous.times and panel.times:
            last, first = previous.times[-1][-1], panel.times[0][0]
            if isinstance(last, pd.Timedelta) and isinstance(first, pd.Timedelta):
                # Times of day start again at day zero in each chunk.
                days = (last - first).round("D")
                panel = replace(panel, times=tuple(index + days for index in panel.times))
            elif last != first:
                raise differs
        if not _same_step(self._clock, panel.clock):
            if self._options.spacing != "rows":
                raise NeedsAllRows(f"the step of {quoted(panel.time_name)} changes after {place}")
            self._clock = None
        return panel


def _same_step(one: Clock | None, other: Clock | None) -> bool:
    if one is None or other is None:
        return one is other
    return one.unit == other.unit and math.isclose(one.size, other.size, rel_tol=1e-3)


class _Remarks(Generic[Sentence]):
    """One sentence of each kind. Their counts are of one chunk, and they say so if others add."""

    def __init__(self) -> None:
        self._first: dict[str, tuple[Sentence, str]] = {}
        self._repeated: set[str] = set()

    def add(self, sentences: Iterable[Sentence], table: Table) -> None:
        known = set(self._first)
        for sentence in sentences:
            counting = re.match(
                r"Made gaps|Kept|Skipped(?= [\d,]+ empty)|.* has a spreadsheet error", sentence
            )
            varying = re.match(
                r"Time is|Read dates|Times are|Left out .*?, which holds text", sentence
            )
            kind = found[0] if (found := counting or varying) else sentence
            self._first.setdefault(kind, (sentence, table.where(-1)))
            if counting and kind in known:
                self._repeated.add(kind)

    def sentences(self) -> Iterator[Sentence]:
        for kind, (sentence, end) in self._first.items():
            more = f" That is up to {end}; more follow." if kind in self._repeated else ""
            if isinstance(sentence, Doubt):
                yield Doubt(sentence.code, sentence + more)
            else:
                yield sentence + more
