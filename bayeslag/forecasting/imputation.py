"""What was not seen: the values in a table's gaps, and the hidden states."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from bayeslag.data.panel import Panel
from bayeslag.data.write import to_frame
from bayeslag.forecasting.frames import fill_frame
from bayeslag.forecasting.mixture import summarise, tails
from bayeslag.forecasting.posterior import Posterior, group_by_gaps
from bayeslag.forecasting.smoothing import smooth
from bayeslag.forecasting.tables import Reading, read_table, warn

_MAX_CELLS = 20_000_000  # draws × cells, of one group of series


def impute(
    posterior: Posterior,
    data: Any,
    *,
    intervals: bool = False,
    level: float = 0.9,
    draws: int | None = None,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """`data` with each gap filled by its posterior mean, given all the rows before and after it.

    Readings are returned as they were, and a DataFrame keeps its index, its order and its other
    columns. With `intervals` the result is instead a row for each gap: `row` (from 0 in its
    series), `variable`, `mean`, `lower` and `upper`, after `series` and `time` where the data have
    them. The other arguments are those of `forecast`.
    """
    table = read_table(posterior, data, reading)
    warn(table.doubts)
    filled, cells = fill_gaps(posterior, table.panel, level, draws)
    if intervals:
        return cells
    if isinstance(data, pd.DataFrame):
        return fill_frame(data, table, filled, posterior.units.transform.names)
    return to_frame(filled)


def hidden_states(
    posterior: Posterior,
    data: Any,
    *,
    level: float = 0.9,
    draws: int | None = None,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """The hidden state z at every row, given all of `data`, laid out as `impute`'s intervals.

    A state is put in the units of its variable, with the mean, trend and season added back and a
    log undone. That of a differenced variable stays a change (of the log, if it was logged).
    """
    table = read_table(posterior, data, reading)
    warn(table.doubts)
    tables = dict(_smoothed(posterior, table.panel, level, draws, hidden=True))
    return pd.concat([tables[index] for index in sorted(tables)], ignore_index=True)


def fill_gaps(
    posterior: Posterior, panel: Panel, level: float, draws: int | None
) -> tuple[Panel, pd.DataFrame]:
    """The filled panel and the table of its gaps. Columns that the fit lacks pass through."""
    tables = dict(_smoothed(posterior, panel, level, draws, hidden=False))
    series = tuple(values.copy() for values in panel.series)
    for index, table in tables.items():
        columns = pd.Index(panel.names).get_indexer(table["variable"])
        series[index][table["row"], columns] = table["mean"]
    cells = pd.concat([tables[index] for index in sorted(tables)], ignore_index=True)
    return replace(panel, series=series), cells


def _smoothed(
    posterior: Posterior, panel: Panel, level: float, draws: int | None, hidden: bool
) -> Iterator[tuple[int, pd.DataFrame]]:
    """Each series' position and table: of its gaps, or of all its hidden states."""
    tails(level)
    units, p = posterior.units, len(posterior.names)
    tracks = units.tracks(panel)
    members, groups = group_by_gaps([track.values for track in tracks])
    needed = [values for values in groups if hidden or np.isnan(values).any()]
    count = posterior.count_draws(draws, needed, passes=2)
    if hidden and draws is None:
        count = min(count, max(_MAX_CELLS // max(values.size for values in groups), 5))
    systems = list(posterior.systems(count))
    warp = replace(units.warp, logged=units.warp.logged & ~(hidden & units.differenced))

    for group, values in zip(members, groups, strict=True):
        wanted = hidden | np.isnan(values[..., 0])
        rows, columns = np.nonzero(wanted)
        means, variances = np.empty((1, 0, len(group))), np.empty((1, 0))
        if rows.size:
            part = systems[0].hidden if hidden else slice(0, p)
            batches = [smooth(system, values[:, None], part, wanted) for system in systems]
            means, variances = map(np.concatenate, zip(*batches, strict=True))
        # Rounding can take a variance below zero where the readings all but fix a value.
        variances = np.maximum(variances, 1e-12)
        for position, index in enumerate(group):
            track = tracks[index]
            offset = (track.centre if hidden else track.offset)[wanted]
            centres = offset + units.scale[columns] * means[..., position]
            sds = units.scale[columns] * np.sqrt(variances * np.exp(track.course.storm[rows]))
            table: dict[str, Any] = {} if panel.labels is None else {"series": panel.labels[index]}
            if panel.times is not None:
                table["time"] = panel.times[index][rows]
            table |= {"row": rows, "variable": posterior.names[columns]}
            cells = pd.DataFrame(table | summarise(centres, sds, warp[columns], level))
            # To the filter a glitch is a gap, but it stays in the user's table.
            yield index, cells[hidden | ~track.course.glitches[wanted]]
