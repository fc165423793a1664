"""What each column is for: the series, the time, a variable, or nothing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayeslag.data.options import ReadOptions, find_names
from bayeslag.data.read import leftovers
from bayeslag.data.read.diaries import find_diary
from bayeslag.data.read.labels import Labels, group_codes, labels_of
from bayeslag.data.read.marks import marking_column, marks_of, tells_series_apart
from bayeslag.data.read.numerals import holds_numbers
from bayeslag.data.read.tidying import refuse_transposed, remove_empty_rows, resolve_names
from bayeslag.data.table import Column, Table
from bayeslag.data.time.clock import has_repeats
from bayeslag.data.time.parts import Timing
from bayeslag.data.time.summer import steady_clock, zone_hours
from bayeslag.data.time.timing import find_time, holds_dates, read_time
from bayeslag.data.wording import flag, joined, listed, quoted
from bayeslag.errors import InputError

VARIABLE_WORDS = ("variable", "name", "metric", "indicator", "measure", "key")
VALUE_WORDS = ("value", "values", "obs_value")


@dataclass(frozen=True)
class Roles:
    variables: list[Column]  # in a long table, the one column of values; in a log of events, none
    series: Labels | None
    names: Labels | None  # in a long table or a log, the variable of each row
    times: pd.Index | None
    time_name: str | None
    marks: Labels | None = None  # the levels of --by


def assign_roles(table: Table, options: ReadOptions) -> Roles:
    refuse_transposed(table, options)
    options = resolve_names(table, options)
    remove_empty_rows(table, options)
    if not (rows := len(table.lines)):
        raise InputError("The table has no rows of data.")
    named = {column.name: column for column in table.columns}
    given = [*_listed_in(options.series, table), *_listed_in(options.time, table)]
    given += [named[name] for name in (options.names_from, options.values_from) if name]
    free = [c for c in table.columns if c not in given and c.name not in options.drop]
    keys = _listed_in(options.series, table) or [c for c in free if c.name.lower() == "series"][:1]
    marking = marking_column(table, options)
    keys, timing = _keys_and_time([c for c in free if c not in keys], keys, table, options)
    if timing and timing.columns == [marking] and options.time is None:  # such as a phase or a year
        free = [column for column in free if column is not marking]
        keys, timing = _keys_and_time([c for c in free if c not in keys], keys, table, options)
    clocks, times = (timing.columns, timing.times) if timing else ([], None)
    free = [column for column in free if column not in (*keys, *clocks, marking)]
    zones = {c: hours for c in free if timing and (hours := zone_hours(c)) is not None}
    free = [c for c in free if c not in zones or c.name in (options.columns or ())]
    numeric, texts, spare = _sort_columns(free, times, group_codes(keys, rows), table, options)

    values, source = _long_layout(numeric, texts, keys, named, options, timed=bool(timing))
    keys, texts = ([c for c in some if c is not source] for some in (keys, texts))
    levels = [column for column in texts if column.is_index]
    if not keys and levels and not (levels[0].cells if times is None else times).is_unique:
        keys = levels[:1]
    groups = group_codes([*keys, *filter(None, [source])], rows)
    if marking and tells_series_apart(marking, times, groups, options):
        keys, groups = (
            [marking, *keys],
            group_codes([marking, *keys, *filter(None, [source])], rows),
        )
    if source is None:
        find_names([*options.drop], table.names, "--drop")
        values = _pick(values, [*clocks, *keys], table, options)
    if not options.columns:
        leftovers.report_text([c for c in texts if not c.is_index], keys, source, table)
    if times is None:
        leftovers.doubt_order([*spare, *texts], groups, table, options)
    else:
        times = steady_clock(times, groups, next(iter(zones.values()), None), table)
    if zones:
        table.notes.append(f"Took {listed(c.name for c in zones)} as the time zone.")
    series = labels_of(keys, table) if keys else None
    names = None if source is None else labels_of([source], table)
    time_name = " ".join(column.name for column in clocks).strip() or "time"
    marks = marks_of(marking, options) if marking else None
    return Roles(values, series, names, times, time_name if clocks else None, marks)


def _listed_in(word: str | Sequence[str] | None, table: Table) -> list[Column]:
    names = [] if word is None else find_names([str(word)], table.names, "")
    return [table.columns[table.names.index(name)] for name in names]


def _keys_and_time(
    free: list[Column], keys: list[Column], table: Table, options: ReadOptions
) -> tuple[list[Column], Timing | None]:
    """The columns of the series and the time, which in a diary are found together."""
    variable = [c for c in table.columns if c.name == options.names_from] or [
        c for c in free if c.name.lower() in VARIABLE_WORDS and _is_long(free)
    ]
    free = [c for c in free if c.name not in (options.columns or ()) or holds_dates(c.cells)]
    others = [column for column in free if column not in variable]
    diary = None
    if options.time is None:
        diary = find_diary(others, keys, variable, table, options, by_name=True)
    if diary is None:
        codes = group_codes([*keys, *variable], len(table.lines))
        timing = find_time(free, codes, table, options)
        if timing and (len(timing.columns) > 1 or not has_repeats(timing.times, codes)):
            return keys, timing
        diary = find_diary(others, keys, variable, table, options, by_name=False)
        used = [*diary.keys, diary.beep] if diary else table.columns
        left = [c for c in table.columns if c not in used and _is_variable(c, options)]
        if diary is None or len(left) + len(variable) < 2:  # else a key names the variables
            return keys, timing
    table.notes.append(
        f"{quoted(diary.beep.name)} counts within {listed(key.name for key in diary.keys)}, as "
        "in a diary, so no lag reaches from one of these to the next."
    )
    return diary.keys, Timing([diary.beep], read_time(diary.beep, table, options))


def _is_long(columns: list[Column]) -> bool:
    return any(column.name.lower() in VALUE_WORDS for column in columns)


def _sort_columns(
    columns: list[Column],
    times: pd.Index | None,
    series: np.ndarray,
    table: Table,
    options: ReadOptions,
) -> tuple[list[Column], list[Column], list[Column]]:
    """Columns of numbers, of text, and of spare counts or times. Unnamed ones get a name."""
    numeric, texts, counters, dates = (list[Column]() for _ in range(4))
    for column in columns:
        number = not column.is_index and _is_variable(column, options)
        wanted = column.name in (options.columns or ()) or column.name.lower() in VALUE_WORDS
        if not number and holds_dates(column.cells):
            dates.append(column)
        elif not wanted and leftovers.flags_another(column, table):
            texts.append(column)
        elif number and not wanted and leftovers.is_counter(column, times, series, table, options):
            what = quoted(column.name) if column.name else "the unnamed first column"
            table.notes.append(f"Left out {what}, which only counts rows or time.")
            counters.append(column)
        else:
            if not column.name and not column.is_index:
                column.name = f"column {table.columns.index(column) + 1}"
            (numeric if number else texts).append(column)
    if dates and not options.columns:
        table.notes.append(
            f"Left out further times: {listed(c.name for c in dates)}. --time chooses another."
        )
    return numeric, texts, [*counters, *dates]


def _is_variable(column: Column, options: ReadOptions) -> bool:
    return holds_numbers(column.cells, options.missing) and not holds_dates(column.cells)


def _long_layout(
    numeric: list[Column],
    texts: list[Column],
    keys: list[Column],
    named: dict[str, Column],
    options: ReadOptions,
    *,
    timed: bool,
) -> tuple[list[Column], Column | None]:
    """The columns of values, and the column that names their variables if the table is long."""
    source = named[options.names_from] if options.names_from else None
    if options.values_from:
        numeric = [named[options.values_from]]
    called_value = [c for c in numeric if c.name.lower() in VALUE_WORDS]
    called_name = [c for c in texts if c.name.lower() in VARIABLE_WORDS]
    if len(called_value) == 1 and (source or called_name):
        numeric = called_value
    if source is not None and (len(numeric) > 1 or not (numeric or timed)):
        choices = joined((flag("--values-from", c.name) for c in numeric), 3, "or")
        raise InputError(
            f"A long table has one column of numbers, and this has {len(numeric)}."
            + (f" Name it with {choices}." if numeric else "")
        )
    if source is not None or len(numeric) > 1 or not (numeric or timed):
        return numeric, source
    # One variable makes no graph, so a column of text that repeats must name the variables.
    varied = [c for c in called_name or texts if 1 < c.cells.nunique() < len(c.cells)]
    if not numeric:  # a log of events, in which remarks may repeat by chance
        varied = [column for column in varied if 3 * column.cells.nunique() <= len(column.cells)]
    varied = [column for column in varied if not leftovers.is_flag(column)] or varied
    if not varied and called_value and not options.series:
        varied = keys[:1]
    if len(varied) > 1 or (options.values_from and not varied):
        choices = joined((flag("--names-from", c.name) for c in varied), 5, "or")
        raise InputError(
            f"This looks like {'a long table' if numeric else 'a log of events'}. Say which column "
            f"names the variables: {choices or '--names-from'}."
        )
    return numeric, next(iter(varied), None)


def _pick(
    numeric: list[Column], keys: list[Column], table: Table, options: ReadOptions
) -> list[Column]:
    if options.columns is None:
        return numeric
    usable = {column.name: column for column in numeric}
    wanted = find_names(options.columns, table.names, "--columns")
    wanted = [n for n in wanted if n not in (*options.drop, *(key.name for key in keys))]
    if unusable := [name for name in wanted if name not in usable]:
        raise InputError(f"--columns: {listed(unusable)} holds no numbers.")
    return [usable[name] for name in wanted]
