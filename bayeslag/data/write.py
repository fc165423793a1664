"""From a panel back to a table."""

import numpy as np
import pandas as pd

from bayeslag.data.panel import Panel


def to_frame(panel: Panel) -> pd.DataFrame:
    """A wide table, oldest row first, led by the user's series and time columns."""
    frame = pd.DataFrame(np.concatenate(panel.series), columns=list(panel.names))
    if panel.times is not None:
        times = panel.times[0].append(list(panel.times[1:]))
        frame.insert(0, _free(panel.time_name or "time", frame), times)
    if panel.labels is not None:
        lengths = [len(values) for values in panel.series]
        columns = {name: [own[x] for x in panel.labels] for name, own in (panel.keys or {}).items()}
        columns = columns or {panel.series_name or "series": list(panel.labels)}
        for name, cells in reversed(columns.items()):
            frame.insert(0, _free(name, frame), np.repeat(cells, lengths))
    return frame


def _free(name: str, frame: pd.DataFrame) -> str:
    while name in frame.columns:
        name += "_"
    return name
