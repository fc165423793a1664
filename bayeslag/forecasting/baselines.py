"""The forecasts that a backtest compares with. Each is (origin, step or 1, p), in user's units."""

import numpy as np

from bayeslag.data.panel import Panel
from bayeslag.forecasting.units import Track, Units
from bayeslag.point.granger_lasso import GrangerLasso, fit_granger_lasso


def last_values(values: np.ndarray, train: int) -> np.ndarray:
    """Each variable's latest reading before the origin; NaN until it has one."""
    rows = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
    latest = np.take_along_axis(values, np.maximum.accumulate(rows, axis=0), axis=0)
    return latest[train - 1 : -1, None]


def plain_units(units: Units, training: Panel) -> Units:
    """With the user's transforms, and none of the parts that the fit found."""
    cells = np.concatenate(units.transform.apply(training).series)
    return Units(units.transform, np.nanmean(cells, axis=0), np.nanstd(cells, axis=0))


def fit_baseline_lasso(units: Units, tracks: list[Track], train: int) -> GrangerLasso:
    """Granger Lasso on the same transformed training rows as the model had."""
    lost = units.transform.lost_rows
    return fit_granger_lasso([_changes(units, track)[lost:train] for track in tracks])


def lasso_forecasts(
    lasso: GrangerLasso, units: Units, track: Track, train: int, horizon: int
) -> np.ndarray:
    changes, origins = _changes(units, track), np.arange(train, len(track.values))
    paths = lasso.forecast(changes, origins, horizon)
    # The level at an origin is the latest reading, plus the changes predicted since.
    summed = lasso.fill(changes)[lasso.lags :].cumsum(axis=0)
    levels = last_values(track.values - summed, train) + summed[origins - 1, None]
    paths = np.where(units.differenced, levels + paths.cumsum(axis=1), paths)
    paths = track.offset[origins[:, None] + np.arange(horizon)] + units.scale * paths
    return units.warp.undo(paths)


def _changes(units: Units, track: Track) -> np.ndarray:
    return np.where(units.differenced, np.diff(track.values, axis=0, prepend=np.nan), track.values)
