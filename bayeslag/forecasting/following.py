"""A fit's parts, followed through one series of a table. No row's result uses a later row."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayeslag.data.panel import Panel
from bayeslag.parts.drift import Drift
from bayeslag.parts.learned import Habits, Learned
from bayeslag.parts.outliers import FAR, Outliers
from bayeslag.parts.rows import discounted
from bayeslag.parts.season import Season
from bayeslag.parts.series_levels import SeriesLevels
from bayeslag.parts.volatility import Volatility

_GAINS = (0.004, 0.015, 0.06, 0.25)  # of the running means that follow a drifting level
_RECENT = 0.97  # the discount a row on the errors by which those means are weighed
_RESTLESS = 1.5  # the log odds against each faster one


class Course(NamedTuple):
    """All on the standardised scale. What is given for a row is known once that row is."""

    season: np.ndarray  # (rows + steps ahead, p)
    glitches: np.ndarray  # (rows, p)
    level: np.ndarray  # (rows, p)
    doubt: np.ndarray  # (rows, p): the level's variance
    storm: np.ndarray  # (rows,): the log of the shocks' variance over the usual
    calming: float  # the share of `storm` that is left a step later
    wander: np.ndarray  # (2, p): the level's mean square change in h steps is this times (h, h²)


def follow(
    learned: Learned, panel: Panel, index: int, values: np.ndarray, scale: np.ndarray, ahead: int
) -> Course:
    """`values` are one series of `panel`, transformed and standardised by `scale`."""
    (n, p), habits = values.shape, learned.habits
    ticks, position = learned.ticks(panel, index), learned.position(panel, index)
    season, glitches = np.zeros((n + ahead, p)), np.zeros((n, p), dtype=bool)
    level, doubt, wander = np.zeros((n, p)), np.zeros((n, p)), np.zeros((2, p))
    if cycle := learned.get(Season):
        steps = ticks
        if steps is None:  # where the level is unknown too, only the changes can be matched
            moving = learned.get(Drift) or learned.get(SeriesLevels)
            steps = cycle.phase(values, scale, np.ones(p) if moving else habits.memory) + np.arange(
                n
            )
        season = cycle.at(np.append(steps, steps[-1] + 1 + np.arange(ahead))) / scale

    between = np.zeros(p)  # the variance of a level of which nothing is known
    if levels := learned.get(SeriesLevels):
        between += np.mean(levels.levels**2, axis=0) / scale**2
        level += 0 if position is None else levels.levels[position] / scale
    if drift := learned.get(Drift):
        between += np.mean(drift.levels**2, axis=0) / scale**2
        wander = drift.pace() / scale**2
        when = np.full(n, np.inf) if ticks is None else ticks
        level += drift.at(-1 if position is None else position, when) / scale
    values = values - season[:n] - level
    if outliers := learned.get(Outliers):
        glitches = _glitches(values, habits.change, np.sqrt(1 + between)) & outliers.watched
        values[glitches] = np.nan
    if levels or drift:
        known = position is not None and (ticks is not None or not drift)
        shift, doubt = _shift(values, habits, between, bool(drift), known)
        level, values = level + shift, values - shift

    volatility = learned.get(Volatility)
    if volatility is None:
        return Course(season, glitches, level, doubt, np.zeros(n), 0.0, wander)
    return Course(
        season,
        glitches,
        level,
        doubt,
        volatility.storm(values, habits.memory, habits.noise),
        volatility.calming,
        wander,
    )


def _glitches(values: np.ndarray, change: np.ndarray, width: np.ndarray) -> np.ndarray:
    """Readings far from the last one and from the last three, so that a jump is soon believed."""
    past = pd.DataFrame(values).ffill().shift()
    changes = np.abs(values - past.to_numpy()) / change
    sizes = np.minimum(changes, np.abs(values - past.rolling(3, 1).median().to_numpy()) / change)
    sizes = np.where(past.isna(), np.abs(values) / (2 * width), sizes)
    # In a stormy spell, of one variable or of all, a large change is no surprise.
    usual = pd.DataFrame(changes / 0.675)
    own, shared = usual.rolling(21, 7).median(), usual.median(axis=1).rolling(5, 3).median()
    local = np.fmax(np.fmax(0.8 * own.to_numpy(), shared.to_numpy()[:, None]), 1)
    return sizes > FAR * local


def _shift(
    values: np.ndarray, habits: Habits, between: np.ndarray, drifting: bool, known: bool
) -> tuple[np.ndarray, np.ndarray]:
    """How far the level is from where the fit left it, and the variance of that.

    It is an average of running means, by how well each has lately predicted: after a jump the
    fast ones lead, and then ever slower ones. Each is shrunk as the levels' spread suggests.
    """
    seen, prior = ~np.isnan(values), habits.long_run / np.maximum(between, 1e-3)
    rows, means, variances, odds = np.arange(len(values))[:, None], [], [], []
    for rank, gain in enumerate((0.0, *_GAINS) if drifting else (0.0,)):
        mass = discounted(seen, 1 - gain) + prior * (1 - gain) ** rows + 0.01
        means.append(discounted(np.nan_to_num(values), 1 - gain) / mass)
        variances.append(np.minimum(habits.long_run / mass * (0.5 if gain else 1), 1 + between))
        odds.append(-_RESTLESS * (rank + known))
    if known:
        means, variances = [*means, 0 * means[0]], [*variances, 0 * means[0]]
        odds.append(0.0)
    errors = (
        values[1:] - habits.memory * values[:-1] - (1 - habits.memory) * np.array(means)[:, :-1]
    )
    misfit = np.pad(np.nan_to_num(errors**2) / (2 * habits.noise), [(0, 0), (1, 0), (0, 0)])
    scores = np.array(odds)[:, None, None] - np.array([discounted(one, _RECENT) for one in misfit])
    weights = softmax(scores, axis=0)
    shift = (weights * means).sum(axis=0)
    return shift, (weights * (variances + (means - shift) ** 2)).sum(axis=0)
