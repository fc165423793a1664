"""Where new data lie on the training data's clock, which a trend or a season must know."""

from dataclasses import dataclass

import numpy as np

from bayeslag.data.panel import Panel
from bayeslag.data.time.clock import Clock
from bayeslag.data.wording import quoted
from bayeslag.errors import InputError

LANDMARK_ROWS = 8


@dataclass(frozen=True)
class Landmark:
    """A few training rows by which a table with no calendar is recognised."""

    label: str | None
    step: int  # of the first row
    rows: list[list[float | None]]

    def find(self, values: np.ndarray) -> int | None:
        """The first row of `values` at which these rows appear. Gaps match anything."""
        rows = np.array(self.rows, dtype=float)
        rows = rows[: len(values)]
        starts = np.arange(len(values) - len(rows) + 1)
        matches = np.zeros(len(starts), dtype=int)
        for (offset, column), expected in np.ndenumerate(rows):
            if not np.isnan(expected):
                seen = values[starts + offset, column]
                same = np.isclose(seen, expected, rtol=1e-6, atol=0)
                keep = same | np.isnan(seen)
                starts, matches = starts[keep], (matches + same)[keep]
        if not matches.size or 3 * matches.max() <= np.isfinite(rows).sum():
            return None
        return int(starts[matches.argmax()])


def training_ticks(panel: Panel) -> list[np.ndarray]:
    if panel.clock is None or panel.times is None:
        return [np.arange(len(values), dtype=float) for values in panel.series]
    pairs = zip(panel.times, panel.series, strict=True)
    return [panel.clock.ticks(times[: len(values)]) for times, values in pairs]


def landmarks(panel: Panel) -> list[Landmark]:
    """The first and the last rows of each series."""
    found = []
    for index, values in enumerate(panel.series):
        label = None if panel.labels is None else panel.labels[index]
        for start in sorted({0, max(len(values) - LANDMARK_ROWS, 0)}):
            rows = values[start : start + LANDMARK_ROWS]
            found.append(
                Landmark(label, start, np.where(np.isnan(rows), np.array(None), rows).tolist())
            )
    return found


def place(panel: Panel, index: int, clock: Clock | None, marks: list[Landmark]) -> np.ndarray:
    """The step number, on the training clock, of each row of one series."""
    values = panel.series[index]
    if clock is not None and panel.times is not None:
        ticks = clock.ticks(panel.times[index][: len(values)])
        if len(ticks) > 1 and not 0.5 < np.diff(ticks).min() < 1.5:
            raise InputError(
                f"The fit was made on steps of {clock}, and {quoted(panel.time_name)} in these "
                "data has another spacing."
            )
        return ticks
    if clock is not None:
        raise InputError("The fit removed a trend or a season, so these data need a time column.")
    label = None if panel.labels is None else panel.labels[index]
    own = [mark for mark in marks if label is None or mark.label in (label, None)]
    for mark in own:
        if (row := mark.find(values)) is not None:
            return mark.step - row + np.arange(len(values), dtype=float)
    if not own:
        return np.arange(len(values), dtype=float)  # a new replicate starts where the others did
    raise InputError(
        "The fit removed a trend or a season, and nothing tells where these data lie in it. "
        f"Include the first or the last {LANDMARK_ROWS} rows that were fitted, or give both "
        "tables an evenly spaced time column."
    )
