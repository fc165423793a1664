"""A time that comes twice, and what would tell its rows apart."""

from itertools import chain, combinations

import numpy as np
import pandas as pd

from bayeslag.data.read.labels import Labels, group_codes
from bayeslag.data.read.roles import Roles
from bayeslag.data.table import Table
from bayeslag.data.wording import counted, flag, listed, quoted, show_time
from bayeslag.errors import InputError


def refuse_repeats(
    table: Table, roles: Roles, steps: np.ndarray, order: np.ndarray | None, resampling: str
) -> None:
    """Sorted row i belongs to step `steps[i]`, and is row `order[i]` of the table."""
    if roles.times is None or steps[-1] == len(steps) - 1:
        return
    cells = steps.copy()
    if order is not None:
        cells[order] = steps
    if roles.names is not None:
        cells = cells * len(roles.names.values) + roles.names.codes
    repeats = np.flatnonzero(pd.Index(cells).duplicated())
    if not repeats.size:
        return
    earlier, later = np.flatnonzero(cells == cells[repeats[0]])[:2]
    within = "".join(_within(labels, later) for labels in (roles.series, roles.names))
    advice = f"Remove the repeats, or average them with {resampling}."
    if repeats.size > 2 and (keys := _telling_apart(table, cells)):
        series = ",".join([roles.series.name, *keys] if roles.series else keys)
        verb = "tells" if len(keys) == 1 else "tell"
        advice = f"If {listed(keys)} {verb} replicates apart, pass {flag('--series', series)}"
        if roles.names is None and len(keys) == 1:
            advice += f"; if it names the variables, {flag('--names-from', *keys)}"
        advice += "."
    raise InputError(
        f"The time {show_time(roles.times[later])} in {quoted(roles.time_name)} is repeated"
        f"{within}, in {table.where(earlier)} and {table.where(later)} "
        f"({counted(repeats.size, 'repeat')} in all). {advice}"
    )


def _telling_apart(table: Table, cells: np.ndarray) -> list[str]:
    """One or two columns whose groups are each a good stretch of the times, with no repeats."""
    rows, times = len(cells), len(np.unique(cells))
    labels = [c for c in table.columns[:20] if c.name and 1 < c.cells.nunique() <= rows / 3]
    for keys in chain(combinations(labels, 1), combinations(labels, 2)):
        groups = group_codes(list(keys), rows)
        count = groups.max() + 1
        # A rating tells a few repeats apart by chance, but then most rows are not repeats.
        if count <= rows / 3 and times < 0.8 * rows and pd.Index(cells * count + groups).is_unique:
            return [column.name for column in keys]
    return []


def _within(labels: Labels | None, row: int) -> str:
    if labels is None:
        return ""
    return f" for {labels.name} {quoted(labels.values[labels.codes[row]])}"
