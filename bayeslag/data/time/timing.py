"""Find the column, or the columns, that tell the time."""

import re

import numpy as np
import pandas as pd

from bayeslag.data.options import ReadOptions
from bayeslag.data.read.numerals import holds_numbers, to_numbers
from bayeslag.data.table import Column, Table, as_text, sample
from bayeslag.data.time.dates import (
    MONTHS,
    SPELLINGS,
    calendar_dates,
    parse_dates,
    periods,
    spelling,
)
from bayeslag.data.wording import quoted
from bayeslag.errors import InputError

DATE_WORDS = {"date", "datetime", "datum", "fecha", "timestamp"}
PARTS = ("year", "quarter", "month", "week", "day", "hour", "minute", "second")
TIME_WORDS = {*DATE_WORDS, *PARTS, "time", "t", "step", "timestep", "timepoint", "period", "zeit"}
TIME_WORDS |= {"jahr", "epoch", "frame", "tick", "seconds", "minutes", "hours", "days", "ts"}

Parts = dict[str, tuple[Column, np.ndarray]]  # whole numbers, by what they count


def names_time(name: str) -> bool:
    return name.lower() in TIME_WORDS


def holds_dates(cells: pd.Series) -> bool:
    if _is_native(cells):
        return True
    if cells.dtype.kind in "biufc":
        return False
    text = [cell for cell in as_text(sample(cells, 40)).to_pylist() if cell]
    return 2 * sum(spelling(cell) is not None for cell in text) > len(text)


def find_time(
    candidates: list[Column], series: np.ndarray, table: Table, options: ReadOptions
) -> tuple[list[Column], pd.Index | None]:
    """The columns that give the time, and the time of each row."""
    if options.time is not None:
        column = next(c for c in table.columns if c.name == options.time)
        return [column], _read(column, table, options)
    dated = [column for column in candidates if holds_dates(column.cells)]
    named = [column for column in candidates if column.name.lower() in PARTS]
    parts = {
        column.name.lower(): (column, values)
        for column in named
        if (values := _whole_numbers(column, table, options)) is not None
    }
    if dated:
        dated.sort(key=lambda column: (_is_hour(column), not names_time(column.name)))
        used, times = [dated[0]], _read(dated[0], table, options)
        hours = [column for column in dated[1:] if _is_hour(column)]
        if isinstance(times, pd.DatetimeIndex) and (times == times.normalize()).all():
            if hours:
                return [*used, hours[0]], times + _read(hours[0], table, options, unwrap=False)
            if "hour" in parts:
                return _add_hours(used, times, parts)
        return used, times
    if "year" in parts and parts.keys() & {"month", "quarter", "week"}:
        return _from_parts(parts, table)
    numeric = [c for c in candidates if _may_count_time(c, c is table.columns[0], options)]
    for column in sorted(numeric, key=lambda column: not names_time(column.name)):
        if _runs_like_time(column, series, table, options):
            return [column], _read(column, table, options)
    return [], None


def _is_native(cells: pd.Series) -> bool:
    return cells.dtype.kind in "mM" or isinstance(cells.dtype, pd.PeriodDtype)


def _is_hour(column: Column) -> bool:
    if _is_native(column.cells):
        return column.cells.dtype.kind == "m"
    form = spelling(as_text(column.cells.iloc[:1])[0].as_py())
    return form is not None and SPELLINGS[form][0] == "hour"


