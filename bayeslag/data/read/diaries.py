"""Diaries: a person, a day, and a beep that counts within the day."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayeslag.data.options import ReadOptions
from bayeslag.data.read.labels import group_codes
from bayeslag.data.read.numerals import probe
from bayeslag.data.table import Column, Table
from bayeslag.data.time.clock import days, has_repeats, moves_within
from bayeslag.data.time.parts import part_names
from bayeslag.data.time.timing import holds_dates, read_time

_NUMBER = "(id|no|nr|num|number|index|var|code)?"
PERSON = re.compile(rf"(subj|subject|participant|person|user|patient|respondent|pp?|id){_NUMBER}")
DAY = re.compile(rf"(study|diary)?(day|date|tag|dag){_NUMBER}")
BEEP = re.compile(rf"(beep|prompt|ping|signal|occasion|notification){_NUMBER}")
LEADING = 6  # columns among which keys of any other name are looked for


@dataclass(frozen=True)
class Diary:
    keys: list[Column]
    beep: Column


def find_diary(
    columns: list[Column],
    given: list[Column],
    variable: list[Column],
    table: Table,
    options: ReadOptions,
    *,
    by_name: bool,
) -> Diary | None:
    """The keys, `given` ones included, within which one of `columns` counts the rows.

    `variable` holds a long table's column of names, within which the count repeats.
    """
    if options.time is not None:
        beeps = [column for column in table.columns if column.name == options.time]
    elif by_name:
        beeps = [column for column in columns if called(BEEP, column)]
    else:
        beeps = [c for c in columns[:LEADING] if set(part_names(c.name)) <= {"hour", "day"}]
    for beep in beeps:
        head = probe(beep, table, options, rows=2000)
        if head is None or not (head == head.round()).all() or np.ptp(head) > 2000:
            continue
        if not by_name and 3 * (np.abs(np.diff(head)) == 1).sum() < len(head):
            continue
        if (values := probe(beep, table, options)) is None:
            continue
        others = [column for column in columns if column is not beep]
        keys = _keys(others, given, variable, beep, values, table, options)
        if keys is None:
            continue
        daily = any(called(DAY, key) for key in keys)
        moves = moves_within(values, group_codes([*keys, *variable], len(values)))
        person = len(keys) == 1 and called(PERSON, keys[0])
        if by_name:
            found = daily or person or len(keys) > len(given) + 1
        else:  # a rating also differs within a small group, but it does not only rise
            nested = person if "day" in part_names(beep.name) else daily or len(keys) > 1
            found = nested and bool((np.sign(moves) == np.sign(moves[:1])).all())
        if found and (2 * moves.size >= len(values) or (by_name and len(values) < 20)):
            return Diary(keys, beep)
    return None


def _keys(
    columns: list[Column],
    given: list[Column],
    variable: list[Column],
    beep: Column,
    values: np.ndarray,
    table: Table,
    options: ReadOptions,
) -> list[Column] | None:
    """The person and the day, and as few other leading columns as make the beeps distinct."""

    def repeats(keys: list[Column]) -> bool:
        return has_repeats(pd.Index(values), group_codes([*keys, *variable], len(values)))

    keys = given or [column for column in columns if called(PERSON, column)][:1]
    dated = sorted(filter(lambda c: called(DAY, c), columns), key=lambda c: holds_dates(c.cells))
    if called(BEEP, beep):
        dated += [column for column in columns if holds_dates(column.cells)]
    if dated and (not any(called(DAY, key) for key in keys) or repeats(keys)):
        keys = [*keys, _day(dated[0], table, options)]
    left = [c for c in table.columns[: table.columns.index(beep)][:LEADING] if c in columns]
    extra = [c for c in left if c not in keys and 2 * c.cells.nunique() <= len(values)]
    if repeats(keys + extra):
        if dated or variable or not called(BEEP, beep):
            return None
        starts = np.cumsum(np.diff(values, prepend=np.inf) <= 0)  # each starts the count again
        return [*keys, Column("day", pd.Series(starts))]
    for column in extra[::-1]:
        if not repeats(keys + (fewer := [c for c in extra if c is not column])):
            extra = fewer
    return extra + keys if dated and not given else keys + extra


def _day(column: Column, table: Table, options: ReadOptions) -> Column:
    """The column itself, or the dates of its time stamps."""
    if holds_dates(column.cells):
        times = read_time(column, table, options)
        if isinstance(times, pd.DatetimeIndex) and (times != times.normalize()).any():
            return Column("day", pd.Series(days(times).astype(str)))
    return column


def called(pattern: re.Pattern[str], column: Column) -> bool:
    return bool(pattern.fullmatch(re.sub(r"[\W_]", "", column.name.lower())))
