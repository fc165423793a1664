"""From a table whose columns have their roles to a panel."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from bayeslag.data import limits
from bayeslag.data.options import ReadOptions, find_names
from bayeslag.data.panel import Panel
from bayeslag.data.read.marks import marks_by_step
from bayeslag.data.read.numerals import to_numbers
from bayeslag.data.read.regular import regular_times
from bayeslag.data.read.repeats import refuse_repeats
from bayeslag.data.read.roles import Roles
from bayeslag.data.table import Table
from bayeslag.data.time.clock import moves_within
from bayeslag.data.time.spacing import Rules, lay_out, sort_keys, time_order
from bayeslag.data.wording import listed, quoted
from bayeslag.errors import InputError


def assemble(table: Table, roles: Roles, options: ReadOptions) -> Panel:
    """Build the panel. The table's columns are released one by one, to spare memory."""
    names = _variable_names(table, roles, options)
    limits.require_variables(len(names))
    series = np.zeros(len(table.lines), np.int8) if roles.series is None else roles.series.codes
    times, clock, resampling = regular_times(table, roles, series, options)
    gathered = times is not roles.times  # readings then share a step on purpose
    if times is None and roles.names is not None:  # each variable's rows are in time order
        times = pd.Index(pd.Series(series).groupby([series, roles.names.codes]).cumcount())
    if (order := time_order(times, series)) is not None:
        _note_order(table, roles, series)
        series, times = series[order], None if times is None else times[order]

    # Sorted row i belongs to step `steps[i]`. Only in a long table do rows share a step.
    first = np.ones(len(series), dtype=bool)
    if times is not None:
        first[1:] = (np.diff(series) != 0) | (np.diff(sort_keys(times)) != 0)
    steps = np.cumsum(first) - 1
    if not gathered:
        refuse_repeats(table, roles, steps, order, resampling)
    series = series[first]
    joined, positions = np.diff(series) == 0, np.arange(len(series))
    if times is not None and roles.time_name is not None:
        spacing = "calendar" if clock and options.spacing == "auto" else options.spacing
        rules = Rules(roles.time_name, spacing, len(names), resampling, clock)
        line = lay_out(times[first], joined, rules, table)
        positions, times, clock = line.positions, line.times, line.clock
    else:
        times = None
        table.notes.append("Found no time column, so each row is one step, oldest first.")

    targets = positions[steps]
    if order is not None:
        targets[order] = targets.copy()
    values = _fill(table, roles, options, names, targets)
    marks = marks_by_step(roles.marks, targets, table) if roles.marks else None
    bounds = list(pairwise([0, *positions[1:][~joined], len(values)]))
    if roles.series is not None:
        table.notes.append(series_note(roles.series.name, len(bounds)))
    spelled = [*names, *(roles.series.values if roles.series else ())]
    if odd := [name for name in spelled if re.search(r"\\ud[89a-f]", name)]:
        table.notes.append(f"Spelled out what is not valid Unicode in {listed(odd)}.")
    return Panel(
        names=tuple(names),
        series=tuple(values[start:stop] for start, stop in bounds),
        labels=None if roles.series is None else roles.series.values,
        notes=tuple(dict.fromkeys(table.notes)),
        warnings=tuple(dict.fromkeys(table.warnings)),
        times=None if times is None else tuple(times[start:stop] for start, stop in bounds),
        clock=clock,
        time_name=roles.time_name,
        series_name=None if roles.series is None else roles.series.name,
        keys=(roles.series and roles.series.keys) or None,
        marks=None if marks is None else tuple(marks[start:stop] for start, stop in bounds),
        headings=tuple(filter(None, table.names)),
    )


def series_note(name: str, count: int) -> str:
    return f"{quoted(name)} parts the rows into {count} series."


def _variable_names(table: Table, roles: Roles, options: ReadOptions) -> list[str]:
    if roles.names is None:
        names = [column.name for column in roles.variables]
    else:
        found = roles.names.values
        if not options.columns:
            limits.require_variables(len(found) - len(options.drop))
        dropped = find_names(options.drop, [*found, *table.names], "--drop")
        names = find_names(options.columns or found, found, "--columns")
        names = [name for name in names if name not in dropped]
        for column in roles.variables:
            table.notes.append(
                f"Read a long table: {quoted(roles.names.name)} names the variables and "
                f"{quoted(column.name)} holds their values."
            )
    if not names:
        raise InputError(
            f"No column of numbers is left among {listed(table.names) or 'none'}. If the file was "
            "split wrongly, pass --delimiter or --header."
        )
    return names


def _fill(
    table: Table, roles: Roles, options: ReadOptions, names: list[str], targets: np.ndarray
) -> np.ndarray:
    rows = int(targets.max()) + 1
    limits.require_cells(rows, len(names))
    # By columns, so that the pages of each are first touched as its source is freed.
    values = np.empty((rows, len(names)), order="F")
    if roles.names is not None:
        places = pd.Index(names).get_indexer(roles.names.values)[roles.names.codes]
        kept = places >= 0
        cells = (places * rows + targets)[kept]
        if roles.variables:
            found = _means(to_numbers(roles.variables[0], table, options)[kept], cells, values.size)
        else:
            found = np.bincount(cells, minlength=values.size).astype(float)
        return found.reshape(values.shape, order="F")
    in_place = rows == len(targets) and bool((np.diff(targets) == 1).all())
    for place, column in enumerate(roles.variables):
        if in_place:
            values[:, place] = to_numbers(column, table, options)
        else:
            values[:, place] = _means(to_numbers(column, table, options), targets, rows)
        column.cells = column.cells.iloc[:200].copy()  # enough to show the decimal mark
    return values


def _means(numbers: np.ndarray, cells: np.ndarray, size: int) -> np.ndarray:
    """Each cell's reading, or the mean of those that were gathered into it, or NaN."""
    seen = ~np.isnan(numbers)
    with np.errstate(invalid="ignore"):
        return np.bincount(cells[seen], numbers[seen], size) / np.bincount(cells[seen], None, size)


def _note_order(table: Table, roles: Roles, series: np.ndarray) -> None:
    if roles.times is None or roles.names is not None:
        return
    changes = moves_within(sort_keys(roles.times), series)
    if (changes < 0).all() and changes.size:
        table.notes.append("The newest row came first, so the order was reversed.")
    elif (changes < 0).any():
        table.notes.append(
            f"The rows were out of order and were sorted by {quoted(roles.time_name)}."
        )
