"""A filled table in the shape of the DataFrame that it came from."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayeslag.data.panel import Panel
from bayeslag.data.read.roles import assign_roles
from bayeslag.data.read.sources import load_table
from bayeslag.data.table import clean_name
from bayeslag.data.write import to_frame
from bayeslag.forecasting.tables import NewTable


def fill_frame(
    frame: pd.DataFrame, table: NewTable, filled: Panel, fitted: Sequence[str]
) -> pd.DataFrame:
    """A copy of `frame` in which only the gaps of the `fitted` columns have changed.

    A skipped period gets a row too, unless the index has labels of its own that the row would
    lack. A long, transposed or resampled table is returned wide.
    """
    wide, names = to_frame(filled), [clean_name(name) for name in frame.columns]
    keys = list(wide.columns[: wide.shape[1] - len(filled.names)])
    in_index = [key for key in keys if key not in names]
    places = _places(frame, table) if set(fitted) <= set(names) else None
    timed = frame.index.dtype.kind in "mM" or isinstance(frame.index, pd.PeriodIndex)
    timed = timed or filled.time_name in frame.index.names
    unlabelled = frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame)))
    if places is not None and (len(places) == len(wide) or not (timed or unlabelled)):
        result, gaps = frame.copy(), to_frame(table.panel).isna().any()
        for name in fitted:
            column = names.index(name)
            if gaps[name] or frame.dtypes.iloc[column].kind not in "iuf":
                values = np.full(len(frame), np.nan)
                values[places.index] = wide[name].to_numpy()[places]
                result.isetitem(column, values)
        return result
    if places is not None:
        others = frame.iloc[places.index, [name not in wide for name in names]]
        others = others.set_axis(places.to_numpy()).reindex(wide.index)
        for name, cells in others.items():
            wide[name] = cells
    return wide.set_index(in_index) if in_index and not unlabelled else wide


def _places(frame: pd.DataFrame, table: NewTable) -> pd.Series | None:
    """The panel's row for each row of `frame` that was read. None unless each has its own."""
    source, options = load_table(frame, table.options)
    source.lines = pd.RangeIndex(len(source.lines))
    roles, panel = assign_roles(source, options), table.panel
    if options.transpose or options.resample or roles.names is not None:
        return None
    places, start = pd.Series(0, source.lines), 0
    series = np.zeros(len(places)) if roles.series is None else roles.series.codes
    for index, rows in enumerate(places.groupby(series).indices.values()):
        steps = np.arange(len(rows))
        if panel.times is not None and roles.times is not None:
            steps = panel.times[index].get_indexer(roles.times[rows], method="nearest")
        places.iloc[rows] = start + steps
        start += len(panel.series[index])
    return places if places.is_unique else None
