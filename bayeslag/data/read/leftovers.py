"""Columns that are no variables: counters, spare times, quality flags and text."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from bayeslag.data.options import ReadOptions
from bayeslag.data.read.labels import group_codes
from bayeslag.data.read.numerals import probe
from bayeslag.data.table import Column, Table, as_text, sample
from bayeslag.data.time.clock import days, moves_within
from bayeslag.data.time.packed import packed_dates, unix_times
from bayeslag.data.time.parts import part_names
from bayeslag.data.time.spacing import sort_keys
from bayeslag.data.time.timing import HEAD, PARTS, holds_dates, names_time, read_time, words
from bayeslag.data.wording import flag, listed, quoted
from bayeslag.errors import Doubt, InputError

COUNTER_WORDS = ("index", "id", "row", "obs")
FLAG_WORDS = {"flag", "flags", "qc", "qf", "cd", "qualifier", "qualifiers", "status", "quality"}
FLAG_WORDS |= {"attributes"}
FEWEST_MOVES = 15  # a measurement may well rise evenly for fewer
_FIELDS = {"doy": "day_of_year"}  # pandas' names for the parts of a date


def is_counter(
    column: Column, times: pd.Index | None, series: np.ndarray, table: Table, options: ReadOptions
) -> bool:
    """Whether a column of numbers only counts rows or time."""
    name, place = column.name.lower(), table.columns.index(column)
    leading = not name and all(c.is_index or not c.name for c in table.columns[:place])
    for rows in (1000, HEAD):  # most columns are cleared by their first rows
        if (values := probe(column, table, replace(options, missing=()), rows)) is None:
            return False
        whole, rising = (values == values.round()).all(), (np.diff(values) > 0).all()
        if not (
            (leading and (whole or rising))
            or (whole and rising and name in COUNTER_WORDS)
            or (whole and times is not None and name in PARTS)
            or _moves_evenly(moves_within(values, series))
            or (times is not None and _repeats_time(name, values, times[:rows]))
        ):
            return False
    return True


def _moves_evenly(moves: np.ndarray) -> bool:
    """A counter jumps where rows were lost, and now and then starts again."""
    if len(moves := moves[~np.isnan(moves)]) < FEWEST_MOVES or not (usual := np.median(moves)):
        return False
    even = np.isclose(moves, usual, rtol=1e-6, atol=0).mean()
    return bool(even > (0.8 if (moves / usual > 0).all() else 0.98))


def _repeats_time(name: str, values: np.ndarray, times: pd.Index) -> bool:
    """Whether numbers are a part of the date, or spell a time within a month of it."""
    if not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        return False
    fields = (getattr(times, _FIELDS.get(part, part), None) for part in part_names(name))
    if any(field is not None and np.array_equal(field, values) for field in fields):
        return True
    if 1700 < values[0] < 2200:  # a year with its fraction
        return bool((np.abs(1970 + days(times).astype(float) / 365.25 - values) < 1).all())
    seen = values >= 1e4
    for spelled in (packed_dates(values[seen]), unix_times(values[seen])):
        if spelled is not None and 2 * seen.sum() > len(seen):
            return bool((np.abs(days(spelled) - days(times[seen])).astype(float) < 32).all())
    return False


def is_flag(column: Column) -> bool:
    """Whether a column is named like a flag of quality, and holds only a few codes."""
    return bool(words(column.name) & FLAG_WORDS) and sample(column.cells).nunique() <= 10


def flags_another(column: Column, table: Table) -> bool:
    """As TA_QC does TA. Without such a partner, holiday_flag is a variable."""
    stem = re.sub(r"[\W_]+[a-zA-Z]+$", "", column.name)
    return stem != column.name and stem in table.names and is_flag(column)


def report_text(
    texts: list[Column], keys: list[Column], source: Column | None, table: Table
) -> None:
    """`keys` are the columns of the series, and `source` names a long table's variables."""
    rows = len(table.lines)
    if flags := list(filter(is_flag, texts)):
        table.notes.append(f"Left out the flags or codes in {listed(c.name for c in flags)}.")
        texts = [column for column in texts if column not in flags]
    if source is not None:
        count = group_codes([source], rows).max()
        about = [c for c in texts if group_codes([source, c], rows).max() == count]
        if about:
            names = listed(column.name for column in about)
            table.notes.append(f"Left out the variables' descriptions in {names}.")
        texts = [column for column in texts if column not in about]
    for column in texts:
        example = next(filter(None, as_text(column.cells.dropna().iloc[:1000]).to_pylist()), "")
        drop = flag("--drop", column.name)
        advice = f"Confirm this with {drop}."
        if 1 < column.cells.nunique() <= rows / 5:
            series = flag("--series", ",".join(c.name for c in (*keys, column)))
            advice = f"If it tells replicates apart, pass {series}; if not, {drop}."
        fact = f"Left out {quoted(column.name)}, which holds text such as {quoted(example)}."
        table.warn("text_column", f"{fact} {advice}")


def doubt_order(
    unused: list[Column], series: np.ndarray, table: Table, options: ReadOptions
) -> None:
    """With no time column, say so if a column that is left out denies that the oldest is first."""
    dropped = [
        column
        for column in table.columns
        if column.name in options.drop
        and (holds_dates(column.cells) or names_time(column.name) or column.name == "column 1")
    ]
    for column in [*unused, *dropped] if options.spacing != "rows" else ():
        values, usable = _order_in(column, table, options)
        moves = moves_within(values, series)
        # Shuffled dates or row numbers count too, but a dropped 'time' may be a response time.
        share = 0.9 if column in dropped and not holds_dates(column.cells) else 0.3
        if (moves < 0).sum() > max(share * (np.abs(moves) > 0).sum(), 2) and not is_flag(column):
            name = column.name or f"column {table.columns.index(column) + 1}"
            remedy = f"pass {flag('--time', name)}" if usable else "spell it like 2024-01-31"
            remedy += " in place of dropping it" * (usable and column in dropped)
            text = (
                f"The rows were taken as oldest first, but {quoted(name)} does not rise down "
                f"them. If it is the time, the edges are wrong: {remedy}. If the order is right, "
                "confirm it with --spacing rows."
            )
            table.warnings.append(Doubt("row_order", text, grave=True))
            return


def _order_in(column: Column, table: Table, options: ReadOptions) -> tuple[np.ndarray, bool]:
    """A column's times, counts or years, and whether --time could read it."""
    if holds_dates(column.cells):
        with suppress(InputError):
            times = read_time(column, replace(table, notes=[]), options)
            return sort_keys(times).astype(float), True
    elif (values := probe(column, table, options, rows=HEAD)) is not None:
        return values, True
    text = as_text(column.cells.iloc[:HEAD]).to_pandas()
    years = text.str.extract(r"\b((?:1[89]|20)\d\d)")[0].astype(float).to_numpy()
    return years if np.isnan(years).mean() < 0.5 else years[:0], False
