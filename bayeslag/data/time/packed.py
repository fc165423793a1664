"""Dates stored as numbers: 202401, 20240131, 202401311230 and Unix times."""

import numpy as np
import pandas as pd

from bayeslag.data.time.clock import REGULAR, coverage
from bayeslag.data.time.dates import calendar_dates, full_years, periods

UNIX = (3e8, 4.2e9)  # seconds: 1979 to 2103
MOST_INVALID = 0.1  # share of mistyped dates among which a layout is still recognised


def packed_dates(values: np.ndarray) -> pd.Index | None:
    """Whole numbers as times. NaT marks the few that are none."""
    seen = values[~np.isnan(values)]
    if not seen.size or (seen != seen.round()).any() or not 1e4 <= np.median(seen) < 1e14:
        return None
    digits = int(np.log10(np.median(seen))) + 1
    values = np.nan_to_num(values)
    year, rest = np.divmod(values, 10 ** (digits - 4))
    year = np.where((year >= 1700) & (year <= 2200), year, 0)
    readings = []
    if digits in (8, 10, 12, 14):
        day, clock = np.divmod(rest, 10 ** (digits - 8))
        hours = packed_hours(clock * 10 ** (14 - digits))
        readings = [calendar_dates(year, day // 100, day % 100) + hours]
    elif digits < 8:
        kinds = {5: ["quarter"], 6: ["month", "week"], 7: ["doy"]}[digits]
        readings = [periods(kind, year, rest) for kind in kinds]
    usual = [x for x in readings if x.notna().sum() >= (1 - MOST_INVALID) * seen.size]
    rare = []  # YYMMDD, DDMMYYYY and MMDDYYYY, which only a full calendar makes likely
    if digits == 6:
        rare = [calendar_dates(full_years(values // 10_000), values // 100 % 100, values % 100)]
    elif digits in (7, 8):
        year, first, second = values % 10_000, values // 1e6, values // 10_000 % 100
        year = np.where((year >= 1700) & (year <= 2200), year, 0)
        rare = [calendar_dates(year, second, first), calendar_dates(year, first, second)]
    rare = [x for x in rare if not x.hasnans and x.nunique() >= 10 and coverage(x) > REGULAR]
    return max(usual[:1] + rare, key=lambda x: coverage(x.dropna()) if rare else 0, default=None)


def packed_hours(values: np.ndarray) -> pd.TimedeltaIndex:
    """HHMMSS up to 24:00:00, with NaT for what is no time of day."""
    hour, minute, second = values // 10_000, values // 100 % 100, values % 100
    valid = (values >= 0) & (values <= 240_000) & (minute < 60) & (second < 60)
    return duration(np.where(valid, 3600 * hour + 60 * minute + second, np.nan))


def unix_times(values: np.ndarray) -> pd.DatetimeIndex | None:
    """Seconds since 1970, or thousandths, millionths or billionths of them."""
    seen = values[~np.isnan(values)]
    for scale in (1, 1e3, 1e6, 1e9):
        if seen.size and UNIX[0] * scale < seen.min() and seen.max() < UNIX[1] * scale:
            return pd.Timestamp(0).as_unit("us") + duration(values / scale)
    return None


def duration(seconds: np.ndarray) -> pd.TimedeltaIndex:
    return pd.TimedeltaIndex(np.round(seconds * 1e6).astype("m8[us]"))
