"""A time that is spread over several columns: year, month, day, hour and the like."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bayeslag.data.options import ReadOptions
from bayeslag.data.read.numerals import probe
from bayeslag.data.table import Column, Table, as_text
from bayeslag.data.time.clock import coverage, has_repeats, moves_within
from bayeslag.data.time.dates import calendar_dates, full_years, part_numbers, periods
from bayeslag.data.time.packed import duration, packed_hours
from bayeslag.errors import InputError

# A name that fits two parts, as mm does, takes the first that is still free.
NAMES = {
    "year": "year|yr|yy|yyyy|jahr|a[nñ]n?o|ann[eé]e",
    "quarter": "quarter|qtr|quartal",
    "month": "month|mo|mon|mnth|mm|mn|monat|mes|mois",
    "week": "week|wk|weekofyear",
    "doy": "doy|dayofyear|yday|jday|julian|julianday|ddd",
    "day": "day|dy|dd|da|dayofmonth|tag|d[ií]a|jour",
    "hour": "hour|hr|hh|he|hourending|hourofday|hhmm|hrmn|hourminute|time|stunde|hora|heure",
    "minute": "minute|min|mi|mm|mn",
    "second": "second|sec|ss",
}
LAYOUTS = (("month", "day"), ("doy",), ("week",), ("month",), ("quarter",))  # after the year
SLOTS = (24, 48, 96, 144, 288)  # in a day
CLOCK = {"hour": 3600, "minute": 60, "second": 1}


@dataclass(frozen=True)
class Timing:
    """The columns that give the time, and the time of each row."""

    columns: list[Column]
    times: pd.Index


Parts = dict[str, tuple[Column, np.ndarray]]  # by what they count


def part_names(name: str) -> list[str]:
    letters = re.sub(r"[\W_]|\(.*\)", "", name.lower())
    return [part for part, names in NAMES.items() if re.fullmatch(names, letters)]


def named_parts(columns: list[Column], table: Table, options: ReadOptions) -> Parts:
    parts: Parts = {}
    for column in columns:
        free = [part for part in part_names(column.name) if part not in parts]
        if free and (values := _values(column, free[0], table, options)) is not None:
            parts[free[0]] = column, values
    return parts


def dates_from(parts: Parts, table: Table) -> Timing | None:
    """The date that named parts spell, or the days elapsed if they name no year."""
    if "month" not in parts and "day" in parts:
        parts = {"doy": parts["day"], **parts} if parts["day"][1].max() > 31 else parts
    if "year" not in parts and parts.keys() >= {"month", "day"}:
        (month, months), (of_month, days) = parts["month"], parts["day"]
        year = 2000 if ((months == 2) & (days == 29)).any() else 2001
        times = calendar_dates(np.full(len(days), year), months, days)
        if times.is_monotonic_increasing or times.is_monotonic_decreasing:
            table.notes.append(f"The dates have no year, and were put in {year}.")
            return Timing([month, of_month], times)
    if "year" not in parts:
        day = parts.get("doy") or parts.get("day")
        if day and "month" not in parts and "hour" in parts and parts["hour"][0].name != "time":
            return Timing([day[0]], duration(86_400 * day[1]))
        return None
    for keys in LAYOUTS:
        if parts.keys() >= set(keys):
            found = _dates({key: parts[key] for key in ("year", *keys)})
            if not found.times.hasnans:
                return found
            if all(column.name.lower() in NAMES for column in found.columns):
                raise InputError(
                    f"The year and {' and '.join(keys)} in "
                    f"{table.where(found.times.isna().argmax())} make no date. Correct them."
                )
    return None


def with_hours(found: Timing, parts: Parts, series: np.ndarray) -> Timing:
    """Add hours, minutes and seconds. 'hr' may be a heart rate, so it must make a calendar."""
    for key, seconds in CLOCK.items():
        if key not in parts or isinstance(found.times, pd.PeriodIndex):
            break
        column, values = parts[key]
        if key == "hour" and values.max() > 25:  # a day has 25 hours when the clocks go back
            times = found.times + packed_hours(values * (100 if values.max() <= 2400 else 1))
        else:
            valid = (values >= 0) & (values <= 60)
            times = found.times + duration(np.where(valid, seconds * values, np.nan))
        plain = column.name.lower() == key or not np.ptp(values)
        if times.hasnans or not (plain or (has_repeats(found.times, series) and coverage(times))):
            break
        found = Timing([*found.columns, column], times)
    return found


def with_slots(
    found: Timing, columns: list[Column], series: np.ndarray, table: Table, options: ReadOptions
) -> Timing:
    """Add a column of any name that numbers the hours, or the half hours, of a whole day."""
    if not isinstance(found.times, pd.DatetimeIndex) or not has_repeats(found.times, series):
        return found
    for column in (column for column in columns[:8] if column not in found.columns):
        slot = _values(column, "minute", table, options)
        if slot is not None and slot.min() in (0, 1) and (count := np.ptp(slot) + 1) in SLOTS:
            times = found.times + duration(86_400 / count * slot)
            if np.mean(np.abs(moves_within(slot, series)) <= 1) > 0.8:
                return Timing([*found.columns, column], times)
    return found


def positional(
    columns: list[Column], series: np.ndarray, table: Table, options: ReadOptions
) -> Iterator[Timing]:
    """Each way to read columns of any name as a year and its parts, in that order."""
    year = probe(columns[0], table, options) if columns else None
    if year is None or not ((year >= 1700) & (year <= 2200) & (year % 1 == 0)).all():
        return
    if 2 * len(np.unique(year)) > len(year):
        return
    values = [_values(column, "month", table, options) for column in columns[1:6]]
    held = list(takewhile(lambda pair: pair[1] is not None, zip(columns[1:], values, strict=False)))
    for layout in LAYOUTS:
        if len(held) >= len(layout):
            parts: dict[str, Any] = dict(zip((*layout, *CLOCK), held, strict=False))
            found = _dates({"year": (columns[0], year)} | {key: parts[key] for key in layout})
            if not found.times.hasnans:
                yield with_hours(found, parts, series)


def _dates(parts: Parts) -> Timing:
    columns, (year, *rest) = [x[0] for x in parts.values()], (x[1] for x in parts.values())
    if len(rest) == 2:
        return Timing(columns, calendar_dates(year, *rest))
    return Timing(columns, periods(list(parts)[1], year, rest[0]))


def _values(column: Column, part: str, table: Table, options: ReadOptions) -> np.ndarray | None:
    """Numbers, also from words such as March, Q1 and M03. Only days and hours have fractions."""
    values = probe(column, table, ReadOptions(decimal=options.decimal))  # 99 is no gap here
    if values is None and part in ("quarter", "month", "week"):
        text = pc.utf8_lower(as_text(column.cells))
        values = part_numbers(pc.replace_substring_regex(text, r"^[qmw](\d+)$|^\d.*", r"\1"))
    if values is None or np.isnan(values).any():
        return None
    if part not in ("doy", "hour", "second") and (values != values.round()).any():
        return None
    return (
        full_years(values)
        if part == "year" and np.ptp(values) < 99 and values.max() < 100
        else values
    )
