"""Forecasts with some variables held, and the change that holding them makes."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from bayeslag.data.panel import Panel
from bayeslag.data.wording import counted, joined, quoted
from bayeslag.errors import Doubt
from bayeslag.forecasting.changes import Question, answer
from bayeslag.forecasting.forecasts import check_horizon, forecast_table
from bayeslag.forecasting.holds import read_holds
from bayeslag.forecasting.mixture import tails
from bayeslag.forecasting.posterior import Posterior, group_by_gaps, recent_start
from bayeslag.forecasting.tables import Reading, read_table, unreliable, warn
from bayeslag.forecasting.units import Track
from bayeslag.parts.series_levels import SeriesLevels
from bayeslag.results.effects import FEWEST_DRAWS, acting_forms
from bayeslag.results.levels import averaging_doubts
from bayeslag.results.reliance import reached, reliance_doubts

if TYPE_CHECKING:
    from bayeslag.fitted import Fit

_FAR = 4  # standard deviations, which a normal variable passes once in 16,000 rows
_STATE_CELLS = 5000  # the entries of the state, over the series that are followed together


def whatif(
    fit: "Fit",
    data: Any,
    horizon: int,
    settings: Any,
    path: Any,
    *,
    level: float = 0.9,
    draws: int | None = None,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """The table of `whatif_panel`. Each doubt is a `FitWarning`."""
    table = read_table(Posterior.of(fit), data, reading)
    result, doubts = whatif_panel(fit, table.panel, horizon, settings, path, level, draws)
    warn([*unreliable(fit._model.summary), *table.doubts, *doubts])
    return result


def whatif_panel(
    fit: "Fit",
    panel: Panel,
    horizon: int,
    settings: Any,
    path: Any,
    level: float,
    draws: int | None,
) -> tuple[pd.DataFrame, list[Doubt]]:
    """The columns of a forecast, then `change` and its interval; and the doubts about them."""
    check_horizon(horizon)
    tails(level)
    posterior = Posterior.of(fit)
    units, memory = posterior.units, posterior.memory()
    holds, tracks = read_holds(units, panel, horizon, settings, path), units.tracks(panel, horizon)
    outlooks = np.stack(
        [units.outlook(track, np.array([len(track.values)]), horizon)[:, 0] for track in tracks],
        axis=-1,
    )
    targets = (units.warp.apply(holds) - np.moveaxis(outlooks[0], -1, 0)) / units.scale
    held = ~np.isnan(holds).all(axis=(0, 1))
    level_errors = np.array([_level_error(posterior, track, held) for track in tracks])

    # Series are followed together if they have the same gaps and are held at the same steps.
    recent = [track.values[recent_start(track.values, memory) :] for track in tracks]
    members, groups = group_by_gaps([np.vstack(pair) for pair in zip(recent, targets, strict=True)])
    blanked = [np.concatenate([g[:-horizon], np.nan * g[-horizon:]]) for g in groups]
    count = posterior.count_draws(draws, blanked, passes=1)
    count = count if draws else min(max(count, FEWEST_DRAWS), posterior.forms.draws)
    systems = list(replace(posterior, forms=acting_forms(fit._model)).systems(count))
    hidden = posterior.forms.form(0).hidden is not None

    figures: dict[int, dict[str, np.ndarray]] = {}
    most = max(_STATE_CELLS // systems[0].upper.shape[2], 1)
    for group, values in zip(members, groups, strict=True):
        for start in range(0, len(group), most):
            some, rows = group[start : start + most], values[..., start : start + most]
            question = Question(
                rows[:-horizon],
                rows[-horizon:],
                np.moveaxis(holds[some], 0, -1),
                outlooks[..., some],
                level_errors[some],
            )
            figures |= dict(zip(some, answer(systems, hidden, units, question, level), strict=True))

    names = set(posterior.names[held])
    fixed = set(posterior.names[~np.isnan(holds).any(axis=(0, 1))])
    doubts = reliance_doubts(fit._model, reached(fit._table, names), fixed)
    doubts += averaging_doubts(fit._model, fit._table, names)
    doubts += _far_doubts(posterior, tracks, targets) + few_draws(count, level)
    return forecast_table(posterior, panel, horizon, figures), doubts


def few_draws(count: int, level: float) -> list[Doubt]:
    needed = int(np.ceil(1 / tails(level)[0] - 1 - 1e-9))
    text = (
        f"{counted(count, 'posterior draw')} cannot give a {100 * level:g}% interval for an "
        f"effect, so these are too narrow. Use --draws {needed} or more."
    )
    return [Doubt("few_draws", text)] * (count < needed)


def _level_error(posterior: Posterior, track: Track, held: np.ndarray) -> float:
    """The level to which the plain forecast returns is as unsure as a mean of 1 / this many rows.

    A fit holds levels at their estimates, but a change is measured from them.
    """
    units, data = posterior.units, posterior.summary.get("data") or {}
    rows, baseline = data.get("rows") or np.inf, units.transform.baseline
    if units.learned.get(SeriesLevels):
        rows /= len(units.learned.labels)
    share = (4 if baseline and baseline.trend else 1) / rows  # a line is least sure at its end
    if units.learned.parts:
        share += np.mean((track.course.doubt[-1] / units.learned.habits.long_run)[held])
    return share


def _far_doubts(posterior: Posterior, tracks: list[Track], targets: np.ndarray) -> list[Doubt]:
    last = np.array([pd.DataFrame(track.values).ffill().iloc[-1:] for track in tracks])
    changes = np.diff(targets, axis=1, prepend=last)
    differenced = posterior.units.differenced
    sizes = np.nan_to_num(np.abs(np.where(differenced, changes, targets))).max(axis=(0, 1))
    far = [
        f"{quoted(posterior.names[k])} is moved by {sizes[k]:,.0f} times its usual step"
        if differenced[k]
        else f"{quoted(posterior.names[k])} is held {sizes[k]:,.0f} standard deviations from its "
        "usual level"
        for k in np.flatnonzero(sizes > _FAR)
    ]
    text = (
        f"{joined(far, 3)}. The fitted data say little about what happens so far out, and the "
        "intervals take for granted that the same equations hold there."
    )
    return [Doubt("extrapolation", text)] if far else []
