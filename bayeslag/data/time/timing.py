"""Find the column, or the columns, that tell the time."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from bayeslag.data.options import ReadOptions, find_names
from bayeslag.data.read.numerals import holds_numbers, probe, to_numbers
from bayeslag.data.table import Column, Table, as_text, sample
from bayeslag.data.time.clock import REGULAR, coverage, has_repeats, moves_within
from bayeslag.data.time.dates import SPELLINGS, parse_dates, spelling
from bayeslag.data.time.packed import packed_dates, unix_times
from bayeslag.data.time.parts import (
    Timing,
    dates_from,
    named_parts,
    positional,
    with_hours,
    with_slots,
)
from bayeslag.data.wording import listed, quoted
from bayeslag.errors import InputError

DATE_WORDS = {"date", "datetime", "datum", "fecha", "timestamp"}
PARTS = ("year", "quarter", "month", "week", "day", "hour", "minute", "second")
TIME_WORDS = {*DATE_WORDS, *PARTS, "time", "t", "step", "timestep", "timepoint", "period", "zeit"}
TIME_WORDS |= {"jahr", "epoch", "frame", "tick", "seconds", "minutes", "hours", "days", "ts"}
TIME_WORDS |= {"time_period", "unix", "unixtime", "doy"}
HEAD = 100_000  # rows from which a column's part is judged


def names_time(name: str) -> bool:
    return name.lower() in TIME_WORDS or name.lower().startswith(("yyyymm", "yymmdd"))


def words(name: str) -> set[str]:
    return set(re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def holds_dates(cells: pd.Series) -> bool:
    if _is_native(cells):
        return True
    if cells.dtype.kind in "biufc":
        return False
    text = [cell for cell in as_text(sample(cells, 40)).to_pylist() if cell]
    return 2 * sum(spelling(cell) is not None for cell in text) > len(text)


def find_time(
    candidates: list[Column], series: np.ndarray, table: Table, options: ReadOptions
) -> Timing | None:
    """`series` numbers the groups of rows within which a time should not repeat."""
    if options.time is None:
        return _search(candidates, series, table, options)
    names = find_names([options.time], table.names, "--time")
    given = [table.columns[table.names.index(name)] for name in names]
    if len(given) > 1:
        found = _search(given, series, table, options)
        if found is None or len(found.columns) < len(given):
            raise InputError(f"--time: {listed(names)} do not make up a date and a time of day.")
        return found
    found = Timing(given, read_time(given[0], table, options))
    if has_repeats(found.times, series):  # it may be one part of the time
        with suppress(InputError):
            fuller = _search([*given, *candidates], series, table, options)
            return fuller if fuller and given[0] in fuller.columns else found
    return found


def _search(
    columns: list[Column], series: np.ndarray, table: Table, options: ReadOptions
) -> Timing | None:
    spelled = [column for column in columns if holds_dates(column.cells)]
    hours = [column for column in spelled if _is_hour(column)]
    dates = [column for column in spelled if column not in hours]
    dates += [c for c in columns if c not in spelled and _holds_packed(c, table, options)]
    parts = named_parts([c for c in columns if c not in (*dates, *hours)], table, options)
    varied, ticking = _ranked(dates, series), _ranked(hours, series)
    found = None if varied else dates_from(parts, table)
    # A constant column is never the time, but it may be the date of a day's readings.
    if found is None and (best := varied or (dates if ticking or "hour" in parts else [])):
        found = Timing(best[:1], read_time(best[0], table, options))
    if found is not None:
        if _is_daily(found.times) and hours:
            hour = (ticking or hours)[0]
            times = found.times + read_time(hour, table, options, unwrap=False)
            return Timing([*found.columns, hour], times)
        if _is_daily(found.times):
            found = with_hours(found, parts, series)
            found = with_slots(found, columns, series, table, options)
        if len(series) == 1 or varied or found.times.nunique() > 1:
            return found
    if ticking:
        return Timing(ticking[:1], read_time(ticking[0], table, options))
    start = columns.index(parts["year"][0]) if "year" in parts else 0
    for found in positional(columns[start:], series, table, options):
        if options.time or (found.times.nunique() >= 10 and coverage(found.times) > REGULAR):
            return found
    for column in sorted(columns, key=lambda column: not names_time(column.name)):
        if column not in (*dates, *hours) and _runs_like_time(column, series, table, options):
            return Timing([column], read_time(column, table, options))
    return None


def _ranked(columns: list[Column], series: np.ndarray) -> list[Column]:
    """Those that change within a series. One with few values, such as a release date, is last."""
    counts = {}
    for column in columns:
        codes, distinct = pd.factorize(column.cells.iloc[:HEAD])
        moves = moves_within(codes, series)
        if moves.any() or not moves.size:
            counts[column] = len(distinct)
    most = max(counts.values(), default=0)
    return sorted(counts, key=lambda c: (counts[c] ** 2 < most, not names_time(c.name)))


def _is_native(cells: pd.Series) -> bool:
    return cells.dtype.kind in "mM" or isinstance(cells.dtype, pd.PeriodDtype)


def _is_daily(times: pd.Index) -> bool:
    if isinstance(times, pd.TimedeltaIndex):
        return bool((times == times.floor("D")).all())
    return isinstance(times, pd.DatetimeIndex) and bool((times == times.normalize()).all())


def _is_hour(column: Column) -> bool:
    if _is_native(column.cells):
        return column.cells.dtype.kind == "m"
    form = spelling(as_text(column.cells.iloc[:1])[0].as_py())
    return form is not None and SPELLINGS[form][0] == "hour"


def _holds_packed(column: Column, table: Table, options: ReadOptions) -> bool:
    """Numbers are dates if their name says so, or if as dates they make a calendar."""
    first = probe(column, table, options, rows=20)
    if first is None or not (first >= 1e4).any():  # SDMX keeps plain years in TIME_PERIOD
        return first is not None and column.name.lower() == "time_period"
    if (values := probe(column, table, options, rows=HEAD)) is None:
        return False
    values = values[~np.isnan(values)]
    named = bool(words(column.name) & TIME_WORDS) or "date" in column.name.lower()
    many = (distinct := len(np.unique(values))) >= 10
    if (times := packed_dates(values)) is not None:
        many = many or (distinct >= 3 and values.min() > 1e7)  # eight digits are seldom a date
        return names_time(column.name) or (
            many and coverage(times.dropna()) > REGULAR * (not named)
        )
    if (times := unix_times(values)) is None:
        return False
    if names_time(column.name) or (many and (named or column.name in ("", "x0"))):
        signs = np.sign(np.diff(values))
        if abs(signs.sum()) >= 0.8 * np.count_nonzero(signs):
            return True
    return many and coverage(times, round_step=True) > REGULAR


def _runs_like_time(column: Column, series: np.ndarray, table: Table, options: ReadOptions) -> bool:
    """Tell a time from a variable that is only named like one, such as a response time."""
    named = bool(words(column.name) & TIME_WORDS)
    if not (named or column.is_index or column is table.columns[0]):
        return False
    if (values := probe(column, table, options, rows=HEAD)) is None:
        if names_time(column.name) and holds_numbers(column.cells, options.missing):
            to_numbers(column, table, options)  # names the spoilt cell
        return False
    series = series[: len(values)][~np.isnan(values)]
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return bool(len(values)) and names_time(column.name)
    changes = moves_within(values, series)
    if not column.name and not 1700 <= values.min() <= values.max() <= 2200:
        return False  # row numbers, unlike years, say nothing of which way time runs
    moves = changes[changes != 0]
    rising = float((moves > 0).mean()) if moves.size else 0.5
    if not named:  # it must count the rows to be believed
        counts = (np.abs(changes) == 1).all() or (not column.name and changes.all())
        return len(changes) >= 5 and rising in (0, 1) and bool(counts)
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


def read_time(
    column: Column, table: Table, options: ReadOptions, *, unwrap: bool = True
) -> pd.Index:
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
        values = to_numbers(column, table, ReadOptions(decimal=options.decimal))
        times = _from_numbers(values, column.name, table)
    if times.hasnans:
        row = times.isna().argmax()
        cell = as_text(column.cells.iloc[[row]])[0].as_py().removesuffix(".0")
        fault = f"has {quoted(cell)}, which is not a date like the others," if cell else "is empty"
        raise InputError(
            f"The time column {quoted(column.name) if column.name else 'without a name'} {fault} "
            f"in {table.where(row)}. Correct it, or delete the row."
        )
    return times


def _past_midnight(times: pd.TimedeltaIndex) -> pd.TimedeltaIndex:
    """Times of day that fall from late to early have gone into the next day."""
    hours = np.diff(times.total_seconds()) / 3600
    turns = np.where(np.abs(hours) > 20, -np.sign(hours), 0)
    return times + pd.to_timedelta(np.append(0, np.cumsum(turns)), unit="D")


def _in_day_fractions(values: np.ndarray) -> bool:
    """Whether the step is whole minutes of a day, such as 1/24, and no round decimal."""
    step = np.ptp(values) / max(len(np.unique(values)) - 1, 1)
    minutes, thousandths = (abs(x - round(x)) for x in (1440 * step, 1000 * step))
    return bool(1440 * step > 0.5 and minutes < 1e-3 < thousandths)


def _from_numbers(values: np.ndarray, name: str, table: Table) -> pd.Index:
    """Dates stored as numbers, where that is plain; else the numbers themselves."""
    if np.isnan(values).any():
        return pd.Index(values)
    dotted = ((values % 1 > 0.005) & (values % 1 < 0.125)).all()  # 2024.01 to 2024.12
    if (dates := packed_dates((100 * values).round(6) if dotted else values)) is not None:
        return dates
    if (dates := unix_times(values)) is not None:
        table.notes.append(f"Read {quoted(name)} as Unix times, in UTC.")
        return dates
    whole, low, high = (values == values.round()).all(), values.min(), values.max()
    dated = words(name) & {*DATE_WORDS, "week", "month", "quarter"}
    if (dated or _in_day_fractions(values)) and low >= 10_000 and high < 80_000:
        table.notes.append(f"Read {quoted(name)} as a spreadsheet's serial dates.")
        seconds = np.round((values - 25_569) * 86_400).astype(int)  # day 25,569 is 1970-01-01
        return pd.DatetimeIndex(seconds.astype("M8[s]").astype("M8[us]"))
    if not whole or max(-low, high) >= 2**63:
        return pd.Index(values.copy())
    yearly = words(name) & {*DATE_WORDS, "year", "jahr", "period"} or table.line_word == "column"
    years = (yearly or not name) and low >= 1000 and high <= 2200
    return pd.Index(values.astype(int), name="year" if years else None)
