"""Forecasts of the steps after a table's last row."""

from itertools import islice
from typing import Any, Unpack

import numpy as np
import pandas as pd

from bayeslag.data.panel import Panel
from bayeslag.errors import InputError
from bayeslag.forecasting.mixture import summarise, tails
from bayeslag.forecasting.posterior import Posterior, group_by_gaps, recent_start
from bayeslag.forecasting.steps import times_after
from bayeslag.forecasting.tables import Reading, read_table, warn
from bayeslag.model.filtering import System, initial_state, run_filter
from bayeslag.model.parameters import whole_number

MAX_HORIZON = 10_000


def forecast(
    posterior: Posterior,
    data: Any,
    horizon: int,
    *,
    level: float = 0.9,
    draws: int | None = None,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """The `horizon` steps after the last row of each series in `data`, in the data's units.

    The columns are `step`, `variable`, `mean`, `lower` and `upper`, after `series` for a panel and
    before `time` for evenly spaced times. The interval holds probability `level`, and covers the
    noise to come, the hidden state and the parameters. `draws` is how many posterior draws to use;
    by default it is as many as take a few seconds, between 5 and 200. `data` is read as the fitted
    table was, unless reading options are given, and its columns are matched by name. Each doubt
    about it is a `FitWarning`.
    """
    table = read_table(posterior, data, reading)
    warn(table.doubts)
    return forecast_panel(posterior, table.panel, horizon, level, draws)


def forecast_panel(
    posterior: Posterior, panel: Panel, horizon: int, level: float, draws: int | None
) -> pd.DataFrame:
    check_horizon(horizon)
    tails(level)
    units, memory = posterior.units, posterior.memory()
    tracks = units.tracks(panel, horizon)
    members, groups = group_by_gaps([t.values[recent_start(t.values, memory) :] for t in tracks])
    groups = [np.pad(g, [(0, horizon), (0, 0), (0, 0)], constant_values=np.nan) for g in groups]
    systems = list(posterior.systems(posterior.count_draws(draws, groups, passes=1)))

    columns, figures = np.tile(np.arange(len(units.scale)), horizon), {}
    for group, values in zip(members, groups, strict=True):
        batches = [_predict(system, values[:, None], horizon) for system in systems]
        means, variances = map(np.concatenate, zip(*batches, strict=True))
        variances = np.where(variances > 0, variances, np.nan)
        for position, index in enumerate(group):
            end = np.array([len(tracks[index].values)])
            offset, factor, added = units.outlook(tracks[index], end, horizon).reshape(3, -1)
            centres = offset + units.scale[columns] * means[..., position]
            sds = units.scale[columns] * np.sqrt(factor * variances + added)
            figures[index] = summarise(centres, sds, units.warp[columns], level)
    return forecast_table(posterior, panel, horizon, figures)


def forecast_table(
    posterior: Posterior, panel: Panel, horizon: int, figures: dict[int, dict[str, np.ndarray]]
) -> pd.DataFrame:
    """From each series' figures, by step and then by variable. Any extra ones go last."""
    steps, columns = np.indices((horizon, len(posterior.names))).reshape(2, -1)
    labels, tables = {"step": steps + 1, "variable": posterior.names[columns]}, []
    times = times_after(panel, horizon)
    for index, own in sorted(figures.items()):
        series = {} if panel.labels is None else {"series": panel.labels[index]}
        dates = {} if times is None else {"time": times[index][steps]}
        usual = {name: own[name] for name in ("mean", "lower", "upper")}
        tables.append(pd.DataFrame(series | labels | usual | dates | own))
    return pd.concat(tables, ignore_index=True)


def check_horizon(horizon: int) -> None:
    whole_number("horizon", horizon, 1)
    if horizon > MAX_HORIZON:
        raise InputError(f"horizon is {horizon:,}, and the limit is {MAX_HORIZON:,} steps.")


def _predict(system: System, values: np.ndarray, horizon: int) -> tuple[np.ndarray, np.ndarray]:
    """Means (batch, cell, series) and variances (batch, cell) of the last, blank, rows."""
    p, means, variances = system.variables, [], []
    steps = run_filter(system, values, initial_state(system, values))
    with np.errstate(over="ignore", invalid="ignore"):  # `summarise` reports an overflow
        for step in islice(steps, len(values) - horizon, None):
            means.append(step.before.mean[:, :p].copy())
            variances.append(np.einsum("bii->bi", step.before.covariance)[:, :p].copy())
    return np.concatenate(means, axis=1), np.concatenate(variances, axis=1)
