"""A regular calendar: the map between times and evenly spaced step numbers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayeslag.errors import InputError

JITTER = 0.3  # of a step: how far from its place a time may lie. A year's last week may have 9 days
REGULAR = 0.6  # share of a calendar that a doubtful reading must fill to be believed
WEEKDAYS = "1111100"


@dataclass(frozen=True)
class Clock:
    """One step is `size` of `unit`: month, business day, day, second, year or number.

    Years are plain numbers, such as 1990. Dates a year apart are twelve months.
    """

    unit: str
    size: float = 1
    week: str = WEEKDAYS  # the business days, Monday first

    def __str__(self) -> str:
        if self.unit == "number":
            return f"{self.size:g}"
        larger = {
            "month": {"year": 12, "quarter": 3},
            "day": {"week": 7},
            "second": {"hour": 3600, "minute": 60},
        }.get(self.unit, {})
        unit = next((name for name, n in larger.items() if self.size % n == 0), self.unit)
        size = self.size / larger.get(unit, 1)
        return f"{size:g} {unit}" + ("" if size == 1 else "s")

    def ticks(self, times: pd.Index) -> np.ndarray:
        """Steps since a fixed origin."""
        # Older fits counted Unix times as plain numbers.
        unix = self.unit == "number" and isinstance(times, pd.DatetimeIndex)
        unit = "second" if unix else "number" if self.unit == "year" else self.unit
        if unit not in _units(times):
            raise InputError(f"Times such as {times[0]} cannot be counted in steps of {self}.")
        if unit == "number":
            counts = np.asarray(times, dtype=float)
        elif unit == "second":
            instants = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
            counts = instants.asi8 / (np.timedelta64(1, "s") / np.timedelta64(1, instants.unit))
        elif unit == "business day":
            counts = np.busday_count(np.datetime64(0, "D"), days(times), weekmask=self.week)
        elif unit == "day":
            counts = days(times).astype(int)
        else:
            counts = days(times).astype("M8[M]").astype(int)
        return counts / self.size

    def advance(self, times: pd.Index, steps: np.ndarray) -> pd.Index:
        """Each time, moved on by its number of steps."""
        if self.unit in ("number", "year"):
            moved = times + steps * self.size
            return moved.astype(times.dtype) if self.size % 1 == 0 else moved
        if isinstance(times, pd.PeriodIndex):
            return self.advance(times.to_timestamp(), steps).to_period(times.freq)
        if self.unit == "second":
            return times + pd.to_timedelta(np.round(steps * self.size, 6), unit="s")
        start, count = days(times), (steps * self.size).round().astype(int)
        if self.unit == "day":
            end = start + count.astype("m8[D]")
        elif self.unit == "business day":
            end = np.busday_offset(start, count, weekmask=self.week)
        else:
            month = start.astype("M8[M]")
            target = month + count.astype("m8[M]")
            last = target + np.timedelta64(1, "M") - np.timedelta64(1, "D")
            same_day = target + (start - month)
            end = last if times.is_month_end.all() else np.minimum(same_day, last)
        wall = times.tz_localize(None) + pd.to_timedelta(end - start)
        summer = np.ones(len(wall), dtype=bool)
        return wall.tz_localize(times.tz, ambiguous=summer, nonexistent="shift_forward")


def days(times: pd.Index) -> np.ndarray:
    """The date that a calendar on the wall showed at each time."""
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    return times.tz_localize(None).to_numpy().astype("M8[D]")


def find_clock(times: pd.Index, joined: np.ndarray, *, finest: bool = False) -> Clock | None:
    """The calendar that rising times follow, if any, allowing for skipped periods.

    `joined[i]` says whether times i and i + 1 are of one series. The step is the usual
    distance between neighbours or, with `finest`, the least.
    """
    if not joined.any():
        return None
    for unit in _units(times):
        week = _working_week(times) if unit == "business day" else WEEKDAYS
        if week is None or (unit == "month" and not _is_monthly(times)):
            continue
        distances = np.diff(Clock(unit, 1, week).ticks(times))[joined]
        if distances.min() <= 0:
            continue
        usual = distances.min() if finest else np.quantile(distances, 0.4, method="lower")
        if unit == "business day" and usual != 1:
            continue
        if unit == "day" and not _same_hour(times):
            continue
        size = usual if unit in ("month", "day") else refine(distances, usual)
        steps = distances / size
        # Over a long break the error in the step adds up, so its length proves nothing.
        off = (np.abs(steps - steps.round()) > JITTER) & (steps < 50)
        if steps.min() > 0.5 and not off.any():
            return Clock("year" if times.name == "year" else unit, float(size), week)
    return None


def coverage(times: pd.Index, *, round_step: bool = False) -> float:
    """The share of a regular calendar's steps that these times fill."""
    times = times.unique().sort_values()
    clock = find_clock(times, np.ones(max(len(times) - 1, 0), dtype=bool))
    if clock is None or (round_step and clock.unit == "second" and 86_400_000 % (1e3 * clock.size)):
        return 0.0
    return len(times) / (np.ptp(clock.ticks(times)) + 1)


def has_repeats(times: pd.Index, series: np.ndarray) -> bool:
    if times.is_monotonic_increasing and times.is_unique:
        return False
    return not pd.Index(pd.factorize(times)[0] * (int(series.max()) + 1) + series).is_unique


def moves_within(values: np.ndarray, series: np.ndarray) -> np.ndarray:
    """The changes from row to row of each series. `values` may be only the first rows."""
    order = np.argsort(series := series[: len(values)], kind="stable")
    return np.diff(values[order])[np.diff(series[order]) == 0]


def _units(times: pd.Index) -> tuple[str, ...]:
    if isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        return ("month", "business day", "day", "second")
    return ("second",) if isinstance(times, pd.TimedeltaIndex) else ("number",)


def refine(distances: np.ndarray, usual: float) -> float:
    """The mean step, or the round number that it cannot be told from."""
    single = distances[np.abs(distances / usual - 1) < 2 * JITTER]
    mean = float(single.mean())
    error = max(float(np.ptp(single)) / len(single), 1e-12 * mean)
    rounded = (float(f"{mean:.{digits}g}") for digits in range(1, 16))
    return next(size for size in rounded if abs(size - mean) <= error)


def _is_monthly(times: pd.Index) -> bool:
    """Whether all fall within a few days of one day of the month, as last working days do."""
    dates = days(times)
    day = (dates - dates.astype("M8[M]")).astype(int)
    return bool(np.ptp(day) <= 6)


def _same_hour(times: pd.Index) -> bool:
    if isinstance(times, pd.PeriodIndex):
        return True
    wall = times.tz_localize(None).to_numpy()
    return bool(np.ptp(wall - wall.astype("M8[D]")) <= np.timedelta64(6, "h"))


def _working_week(times: pd.Index) -> str | None:
    """The days of the week that occur, if one or two never do although they came round."""
    dates = days(times).astype(int)
    seen = np.bincount((dates + 3) % 7, minlength=7) > 0  # day 0 was a Thursday
    if not seen[5:].any() and np.ptp((dates + 3) // 7) > 0:
        return WEEKDAYS
    if seen.sum() in (5, 6) and np.ptp(dates) >= 28:
        return "".join("01"[int(day)] for day in seen)
    return None
