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
        labels = np.repeat(panel.labels, [len(values) for values in panel.series])
        frame.insert(0, _free(panel.series_name or "series", frame), labels)
    return frame


def _free(name: str, frame: pd.DataFrame) -> str:
    while name in frame.columns:
        name += "_"
    return name
