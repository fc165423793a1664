"""Put rows in time order, and leave room for the periods that were skipped."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayeslag.data import limits
from bayeslag.data.table import Table
from bayeslag.data.time.clock import Clock, days, find_clock
from bayeslag.data.wording import counted, quoted, show_time
from bayeslag.errors import InputError

MOST_SKIPPED = 3  # periods for each row; more suggests opening hours or a mistyped date
LONGEST_HOLIDAY = 7  # business days


@dataclass(frozen=True)
class Timeline:
    """Where sorted rows go once skipped periods have their own."""

    positions: np.ndarray
    times: pd.Index  # of every step, skipped ones included
    clock: Clock | None


@dataclass(frozen=True)
class Rules:
    name: str  # of the time column
    spacing: str
    variables: int
    resampling: str  # the flag that would put the readings on a grid
    clock: Clock | None  # if the times were resampled


def time_order(times: pd.Index | None, series: np.ndarray) -> np.ndarray | None:
    """The stable order by series and then time, or None if the rows are in it already."""
    change = np.diff(series)
    if times is None:
        return None if (change >= 0).all() else np.argsort(series, kind="stable")
    keys = sort_keys(times)
    if ((change > 0) | ((change == 0) & (keys[1:] >= keys[:-1]))).all():
        return None
    return np.lexsort((keys, series))


def sort_keys(times: pd.Index) -> np.ndarray:
    dated = isinstance(times, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex)
    return times.asi8 if dated else times.to_numpy()


def lay_out(times: pd.Index, joined: np.ndarray, rules: Rules, table: Table) -> Timeline:
    """Space sorted, distinct times. `joined[i]`: rows i and i + 1 are of one series."""
    consecutive, name, spacing = np.arange(len(times)), rules.name, rules.spacing
    clock = rules.clock or find_clock(times, joined)
    if clock is None and spacing == "calendar":
        clock = find_clock(times, joined, finest=True)
    if clock is None:
        if spacing != "rows" and joined.any():
            _report_uneven(times, joined, rules, table)
        return Timeline(consecutive, times, None)
    ticks = clock.ticks(times)
    steps = np.where(joined, np.diff(ticks).round(), 1)
    table.notes.append(f"Time is {quoted(name)}, in steps of {clock}.")
    off = np.abs(np.diff(ticks) - steps)[joined & (steps < 50)].max(initial=0)
    if clock.unit == "second" and off > 1e-3:
        table.notes.append(f"Times are up to {off:.1%} of a step off, and were snapped to it.")
    if (steps == 1).all():
        return Timeline(consecutive, times, clock)
    if spacing == "rows":
        table.notes.append("Took each row as one step, though some periods are skipped.")
        return Timeline(consecutive, times, None)
    closed = np.empty(0)
    if spacing == "auto" and clock.unit == "business day":
        closed = _holidays(times, clock)
        steps -= np.where(joined, np.diff(np.searchsorted(closed, ticks)), 0)
    if closed.size:
        table.notes.append(
            f"Took {counted(closed.size, 'absent business day')} as holidays, not gaps: the "
            "next open day is the next step. --spacing calendar makes them gaps."
        )
    skipped, widest = int(steps.sum()) - len(steps), int(steps.argmax())
    jump = f"from {show_time(times[widest])} to {show_time(times[widest + 1])}"
    if skipped > MOST_SKIPPED * len(times):
        _report_sparse(times, joined, steps, jump, rules, table)
        if spacing == "auto":
            return Timeline(consecutive, times, None)
    if not skipped:
        return Timeline(consecutive, times, clock)
    limits.require_cells(len(times) + skipped, max(rules.variables, 2))
    if rules.clock:
        table.notes.append(f"No row falls in {counted(skipped, 'interval')}.")
    else:
        table.notes.append(
            f"Made gaps of {counted(skipped, 'skipped period')}; the longest jump is {jump}. "
            "--spacing rows closes them up."
        )
    positions = np.append(0, np.cumsum(steps)).astype(int)
    return Timeline(positions, _fill_times(times, positions, clock, closed), clock)


def _report_sparse(
    times: pd.Index,
    joined: np.ndarray,
    steps: np.ndarray,
    jump: str,
    rules: Rules,
    table: Table,
) -> None:
    """Most periods are skipped: for one mistyped time, or because recording stops and starts."""
    name, spacing = rules.name, rules.spacing
    cause = "--resample" if rules.clock else "--spacing calendar"
    widest, linked = int(steps.argmax()), np.pad(joined, 1)
    alone = [row for row in (widest, widest + 1) if not linked[row : row + 2].all()]
    if alone and len(times) >= limits.MIN_ROWS and 2 * steps[widest] > steps.sum():
        fact = f"The time {show_time(times[alone[-1]])} in {quoted(name)} is far from the others"
        if spacing == "calendar":
            raise InputError(
                f"{fact}, and {cause} would make {steps[widest] - 1:,.0f} empty rows "
                f"{jump}. Correct it, or delete its row."
            )
        table.warn(
            "stray_time",
            f"{fact} (the jump is {jump}), so each row was taken as one step. Correct it, or "
            "delete its row.",
        )
    elif spacing == "auto":
        table.warn(
            "skipped_periods",
            f"{quoted(name)} skips most of its periods (the longest jump is {jump}), so each row "
            "was taken as one step. Pass --spacing calendar to make them gaps, "
            f"{rules.resampling} for longer steps, or --spacing rows to accept this.",
        )
    elif steps.sum() * max(rules.variables, 2) > limits.MAX_SKIPPED_CELLS:
        raise InputError(
            f"{cause} would make {steps.sum() + 1:,.0f} rows of {len(times):,}, past "
            f"the limit of {limits.MAX_SKIPPED_CELLS:,} empty cells. The longest jump is {jump}. "
            "Correct it if it is a mistake."
        )


def _fill_times(
    times: pd.Index, positions: np.ndarray, clock: Clock, closed: np.ndarray
) -> pd.Index:
    every = np.arange(positions[-1] + 1)
    previous = np.searchsorted(positions, every, side="right") - 1
    ahead = every - positions[previous]
    if closed.size:
        ticks = clock.ticks(times)
        open_days = np.setdiff1d(np.arange(ticks.min(), ticks.max() + 1), closed)
        ahead = open_days[np.searchsorted(open_days, ticks[previous]) + ahead] - ticks[previous]
    return clock.advance(times[previous], ahead)


def _holidays(times: pd.Index, clock: Clock) -> np.ndarray:
    """The ticks of business days on which everything was shut.

    Absent days are holidays only if they behave like them: they are few, New Year's Day is
    always among them, and it or Christmas is among them twice. Otherwise they are lost data.
    """
    dates, present = days(times), np.unique(clock.ticks(times))
    years = np.arange(
        dates.min().astype("M8[Y]"), dates.max().astype("M8[Y]") + np.timedelta64(2, "Y")
    )

    def absent(feasts: np.ndarray) -> np.ndarray:
        due = (feasts > dates.min()) & (feasts < dates.max())
        return ~np.isin(feasts[due & np.is_busday(feasts, weekmask=clock.week)], dates)

    new_year, christmas = (
        absent(years.astype("M8[D]")),
        absent(years.astype("M8[D]") - np.timedelta64(7, "D")),
    )
    if not new_year.all() or new_year.sum() + christmas.sum() < 2:
        return np.empty(0)
    runs = np.diff(present).astype(int) - 1
    short = np.flatnonzero((runs > 0) & (runs <= LONGEST_HOLIDAY))
    if not short.size or runs[short].sum() > 0.1 * len(present):
        return np.empty(0)
    return np.concatenate([present[i] + 1 + np.arange(runs[i]) for i in short])


def _report_uneven(times: pd.Index, joined: np.ndarray, rules: Rules, table: Table) -> None:
    rows = np.flatnonzero(joined)
    distances = np.diff(sort_keys(times))[rows].astype(float)
    ratio = distances / np.median(distances)
    odd = rows[np.abs(ratio - np.maximum(ratio.round(), 1)).argmax()]
    fact = (
        f"{quoted(rules.name)} is not evenly spaced (see {show_time(times[odd])} to "
        f"{show_time(times[odd + 1])})"
    )
    advice = f"Average the readings over even steps with {rules.resampling}"
    if rules.spacing == "calendar":
        raise InputError(f"{fact}, so it fits no calendar. {advice}.")
    text = (
        f"{fact}, and each row was taken as one step. {advice}, or accept this with --spacing rows."
    )
    table.warn("uneven_times", text)
