"""Local times that skip an hour in spring and repeat one in autumn."""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from bayeslag.data.table import Column, Table, as_text, sample
from bayeslag.data.time.timing import words
from bayeslag.data.wording import show_time

HOUR = pd.Timedelta(hours=1)
# One zone for each set of rules. Only the wall-clock times of the changes matter.
ZONES = (
    "America/New_York", "Europe/Berlin", "Europe/London", "Europe/Helsinki", "Australia/Sydney",
    "Pacific/Auckland", "America/Santiago", "America/Sao_Paulo", "America/Mexico_City",
    "Asia/Jerusalem",
)  # fmt: skip
_SUMMER = r"[A-Z]{1,2}DT|[CEMW]EST|MESZ|BST"
_WINTER = r"[A-Z]{1,2}ST|[CEMW]ET|MEZ|GMT|UTC"
_OFFSET = re.compile(r"(?:UTC|GMT)?([-+]?\d{1,2})(?::?00|\.0)?")


def zone_hours(column: Column) -> np.ndarray | None:
    """How far ahead each row's clock is, if the column names zones such as EDT or -04:00."""
    named = words(column.name) & {"tz", "zone", "timezone", "utc", "gmt"}
    if column.cells.dtype.kind in "biufcmM" and not named:
        return None

    def ahead(cell: str) -> float:
        if named and (offset := _OFFSET.fullmatch(cell)):
            return int(offset[1])
        return 1 if re.fullmatch(_SUMMER, cell) else 0 if re.fullmatch(_WINTER, cell) else np.nan

    if np.isnan([ahead(cell) for cell in as_text(sample(column.cells, 10)).to_pylist()]).any():
        return None
    coded = as_text(column.cells).dictionary_encode()
    hours = np.array([ahead(cell) for cell in coded.dictionary.to_pylist()])
    return hours[coded.indices.to_numpy()] if np.ptp(hours) <= 1 else None


def steady_clock(
    times: pd.Index, groups: np.ndarray, zone: np.ndarray | None, table: Table
) -> pd.Index:
    """Undo changes of the clock where that makes the readings of each group more even."""
    if not isinstance(times, pd.DatetimeIndex) or times.tz is not None:
        return times
    step, moves = _moves(times, groups)
    # Rounded to the minute, since readings may come some seconds early or late.
    odd = (np.abs(np.abs(moves - step) - 3600) < 60) | (moves == 0) | (zone is not None)
    if not 0 < step < 43_200 or not odd.any():
        return times
    best, fewest = times, _faults(times, groups, step)
    for ahead in _offsets(times, groups) if zone is None else [zone]:
        steady = times - pd.to_timedelta(ahead - ahead[times.argmin()], unit="h")
        if (faults := _faults(steady, groups, step)) < fewest:
            best, fewest = steady, faults
    if best is not times:
        table.whole = "the clocks change in it"
        table.notes.append(
            f"The clocks changed for summer time at {show_time(times[best != times].min())}. "
            "All times are counted on the clock of the first."
        )
    return best


def _moves(times: pd.DatetimeIndex, groups: np.ndarray) -> tuple[float, np.ndarray]:
    """The usual seconds between a group's sorted times, and all of them."""
    seconds = (times - times[0]).total_seconds().to_numpy()
    order = np.lexsort((seconds, groups))
    moves = np.diff(seconds[order])[np.diff(groups[order]) == 0]
    return float(np.median(moves)) if moves.size else 0.0, moves


def _faults(times: pd.DatetimeIndex, groups: np.ndarray, step: float) -> tuple[int, int]:
    """Repeats, which no reading may have, then other uneven moves."""
    moves = _moves(times, groups)[1]
    return int((moves == 0).sum()), int((np.abs(moves - step) > min(step / 2, 1800)).sum())


def _offsets(times: pd.DatetimeIndex, groups: np.ndarray) -> Iterator[np.ndarray]:
    """Hours ahead of UTC under each set of rules in which all these times exist."""
    rows = pd.Series(times)
    rows = rows[::-1] if (np.diff(times.asi8) < 0).mean() > 0.5 else rows
    grouped = groups[rows.index]
    latest = rows.groupby(grouped).cummax().groupby(grouped).shift()
    first_time = ~(rows <= latest).sort_index().to_numpy()
    for wall in (times, times - pd.Timedelta(seconds=1)):  # a stamp may end its interval
        for zone in ZONES:
            with suppress(KeyError):  # a system without the zone
                local = wall.tz_localize(zone, ambiguous=first_time, nonexistent="NaT")
                if not local.hasnans:
                    yield ((wall - local.tz_convert(None)) / HOUR).to_numpy()
