"""Readings that lie off the grid: snapped to it, or gathered into intervals."""

import numpy as np
import pandas as pd

from bayeslag.data.options import parse_step
from bayeslag.data.table import Table
from bayeslag.data.time.clock import JITTER, Clock, days, refine
from bayeslag.data.time.packed import duration
from bayeslag.errors import InputError

_ROUND_STEPS = [
    f"{count}{unit}"
    for unit, counts in {
        "ms": (1, 10, 100), "s": (1, 2, 5, 10, 30), "min": (1, 2, 5, 10, 15, 30),
        "h": (1, 2, 3, 6, 12), "day": (1, 2), "week": (1,), "month": (1, 3), "year": (1,),
    }.items()
    for count in counts
]  # fmt: skip
_SECONDS = {"second": 1, "day": 86_400, "month": 2_629_800}
MOST_ASTRAY = 0.05  # share of the readings that may lie further than JITTER from the grid


def bin_times(times: pd.Index, step: str) -> tuple[pd.Index, Clock]:
    """The start of each time's interval, and the clock of the intervals."""
    clock = Clock(*parse_step(step))
    dated = isinstance(times, pd.DatetimeIndex | pd.PeriodIndex)
    elapsed = isinstance(times, pd.TimedeltaIndex)
    if elapsed and clock.unit == "day":
        clock = Clock("second", 86_400 * clock.size)
    if (clock.unit == "number") == (dated or elapsed) or (elapsed and clock.unit == "month"):
        example = "1h" if dated or elapsed else "10"
        raise InputError(
            f"--resample {step} does not suit times such as {times[0]}. Try {example}."
        )
    if clock.unit == "number":
        size = int(clock.size) if clock.size % 1 == 0 else clock.size
        return pd.Index(np.floor(times / size + 1e-9).astype(int) * size), clock
    if clock.unit == "second":
        times = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
        size = pd.Timedelta(seconds=clock.size)
        if dated and times.tz is not None:  # a wall clock's hour may come twice
            return times.tz_convert("UTC").floor(size).tz_convert(times.tz), clock
        return times.floor(size), clock
    unit, size = "M8[M]" if clock.unit == "month" else "M8[D]", int(clock.size)
    counts = days(times).astype(unit).astype(int)
    counts -= (counts + 3 * (clock.unit == "day")) % size  # weeks begin on Monday
    return pd.DatetimeIndex(counts.astype(unit).astype("M8[us]")), clock


def round_step(times: pd.Index, distance: float) -> str:
    """A step for --resample that is not much under `distance`, in the units of `elapsed`."""
    if times.dtype.kind in "iuf":
        power = 10.0 ** np.floor(np.log10(distance))
        return f"{next(n * power for n in (1, 2, 5, 10) if n * power > 0.7 * distance):g}"
    for step in _ROUND_STEPS:
        unit, size = parse_step(step)
        if size * _SECONDS[unit] > 0.7 * distance:
            break
    return step


def elapsed(times: pd.Index) -> np.ndarray:
    """Numbers as they are, and other times as seconds from the first midnight."""
    if times.dtype.kind in "iuf":
        return times.to_numpy(dtype=float)
    times = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    since = times if isinstance(times, pd.TimedeltaIndex) else times - times.min().normalize()
    return since.total_seconds().to_numpy()


def snap(times: pd.Index, series: np.ndarray, readings: list[np.ndarray], table: Table) -> pd.Index:
    """Move times to a grid that they all lie near. `readings` holds each variable's rows."""
    at = elapsed(times)
    distances = [d for rows in readings if (d := neighbours(at[rows], series[rows])).size > 4]
    if isinstance(times, pd.PeriodIndex) or not distances:
        return times
    finest = min(distances, key=np.median)
    if not (usual := np.quantile(finest, 0.5, method="lower")):
        return times
    step = refine(finest, usual)
    steps = neighbours(at, series) / step
    if (np.abs(steps - steps.round()) < 1e-6).all():
        return times
    if ((np.abs(steps - steps.round()) <= JITTER) & ((steps > 0.5) | (steps == 0))).all():
        return times  # even enough as they are
    angle = 2 * np.pi * at / step
    centres = np.arctan2(np.bincount(series, np.sin(angle)), np.bincount(series, np.cos(angle)))
    grain = 86_400 if times.dtype.kind == "M" and not (at % 86_400).any() else step / 100
    for phase in (0, np.round(centres * step / (2 * np.pi * grain))[series] * grain):
        slots = np.round((at - phase) / step)
        shift = phase + slots * step - at
        near = (np.abs(shift) > JITTER * step).mean() <= MOST_ASTRAY
        if near and all(neighbours(slots[rows], series[rows]).all() for rows in readings):
            numeric = times.dtype.kind in "iuf"
            largest = f"{np.abs(shift).max():.3g}{'' if numeric else ' seconds'}"
            table.whole = "its readings lie off the grid"
            table.notes.append(f"Moved readings by up to {largest}, to the nearest step.")
            grid = phase + slots * step
            if numeric:
                return pd.Index(grid)
            start = times.min().normalize() if times.dtype.kind == "M" else pd.Timedelta(0)
            return start + duration(grid)
    return times


def neighbours(values: np.ndarray, series: np.ndarray) -> np.ndarray:
    """The distances between each series' sorted values."""
    if (np.diff(values) < 0).any() or (np.diff(series) < 0).any():
        order = np.lexsort((values, series))
        values, series = values[order], series[order]
    return np.diff(values)[np.diff(series) == 0]
