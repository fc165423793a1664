"""Put a table's readings on an even grid where that is asked for, or plainly meant."""

import numpy as np
import pandas as pd

from bayeslag.data.options import ReadOptions
from bayeslag.data.read.numerals import probe
from bayeslag.data.read.roles import Roles
from bayeslag.data.table import Table
from bayeslag.data.time.clock import Clock
from bayeslag.data.time.resampling import bin_times, elapsed, neighbours, round_step, snap
from bayeslag.data.wording import flag, quoted
from bayeslag.errors import InputError


def regular_times(
    table: Table, roles: Roles, series: np.ndarray, options: ReadOptions
) -> tuple[pd.Index | None, Clock | None, str]:
    """Each row's time, the clock if it was resampled, and the flag that would resample it."""
    events = None if roles.variables else roles.names
    if (times := roles.times) is None:
        if options.resample:
            raise InputError("--resample needs a time column, and none was found.")
        return None, None, ""
    if options.resample:
        times, clock = bin_times(times, options.resample)
        what = f"Counted the events of each {quoted(events.name)}" if events else "Took the means"
        table.notes.append(f"{what} in intervals of {clock}, each named by its start.")
        return times, clock, ""
    readings, at = _readings(table, roles, options), elapsed(times)
    distances = [d[d > 0] for rows in readings if (d := neighbours(at[rows], series[rows])).any()]
    # Most variables should then have a reading in most intervals.
    usual = float(np.median([np.quantile(d, 0.7) for d in distances])) if distances else 1.0
    advice = flag("--resample", round_step(times, usual))
    if events:
        raise InputError(
            f"This is a log of events: {len(times):,}, of {len(events.values)} kinds in "
            f"{quoted(events.name)}. To count each kind in even intervals, pass {advice} or "
            "another step."
        )
    if options.spacing == "rows":
        return times, None, advice
    times = snap(times, series, readings, table)
    steps = np.count_nonzero(neighbours(elapsed(times), series)) if len(readings) > 1 else 0
    if (
        len(series) > 20
        and steps > 0.8 * sum(map(len, readings))
        and steps > 1.5 * max(map(len, readings))
    ):
        counting = flag("--drop", roles.variables[0].name)
        table.warn(
            "own_times",
            f"The variables are seldom read at the same times. Pass {advice} or another step to "
            "average them over even intervals."
            + (f" To count the rows as events, add {counting}." if roles.names else ""),
        )
    return times, None, advice


def _readings(table: Table, roles: Roles, options: ReadOptions) -> list[np.ndarray]:
    """The rows in which each variable was read. One full column stands for all."""
    if roles.names is not None:
        order = np.argsort(roles.names.codes, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(roles.names.codes[order])) + 1)
    every, readings = np.arange(len(table.lines)), []
    for column in roles.variables:
        values = probe(column, table, options)
        if values is None or np.isnan(values).mean() < 0.2:
            return [every]
        readings.append(every[~np.isnan(values)])
    return readings or [every]