def _words(name: str) -> set[str]:
    return set(re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def _whole_numbers(column: Column, table: Table, options: ReadOptions) -> np.ndarray | None:
    if holds_dates(column.cells):
        return None
    if not holds_numbers(column.cells, options.missing):
        months = [MONTHS.get(cell[:3].lower(), 0) for cell in as_text(column.cells).to_pylist()]
        return np.array(months) if all(months) else None
    values = to_numbers(column, table, options)
    return values if (values == values.round()).all() else None


def _may_count_time(column: Column, first: bool, options: ReadOptions) -> bool:
    if _words(column.name) & TIME_WORDS:
        return holds_numbers(column.cells, options.missing)
    if not (first or column.is_index):
        return False
    return bool(pd.to_numeric(as_text(column.cells.iloc[:50]).to_pandas(), "coerce").notna().all())


def _runs_like_time(column: Column, series: np.ndarray, table: Table, options: ReadOptions) -> bool:
    """Tell a time from a variable that is only named like one, such as a response time."""
    head = Column(column.name, column.cells.iloc[:100_000])
    try:
        values = to_numbers(head, table, options)
    except InputError:
        if names_time(column.name):
            raise
        return False  # it will be refused as a variable, if it is wanted as one
    series = series[: len(values)][~np.isnan(values)]
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return bool(len(values)) and names_time(column.name)
    order = np.argsort(series, kind="stable")
    changes = np.diff(values[order])[np.diff(series[order]) == 0]
    if not column.name and not 1700 <= values.min() <= values.max() <= 2200:
        return False  # row numbers, unlike years, say nothing of which way time runs
    if not _words(column.name) & TIME_WORDS:  # it must count the rows to be believed
        return len(changes) >= 5 and bool((changes == 1).all() or (changes == -1).all())
    moves = changes[changes != 0]
    rising = float((moves > 0).mean()) if moves.size else 0.5
    if not names_time(column.name):  # "time_s" may be the time, "day_of_week" is not
        return rising in (0, 1) and (moves.size == changes.size or np.ptp(moves) == 0)
    if column.name.lower() in PARTS[1:]:  # these may go round and round
        return rising in (0, 1) or _is_lattice(values, most_repeats=len(np.unique(series)))
    return max(rising, 1 - rising) > 0.9 or _is_lattice(values, most_repeats=len(values) // 10)


def _is_lattice(values: np.ndarray, most_repeats: int) -> bool:
    """Whether shuffled values are evenly spaced, each about as common as the rest."""
    distinct, counts = np.unique(values, return_counts=True)
    steps = np.diff(distinct)
    if len(steps) < 4 or counts.max() > max(most_repeats, 1):
        return False
    even = np.isclose(steps, np.median(steps)).mean()
    return bool(even > 0.8 and np.median(counts) == counts.max())


def _read(column: Column, table: Table, options: ReadOptions, *, unwrap: bool = True) -> pd.Index:
    if _is_native(column.cells):
        cells = column.cells
        if isinstance(cells.dtype, pd.ArrowDtype):
            cells = cells.array.__arrow_array__().to_pandas(date_as_object=False)
        times = pd.Index(cells, copy=True).rename(None)
    elif holds_dates(column.cells) or not holds_numbers(column.cells, options.missing):
        times = parse_dates(column, table, options.date_order)
        if unwrap and isinstance(times, pd.TimedeltaIndex):
            times = _past_midnight(times)
    else:
        times = _from_numbers(to_numbers(column, table, options), column.name, table)
    if times.hasnans:
        raise InputError(
            f"The time column {quoted(column.name)} is empty in "
            f"{table.where(times.isna().argmax())}. Fill it in or delete the row."
        )
    return times


def _past_midnight(times: pd.TimedeltaIndex) -> pd.TimedeltaIndex:
    """Times of day that fall from late to early have gone into the next day."""
    hours = np.diff(times.total_seconds()) / 3600
    turns = np.where(np.abs(hours) > 20, -np.sign(hours), 0)
    return times + pd.to_timedelta(np.append(0, np.cumsum(turns)), unit="D")


def _from_numbers(values: np.ndarray, name: str, table: Table) -> pd.Index:
    """Dates stored as numbers, where that is plain; else the numbers themselves."""
    if np.isnan(values).any():
        return pd.Index(values)
    whole, low, high = (values == values.round()).all(), values.min(), values.max()
    if whole and low >= 1700_01_01 and high <= 2200_12_31:
        dates = calendar_dates(values // 10_000, values // 100 % 100, values % 100)
        if not dates.hasnans:
            return dates
    if whole and low >= 1700_01 and high <= 2200_12:
        dates = calendar_dates(values // 100, values % 100, np.ones(len(values)))
        if not dates.hasnans:
            return dates.to_period("M")
    if _words(name) & {*DATE_WORDS, "week", "month", "quarter"} and low >= 10_000 and high < 80_000:
        table.notes.append(f"Read {quoted(name)} as a spreadsheet's serial dates.")
        seconds = np.round((values - 25_569) * 86_400).astype(int)  # day 25,569 is 1970-01-01
        return pd.DatetimeIndex(seconds.astype("M8[s]").astype("M8[us]"))
    return pd.Index(values.astype(int) if whole and max(-low, high) < 2**63 else values.copy())


def _from_parts(parts: Parts, table: Table) -> tuple[list[Column], pd.Index]:
    daily = "month" in parts and "day" in parts
    kind = next(key for key in ("week", "month", "quarter") if key in parts)
    keys = ["year", "month", "day"] if daily else ["year", kind]
    used, values = [parts[key][0] for key in keys], [parts[key][1] for key in keys]
    times = calendar_dates(*values) if daily else periods(kind, *values)
    if times.hasnans:
        raise InputError(
            f"The {' and '.join(keys)} in {table.where(times.isna().argmax())} make no date. "
            "Correct them, or name the time column with --time."
        )
    return _add_hours(used, times, parts) if daily else (used, times)


def _add_hours(used: list[Column], dates: pd.Index, parts: Parts) -> tuple[list[Column], pd.Index]:
    for key, seconds in (("hour", 3600), ("minute", 60), ("second", 1)):
        if key not in parts:
            break
        column, values = parts[key]
        used, dates = [*used, column], dates + pd.to_timedelta(seconds * values, unit="s")
    return used, dates
