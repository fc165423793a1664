"""The level of each row, for a fit with --by."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayeslag.data.options import find_name
from bayeslag.data.panel import Panel
from bayeslag.data.wording import counted, quoted
from bayeslag.errors import InputError

WORDS = ("series", "month", "season", "year")
_SEASONS = ("DJF", "MAM", "JJA", "SON")  # named by their months, which suits both hemispheres
_FEWEST_ROWS = 5  # of the average level
_MOST_EDGES = 5_000_000  # over all levels: the rows of by.csv


class Levels(NamedTuple):
    names: tuple[str, ...]
    codes: np.ndarray  # of the rows of all series, end to end; -1 for a row with no level


def find_levels(table: Panel, by: str, lost_rows: int = 0) -> Levels:
    """Of the rows that are left when a transform takes `lost_rows` from the start of each series.

    A column of the table comes before a word of the same name.
    """
    labels, order = (table.marks, None) if table.marks else _made_labels(table, by)
    codes, names = pd.factorize(np.concatenate([own[lost_rows:] for own in labels]))
    read = np.concatenate([~np.isnan(x[lost_rows:]).all(axis=1) for x in table.series])
    used = [name for name in names[np.unique(codes[read])] if name != ""]
    with suppress(ValueError):  # labels that are not numbers keep the table's order
        used = sorted(used, key=order.index if order else float)
    levels = Levels(tuple(map(str, used)), pd.Index(used).get_indexer(names)[codes])
    _require_comparable(levels, int(np.sum(levels.codes[read] >= 0)), len(table.names), by)
    return levels


def _made_labels(table: Panel, by: str) -> tuple[list[np.ndarray], tuple[str, ...] | None]:
    """Each series' labels, and their order if it is neither that of numbers nor the table's."""
    lengths = [len(values) for values in table.series]
    if by == "series":
        names = table.labels or ("1",)
        return [np.full(n, name, object) for n, name in zip(lengths, names, strict=True)], None
    if by in WORDS:
        if not (table.times and isinstance(table.times[0], pd.DatetimeIndex | pd.PeriodIndex)):
            has = f"{quoted(table.time_name)} holds none" if table.times else "none were found"
            raise InputError(
                f"--by {quoted(by)} needs dates, and {has}. Name their column with --time, or "
                "give --by a column of labels."
            )
        if by == "season":
            return [np.array(_SEASONS)[times.month % 12 // 3] for times in table.times], _SEASONS
        return [np.asarray(getattr(times, by)) for times in table.times], None
    if by.partition(":")[0] == "window":
        if not (given := re.fullmatch(r"window:\s*0*([1-9][0-9]{0,11})", by)):
            raise InputError(
                f"--by takes a window with its number of rows, as 'window:200', not {quoted(by)}."
            )
        size, rows = int(given[1]), max(lengths)
        spans = tuple(f"{k + 1}-{min(k + size, rows)}" for k in range(0, rows, size))
        return [np.array(spans, object)[np.arange(n) // size] for n in lengths], None
    known = [*table.headings, *WORDS, "window:ROWS"]
    raise InputError(f"--by: did you mean {quoted(find_name(by, known, '--by'))}?")


def _require_comparable(levels: Levels, rows: int, variables: int, by: str) -> None:
    count, given = len(levels.names), f"--by {quoted(by)}"
    if count < 2:
        found = f"only one level, {quoted(levels.names[0])}" if count else "no level"
        advice = " Name the column that tells series apart with --series." * (by == "series")
        raise InputError(f"{given} finds {found}, so there is nothing to compare.{advice}")
    if rows < _FEWEST_ROWS * count:
        raise InputError(
            f"{given} makes {counted(count, 'level')} of {counted(rows, 'row')}, and a level needs "
            f"about {_FEWEST_ROWS} rows or more. Use fewer, larger levels."
        )
    if count * variables**2 > _MOST_EDGES:
        raise InputError(
            f"{given} makes {count:,} levels, and with {variables} variables the limit is "
            f"{_MOST_EDGES // variables**2:,}. Use fewer levels or fewer columns."
        )
