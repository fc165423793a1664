"""Columns of numbers that only count rows or time."""

import numpy as np
import pandas as pd

from bayeslag.data.options import ReadOptions
from bayeslag.data.read.numerals import to_numbers
from bayeslag.data.table import Column, Table
from bayeslag.errors import InputError

FEWEST_MOVES = 15  # a measurement may well rise evenly for fewer


def counts_time(
    column: Column, times: pd.Index | None, series: np.ndarray, table: Table, options: ReadOptions
) -> bool:
    """Whether a column moves by equal steps, or spells `times` as Unix times."""
    try:
        values = to_numbers(Column(column.name, column.cells.iloc[:100_000]), table, options)
    except InputError:
        return False
    series = series[: len(values)]
    order = np.argsort(series, kind="stable")
    moves = np.diff(values[order])[np.diff(series[order]) == 0]
    if len(moves := moves[~np.isnan(moves)]) < FEWEST_MOVES or not (usual := np.median(moves)):
        return False
    if isinstance(times, pd.DatetimeIndex):
        seconds = times[: len(values)].as_unit("s").asi8
        if any(np.nanmax(np.abs(values / 1000**k - seconds)) < 86_400 for k in range(4)):
            return True
    # A counter jumps where rows were lost, and now and then starts again.
    even = np.isclose(moves, usual, rtol=1e-6, atol=0).mean()
    return bool(even > (0.8 if (moves / usual > 0).all() else 0.98))
