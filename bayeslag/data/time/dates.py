"""Dates and times as people and spreadsheets spell them."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayeslag.data.table import AmbiguityError, Column, Table, as_text
from bayeslag.data.time.clock import REGULAR, coverage
from bayeslag.data.wording import quoted

_NAMES = "jan feb mar apr may jun jul aug sep oct nov dec"
MONTHS = {name: number for number, name in enumerate(_NAMES.split(), 1)}
_MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]*"
_HOUR = (
    r"(?P<hour>\d{1,2}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))? ?(?P<half>[ap]m)?"
)
_ZONE = r" ?(?:z|[a-z]{2,3}t|utc|mes?z)?(?P<zone>[-+]\d\d:?(?:\d\d)?)?"
_DAY = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?P<a>\d{{4}}|\d{{1,2}}|{_MONTH})(?:st|nd|rd|th)?(?:[-/.年] ?| )"
    rf"(?P<b>\d{{1,2}}|{_MONTH})(?:st|nd|rd|th)?(?:[-/.,月] ?| )"
    r"(?P<c>\d{4}|\d{1,2})日?"
)
_SHORT_HOUR = r"(?P<hour>\d\d)(?::?(?P<minute>[0-5]\d)(?::?(?P<second>[0-5]\d))?)?(?P<half>)"
_FORMS = [
    ("day", rf"{_DAY}(?:(?:t|,? +){_HOUR}{_ZONE})?"),
    ("day", rf"(?P<a>\d\d?)(?P<b>{_MONTH})(?P<c>\d{{4}}|\d\d)(?:[ :]{_HOUR}{_ZONE})?"),
    ("day", rf"(?P<a>\d{{4}})-?(?P<b>[01]\d)-?(?P<c>[0-3]\d)[t :_]{_SHORT_HOUR}{_ZONE}"),
    ("quarter", r"(?P<year>\d{4})[-/ :]?q(?P<part>[1-4])"),
    ("quarter", r"q(?P<part>[1-4])[-/ ]?(?P<year>\d{4}|\d\d)"),
    ("half", r"(?P<year>\d{4})[-/ ]?[hs](?P<part>[12])"),
    ("month", rf"(?P<year>\d{{4}})(?:[-/ ]?m|[-/])(?P<part>\d{{1,2}}|{_MONTH})"),
    ("month", rf"(?P<year>\d{{4}}) ?(?P<part>{_MONTH})"),
    ("month", r"(?P<part>\d{1,2})[-/](?P<year>\d{4})"),
    ("month", rf"(?P<part>{_MONTH})[-/., ]*(?P<year>\d{{4}}|\d\d)"),
    ("week", r"(?P<year>\d{4})[- ]?w(?P<part>\d{1,2})"),
    ("year", r"(?:\d{4} \[yr|yr|fy ?)(?P<year>\d{4})\]?"),
    ("hour", _HOUR),
]
# Of lower-case text; valid for both `re` and Arrow. A code or the end of an interval may follow.
SPELLINGS = [(kind, rf"(?:{form})(?: \[\w+\]| - \d.*)?") for kind, form in _FORMS]
_COMPILED = [re.compile(pattern, re.ASCII) for _, pattern in SPELLINGS]


def spelling(cell: str) -> int | None:
    """Which of `SPELLINGS` a cell has, if any."""
    if " " in cell and len(cell.split()[0]) < 8 and cell.replace(" ", "").isdigit():
        return None  # digits in groups
    return next((i for i, form in enumerate(_COMPILED) if form.fullmatch(cell.lower())), None)


def parse_dates(column: Column, table: Table, order: str | None) -> pd.Index:
    """A column of text as times, with NaT for a cell that is none."""
    text = as_text(column.cells)
    with suppress(pa.ArrowInvalid):  # ISO 8601 needs no more than this
        return pd.DatetimeIndex(text.cast(pa.timestamp("us")).to_numpy(zero_copy_only=False))
    coded = pc.dictionary_encode(pc.utf8_lower(text))
    distinct, codes = coded.dictionary, coded.indices.to_numpy()
    forms = [spelling(cell) for cell in distinct[:50].to_pylist()]
    form = max((f for f in forms if f is not None), key=forms.count, default=0)
    kind, pattern = SPELLINGS[form]
    found = pc.extract_regex(distinct, f"^(?:{pattern})$")
    parts = {field.name: pc.struct_field(found, field.name) for field in found.type}
    if kind == "day":
        readings = _day_readings(parts, order)
        times = _choose(readings, distinct, column, table)
    elif kind == "hour":
        times = _time_of_day(parts)
    elif kind == "year":
        years = part_numbers(parts["year"])
        times = pd.Index(years if np.isnan(years).any() else years.astype(int), name="year")
    else:
        times = periods(kind, full_years(part_numbers(parts["year"])), part_numbers(parts["part"]))
    return times[codes]


def calendar_dates(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> pd.DatetimeIndex:
    """Dates from their parts, with NaT where there is no such day."""
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(int).astype("M8[M]")
    dates = months.astype("M8[D]") + np.where(valid, day - 1, 0).astype(int).astype("m8[D]")
    valid &= dates.astype("M8[M]") == months
    return pd.DatetimeIndex(np.where(valid, dates, np.datetime64("NaT", "D")).astype("M8[us]"))


def part_numbers(text: pa.Array) -> np.ndarray:
    """Digits or the names of months as floats, with NaN for nothing."""
    named = pc.index_in(pc.utf8_slice_codeunits(text, 0, 3), pa.array(list(MONTHS)))
    digits = pc.if_else(pc.match_substring_regex(text, r"^-?\d"), text, None)
    values = pc.replace_substring(digits, ",", ".").cast(pa.float64())
    return pc.coalesce(values, pc.add(named, 1.0)).to_numpy(zero_copy_only=False)


def full_years(years: np.ndarray) -> np.ndarray:
    """Two-digit years get the century that keeps them together and ends them before 2069."""
    short = np.unique(years[years < 100])
    if not short.size:
        return years
    last = short[np.diff(short, append=short[0] + 100).argmax()]
    full = last + (2000 if last < 69 else 1900) - (last - years) % 100
    return np.where(years < 100, full, years)


def periods(kind: str, year: np.ndarray, part: np.ndarray) -> pd.Index:
    """Each year's half, quarter, month, week or day, with NaT where there is none."""
    one = np.ones(len(year))
    if kind not in ("week", "doy"):
        month = {"half": 6 * part - 5, "quarter": 3 * part}.get(kind, part)
        dates = calendar_dates(year, np.where(part % 1 == 0, month, 0), one)
        return dates.to_period("Q" if kind == "quarter" else "M")
    first = calendar_dates(year, one, one)
    if kind == "doy":
        since = np.where((part >= 1) & (part < 366 + first.is_leap_year), part - 1, np.nan)
        return first + pd.to_timedelta(np.round(86_400 * since), unit="s")
    weeks = 7 * np.where((part >= 1) & (part <= 53) & (part % 1 == 0), part - 1, np.nan)
    # Week 1 holds January 4 and starts on Monday (ISO) or Sunday (CDC), or on January 1 (Stata).
    starts = [3 - (first.day_of_week + shift) % 7 for shift in (3, 4)]
    readings = [first + pd.to_timedelta(weeks + start, unit="D") for start in (*starts, 0)]
    return min(readings, key=lambda x: (-x.nunique(), _skips(x)))


