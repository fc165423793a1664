"""From a file, a DataFrame or an array to a panel."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayeslag.data.options import ReadOptions
from bayeslag.data.panel import Panel

DEFAULTS = ReadOptions()


def read_panel(data: Any, options: ReadOptions = DEFAULTS) -> Panel:
    """Read a table with time down the rows."""
    if isinstance(data, Panel):
        return data
    if isinstance(data, list | tuple):
        parts = [read_panel(part, options) for part in data]
        labels = tuple(str(i) for i in range(len(parts)))
        return Panel(parts[0].names, tuple(part.series[0] for part in parts), labels)
    source = Path(data).name if isinstance(data, str | Path) else None
    frame = pd.read_csv(data) if source else pd.DataFrame(data)
    if isinstance(data, np.ndarray):
        frame = frame.add_prefix("x")
    frame = frame.drop(columns=[*options.drop, *filter(None, [options.time])])
    key = options.series or ("series" if "series" in frame else None)
    numbers = frame.drop(columns=key or []).select_dtypes("number").astype(float)
    numbers = numbers[list(options.columns or numbers.columns)]
    names = tuple(map(str, numbers.columns))
    if key is None:
        return Panel(names, (numbers.to_numpy(copy=True),), source=source)
    groups = {str(k): g.to_numpy(copy=True) for k, g in numbers.groupby(frame[key], sort=False)}
    return Panel(names, tuple(groups.values()), tuple(groups), series_name=key, source=source)
