"""Forecasts from a rolling origin, scored beside the last value and Granger Lasso."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from itertools import accumulate, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bayeslag.data.options import ReadOptions
from bayeslag.data.panel import Panel
from bayeslag.data.read.reader import read_panel
from bayeslag.errors import InputError
from bayeslag.files import FIT_OUTPUTS, protect
from bayeslag.forecasting.baselines import (
    fit_baseline_lasso,
    lasso_forecasts,
    last_values,
    plain_units,
)
from bayeslag.forecasting.forecasts import check_horizon
from bayeslag.forecasting.mixture import tails
from bayeslag.forecasting.posterior import Posterior, group_by_gaps, recent_start
from bayeslag.forecasting.tables import READING
from bayeslag.forecasting.units import Units
from bayeslag.model.filtering import System, initial_state, run_filter
from bayeslag.model.parameters import whole_number

if TYPE_CHECKING:
    from bayeslag.fitted import Fit

METHODS = ("bayeslag", "last_value", "granger_lasso")
_MAX_FORECASTS = 50_000_000

# The variances of the readings 0, 1, ... steps on, and the map from the state's mean to theirs.
Ahead = tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]


class Backtest(NamedTuple):
    """`scores` has a row for each horizon and method: `mse`, `coverage` and `cells` scored."""

    scores: pd.DataFrame
    fit: "Fit"  # of the training rows
    lasso_lags: int  # as cross-validated


def backtest(
    fit_function: Callable[..., "Fit"],
    data: Any,
    train: int,
    horizon: int,
    *,
    level: float = 0.9,
    **options: Any,
) -> Backtest:
    """Fit the first `train` rows of each series, then forecast from every later row in turn.

    Nothing is refitted as the origin moves, and no method sees a row at or past its origin.
    Errors are in the data's units, divided by each variable's standard deviation over the
    training rows. `options` go to `fit_function`, and Granger Lasso gets the same transforms.
    """
    check_horizon(horizon)
    whole_number("train", train, 1)
    ends = tails(level)
    if options.get("method", "nuts") not in ("nuts", "laplace"):
        raise InputError("A backtest needs a posterior to forecast from: use nuts or laplace.")
    if (out := options.get("out")) is not None:  # the fit is given rows, and cannot tell whose
        protect(data, [Path(out, name) for name in FIT_OUTPUTS])
    panel = read_panel(data, ReadOptions(**{k: v for k, v in options.items() if k in READING}))
    _check_lengths(panel, train, horizon)
    fit = fit_function(_training_rows(panel, train), **options)

    posterior = Posterior.of(fit)
    panel = posterior.units.transform.select(panel)
    units = plain_units(posterior.units, panel.window(0, train))
    tracks = units.tracks(panel, horizon)
    lasso = fit_baseline_lasso(units, tracks, train)
    spread = np.nanstd(np.concatenate(panel.window(0, train).series), axis=0)

    squares, (inside, cells) = np.zeros((len(METHODS), horizon)), np.zeros((2, horizon), dtype=int)
    for index, (mean, rank) in _rolling(posterior, panel, train, horizon).items():
        values, track = panel.series[index], tracks[index]
        rivals = last_values(values, train), lasso_forecasts(lasso, units, track, train, horizon)
        actual = _targets(values, train, horizon)
        errors = (np.array(np.broadcast_arrays(mean, *rivals)) - actual) / spread
        scored = ~np.isnan(actual + rivals[0])
        squares += np.where(scored, errors**2, 0).sum(axis=(1, 3))
        # An interval that would lie below zero is moved up to it.
        below = (rank <= ends[1]) | (posterior.units.warp.floored & (actual == 0))
        inside += (scored & (ends[0] <= rank) & below).sum(axis=(0, 2))
        cells += scored.sum(axis=(0, 2))

    counts = np.where(cells > 0, cells, np.nan)
    coverage = np.full_like(squares, np.nan)
    coverage[0] = inside / counts
    scores = {
        "horizon": np.repeat(np.arange(1, horizon + 1), len(METHODS)),
        "method": METHODS * horizon,
        "mse": (squares / counts).T.ravel(),
        "coverage": coverage.T.ravel(),
        "cells": np.repeat(cells, len(METHODS)),
    }
    return Backtest(pd.DataFrame(scores), fit, lasso.lags)


def _check_lengths(panel: Panel, train: int, horizon: int) -> None:
    longest = max(map(len, panel.series))
    if train + horizon > longest:
        raise InputError(
            f"{train:,} training rows and a horizon of {horizon:,} need a series of "
            f"{train + horizon:,} rows, and the longest has {longest:,}."
        )
    count = sum(values[train:].size for values in panel.series) * horizon
    if count > _MAX_FORECASTS:
        raise InputError(
            f"That is {count:,} forecasts, and the limit is {_MAX_FORECASTS:,}. Use more "
            "training rows or a shorter horizon."
        )


def _training_rows(panel: Panel, train: int) -> Panel:
    """They have no source, or the report would offer a command that fits the whole file."""
    source = panel.source or "the data"
    note = f"A backtest fitted only the first {train:,} rows of each series in {source}."
    return replace(panel.window(0, train), source=None, notes=(*panel.notes, note))


def _targets(values: np.ndarray, train: int, horizon: int) -> np.ndarray:
    """(origin, step, ...): the rows that each origin forecasts; NaN past the end."""
    padded = np.concatenate([values, np.full((horizon, *values.shape[1:]), np.nan)])
    return padded[np.arange(train, len(values))[:, None] + np.arange(horizon)]


def _rolling(posterior: Posterior, panel: Panel, train: int, horizon: int) -> dict[int, np.ndarray]:
    """For each series that goes past `train`, the forecast means and the outcomes' predictive
    ranks: (2, origin, step, p)."""
    memory, units = posterior.memory(), posterior.units
    tracks = units.tracks(panel, horizon)
    tested = np.flatnonzero([len(values) > train for values in panel.series])
    start = min(recent_start(tracks[k].values[:train], memory) for k in tested)
    members, groups = group_by_gaps([tracks[k].values[start:] for k in tested])
    count = posterior.count_draws(None, groups, passes=1 + horizon)
    systems, results = list(posterior.systems(count)), dict[int, np.ndarray]()
    for group, values in zip((tested[one].tolist() for one in members), groups, strict=True):
        origins = np.arange(train, start + len(values))
        outlook = np.stack([units.outlook(tracks[k], origins, horizon) for k in group], axis=-1)
        readings = np.stack([units.warp.apply(panel.series[k]) for k in group], axis=-1)
        arguments = units, values, outlook, _targets(readings, train, horizon)
        totals = reduce(np.add, (_sum_over_draws(system, *arguments) for system in systems))
        results |= dict(zip(group, np.moveaxis(totals / count, -1, 0), strict=True))
    return results


def _sum_over_draws(
    system: System, units: Units, values: np.ndarray, outlook: np.ndarray, actual: np.ndarray
) -> np.ndarray:
    """The batch's sums of the mean and of the outcome's rank: (2, origin, step, p, series)."""
    train, horizon = len(values) - len(actual), actual.shape[1]
    ahead = partial(_stepwise, system, horizon) if system.bends else _linear(system, horizon)
    scale, warp, shape = units.scale[:, None], units.warp[:, None], (len(system.upper), horizon, -1)
    totals, known = np.zeros((2, *actual.shape)), None
    steps = run_filter(system, values[:, None], initial_state(system, values[:, None]))
    for origin, step in enumerate(islice(steps, train, None)):
        if step.before.covariance is not known:
            known = step.before.covariance
            variances, means = ahead(known)
            # Rounding in an ill-conditioned draw can leave no variance: its interval then misses.
            variances = np.maximum(variances, 1e-12).reshape(*shape, 1)
        offsets, factor, added = outlook[:, origin]
        centres = offsets + scale * means(step.before.mean).reshape(*shape, values.shape[2])
        sds = scale * np.sqrt(factor * variances + added)
        totals[0, origin] = warp.undo(centres, sds).sum(axis=0)
        totals[1, origin] = ndtr((actual[origin] - centres) / sds).sum(axis=0)
    return totals


def _stepwise(system: System, horizon: int, covariance: np.ndarray) -> Ahead:
    """Nonlinear effects have to be followed step by step."""
    p, variances, spreads = system.variables, [], []
    for _ in range(horizon):
        variances.append(np.einsum("bii->bi", covariance)[:, :p])
        covariance, sds = system.next_covariance(covariance)
        spreads.append(sds)

    def means(mean: np.ndarray) -> np.ndarray:
        path = accumulate(spreads[:-1], system.next_mean, initial=mean)
        return np.hstack([state[:, :p] for state in path])

    return np.hstack(variances), means


def _linear(system: System, horizon: int) -> Callable[[np.ndarray], Ahead]:
    """From the state's covariance. The later readings are loadings on the state, plus noise."""
    (batch, m, n), p = system.upper.shape, system.variables
    columns = np.broadcast_to(np.eye(n, p), (batch, n, p))
    loadings, noise = [], [np.zeros((batch, p))]
    for _ in range(horizon):
        loadings.append(columns.mT)
        noise.append(noise[-1] + (columns[:, :m] * (system.noise @ columns[:, :m])).sum(axis=1))
        columns = system.backward(columns)
    reach, rest = np.hstack(loadings), np.hstack(noise[:-1])
    return lambda covariance: (((reach @ covariance) * reach).sum(axis=2) + rest, reach.__matmul__)
