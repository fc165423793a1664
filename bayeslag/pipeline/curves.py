"""The thinned curves from which the report draws the parts."""

import numpy as np
import xarray as xr

from bayeslag.parts.cleaning import Cleaning
from bayeslag.parts.drift import Drift
from bayeslag.parts.outliers import Outliers
from bayeslag.parts.rows import Rows, group_means
from bayeslag.parts.season import Season
from bayeslag.parts.skew import Skew
from bayeslag.structures.groups import labelled

_BINS, _PHASES, _MOST_GLITCHES = 300, 168, 1000


def curves(given: Rows, cleaning: Cleaning, names: tuple[str, ...]) -> xr.Dataset:
    """In the units of the data after the user's transforms, with the series end to end."""
    rows, found, n = cleaning.rows, cleaning.found, len(given.step)
    starts = np.arange(0, n, -(-n // _BINS))
    bins = np.searchsorted(starts, np.arange(n), side="right") - 1
    readings = np.where(np.isnan(rows.values), np.nan, given.values)
    level = rows.level + np.broadcast_to(np.nanmean(rows.values, axis=0), readings.shape)
    arrays: dict[str, tuple] = {
        "row": ("bin", group_means(np.arange(1.0, n + 1)[:, None], bins)[:, 0]),
        "low": (("bin", "variable"), np.fmin.reduceat(readings, starts)),
        "high": (("bin", "variable"), np.fmax.reduceat(readings, starts)),
    }
    if isinstance(season := found.get(Season.name), Season):
        level = level - season.at(rows.tick)  # bins would hide it, so it has a curve of its own
        phases = np.arange(np.ceil(season.periods.max()) + 1)
        phases = phases[:: -(-len(phases) // (2 * _PHASES))]
        arrays["cycle_row"] = "phase", phases
        arrays["cycle"] = ("phase", "variable"), season.at(rows.tick[0] + phases)
    level = group_means(level, bins)
    if isinstance(skew := found.get(Skew.name), Skew):
        linked = skew.knees > 0
        level[:, linked] = skew.knees[linked] * np.sinh(level[:, linked])
        arrays["logged"] = "variable", linked.astype(np.int8)
    arrays["level"] = ("bin", "variable"), level
    if isinstance(drift := found.get(Drift.name), Drift):
        arrays["jump_row"] = "jump", np.array([_row(rows, *jump) for jump in drift.jumps]) + 1.0
        after = np.flatnonzero(drift.at_jumps())
        moved = np.abs(drift.levels[after] - drift.levels[after - 1])
        arrays["jumped"] = (
            ("jump", "variable"),
            (moved > 0.1 * np.nanstd(rows.values, 0)).astype(np.int8),
        )
    if isinstance(outliers := found.get(Outliers.name), Outliers):
        row, column = outliers.cells[:: -(-len(outliers.cells) // _MOST_GLITCHES)].T
        arrays["glitch_row"], arrays["glitch_column"] = ("glitch", row + 1), ("glitch", column)
        arrays["glitch_value"] = "glitch", given.values[row, column]
    if rows.weights is not None:
        arrays["volatility"] = "bin", group_means(1 / rows.weights[:, None], bins)[:, 0]
    return labelled(names, **arrays)


def _row(rows: Rows, series: int, tick: float) -> int:
    """The first row of a jump."""
    return int(((rows.series >= series) & (rows.tick >= tick)).argmax())