def _skips(weeks: pd.DatetimeIndex) -> int:
    return int((np.diff(weeks.dropna().unique().sort_values()) > np.timedelta64(9, "D")).sum())


def _time_of_day(parts: dict[str, pa.Array]) -> pd.TimedeltaIndex:
    hour, half = part_numbers(parts["hour"]), parts["half"].to_numpy(zero_copy_only=False)
    hour = np.where(half == "am", hour % 12, np.where(half == "pm", hour % 12 + 12, hour))
    seconds = 3600 * hour + 60 * np.nan_to_num(part_numbers(parts["minute"]))
    seconds += np.nan_to_num(part_numbers(parts["second"]))
    return pd.to_timedelta(np.round(seconds * 1e6), unit="us")


def _day_readings(parts: dict[str, pa.Array], order: str | None) -> dict[str, pd.DatetimeIndex]:
    """The dates under each order of day, month and year. A four-digit year first is always ymd."""
    a, b, c = (part_numbers(parts[key]) for key in "abc")
    first_year, last_year = full_years(a), full_years(c)
    named_a, named_b = (
        pc.utf8_is_alpha(parts[key]).fill_null(False).to_numpy(zero_copy_only=False) for key in "ab"
    )
    hours = _time_of_day(parts).fillna(pd.Timedelta(0))
    readings = {}
    for name in [order] if order else ["dmy", "mdy", "ymd"]:
        ymd = (a > 99) | ((name == "ymd") & (c < 100) & ~named_a)
        mdy = ~ymd & (named_a | ((name == "mdy") & ~named_b))
        if name == "ymd" and not (order or ymd.any()):
            continue
        year, day = np.where(ymd, first_year, last_year), np.where(ymd, c, np.where(mdy, b, a))
        readings[name] = calendar_dates(year, np.where(mdy, a, b), day) + hours
    zone = part_numbers(pc.replace_substring_regex(parts["zone"], "[+:]", ""))
    # One reading a day belongs to its local date. Finer ones need UTC to cross summer time.
    if np.isnan(zone).all() or hours.nunique() == 1:
        return readings
    minutes = np.where(np.abs(zone) < 15, zone * 60, np.trunc(zone / 100) * 60 + np.fmod(zone, 100))
    offset = pd.to_timedelta(np.nan_to_num(minutes), unit="min")
    return {name: (times - offset).tz_localize("UTC") for name, times in readings.items()}


def _choose(
    readings: dict[str, pd.DatetimeIndex], text: pa.Array, column: Column, table: Table
) -> pd.DatetimeIndex:
    """The only reading that is possible, or the only one that makes a regular calendar."""
    valid: dict[str, pd.DatetimeIndex] = {}
    for name, times in readings.items():
        if not times.hasnans and not any(times.equals(other) for other in valid.values()):
            valid[name] = times
    if len(valid) < 2:
        return min([*valid.values(), *readings.values()], key=lambda times: times.isna().sum())
    regular = [name for name, times in valid.items() if coverage(times) > REGULAR]
    example = text[int(np.argmax(np.not_equal(*list(valid.values())[:2])))].as_py()
    if len(regular) != 1:  # fall back on custom: the year comes last, and points mean day first
        customary = ["dmy"] if re.match(r"\d+\.", example) else ["dmy", "mdy"]
        regular = [name for name in regular or valid if name in customary]
    if len(regular) != 1:
        raise AmbiguityError(
            f"In {quoted(column.name)}, {quoted(example)} may be day first or month first. "
            "Pass --date-order dmy or --date-order mdy."
        )
    table.notes.append(f"Read dates such as {quoted(example)} as with --date-order {regular[0]}.")
    return valid[regular[0]]
