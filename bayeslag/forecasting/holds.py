"""What a what-if holds, where and when: from set values, and from the table of a path."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayeslag.data.options import ReadOptions, find_name
from bayeslag.data.panel import Panel
from bayeslag.data.read.numerals import to_numbers
from bayeslag.data.read.sources import load_table
from bayeslag.data.table import Column, Table, as_text, clean_name
from bayeslag.data.wording import counted, listed, quoted, show_time
from bayeslag.errors import InputError
from bayeslag.forecasting.steps import times_after
from bayeslag.forecasting.units import Units


def read_holds(units: Units, panel: Panel, horizon: int, settings: Any, path: Any) -> np.ndarray:
    """The values to hold, as (series, step, variable) in the data's units. NaN leaves one free."""
    names = units.transform.names
    if not (settings is None or isinstance(settings, Mapping | pd.Series)):
        raise InputError("set maps each variable to its value, as in set={'rain': 0}.")
    given = [
        (find_name(clean_name(name), names, "--set"), _set_values(name, value, horizon))
        for name, value in ({} if settings is None else settings).items()
    ]
    if path is not None:
        try:
            given += _read_path(path, names, panel, horizon)
        except InputError as error:
            raise InputError(f"In the path: {error}") from error
    if not given:
        raise InputError("Nothing is held. Give --set COL=VALUE, or --path FILE.")

    holds = np.full((len(panel.series), horizon, len(names)), np.nan)
    for name, values in given:
        column = holds[..., names.index(name)]
        if not np.isnan(column).all():
            raise InputError(f"{quoted(name)} is held twice. Give it one value, or one path.")
        column[:] = values
        if np.isinf(column).any():
            raise InputError(f"{quoted(name)} cannot be held at infinity.")
        if np.isnan(column).all():
            raise InputError(
                f"{quoted(name)} has no value for any of the {counted(horizon, 'step')}."
            )
        if name in units.transform.log and (least := np.nanmin(column)) <= 0:
            raise InputError(
                f"The fit is of the log of {quoted(name)}, so it cannot be held at {least:g}. "
                "Hold it at a positive value."
            )
    return holds


def _set_values(name: Any, value: Any, horizon: int) -> np.ndarray:
    try:
        values = np.asarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{quoted(name)} is to be held at a number, not at {quoted(value)}. "
            "For values from a file, use --path FILE."
        ) from error
    if values.shape not in ((), (horizon,)):
        raise InputError(
            f"{quoted(name)} needs one value, or one for each of {counted(horizon, 'step')}, "
            f"and has {values.size:,}."
        )
    return values


def _read_path(
    path: Any, names: tuple[str, ...], panel: Panel, horizon: int
) -> list[tuple[str, np.ndarray]]:
    table, options = load_table(path, ReadOptions())
    roles = {panel.time_name: "time", panel.series_name: "series"}
    roles |= {word: word for word in ("step", "time", "series")}
    keys, held = {}, []
    for column in table.columns:
        if column.name in roles and column.name not in names:
            keys[roles[column.name]] = column
        elif column.is_index and column.cells.dtype.kind == "M":
            keys["time"] = column
        elif column.name:
            held.append((column.name, column))
    if not any(name in names for name, _ in held):
        raise InputError(f"it needs a header that names some of {listed(names)}.")

    held = [(find_name(name, names, "its header"), column) for name, column in held]
    values = np.column_stack([to_numbers(column, table, options) for _, column in held])
    holds = np.full((len(held), len(panel.series), horizon), np.nan)
    times = times_after(panel, horizon) if "time" in keys else None
    for index, rows in _rows_by_series(keys.get("series"), table, panel):
        if "step" in keys:
            steps = _numbered(keys["step"], table, options)[rows]
        elif "time" in keys:
            steps = _timed(keys["time"].cells.iloc[rows], times and times[index])
        else:
            steps = _in_order(table, len(rows), horizon)
        within = steps < horizon
        if len(np.unique(steps[within])) < within.sum():
            raise InputError("two rows are for the same step. Do they need a column `series`?")
        holds[:, index, steps[within]] = values[rows[within]].T
    return [(name, column) for (name, _), column in zip(held, holds, strict=True)]


def _rows_by_series(column: Column | None, table: Table, panel: Panel) -> list[tuple[int, Any]]:
    if column is None:
        return [(index, np.arange(len(table.lines))) for index in range(len(panel.series))]
    labels, known = pd.Series(as_text(column.cells).to_pylist()), panel.labels or ()
    if unknown := sorted(set(labels) - set(known)):
        raise InputError(f"the data have no series {listed(unknown)}.")
    return [(known.index(str(k)), rows) for k, rows in labels.groupby(labels).indices.items()]


def _numbered(column: Column, table: Table, options: ReadOptions) -> np.ndarray:
    steps = to_numbers(column, table, options)
    if (bad := np.flatnonzero(~((steps >= 1) & (steps == np.floor(steps))))).size:
        raise InputError(
            f"steps are whole numbers from 1, and {table.where(bad[0])} has {steps[bad[0]]:g}."
        )
    return steps.clip(max=1e9).astype(int) - 1


def _timed(cells: pd.Series, future: pd.Index | None) -> np.ndarray:
    advice = "Number its rows in a column `step` instead, from 1."
    if future is None:
        raise InputError(f"it has times, and the data follow no calendar. {advice}")
    try:
        dated = isinstance(future, pd.DatetimeIndex)
        times = pd.Index(pd.to_datetime(cells, format="ISO8601") if dated else pd.to_numeric(cells))
        steps = np.where(times > future[-1], len(future), future.get_indexer(times))
    except (TypeError, ValueError) as error:
        raise InputError(f"its times are not like {show_time(future[0])}. {advice}") from error
    if (steps < 0).any():
        raise InputError(
            f"{show_time(times[steps.argmin()])} is not one of the forecast's times, which start "
            f"at {show_time(future[0])}."
        )
    return steps


def _in_order(table: Table, rows: int, horizon: int) -> np.ndarray:
    advice = "To hold only some steps, number them in a column `step`, from 1."
    if table.line_word == "line" and (np.diff(table.lines) > 1).any():
        raise InputError(f"it has an empty line. {advice}")
    if rows < horizon:
        raise InputError(f"it has {counted(rows, 'row')}, and the horizon is {horizon:,}. {advice}")
    return np.arange(rows)
