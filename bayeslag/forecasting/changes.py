"""The arithmetic of a what-if, for series that have the same gaps and are held at the same steps.

The change is that of the expected reading. The noise to come is averaged out of it, so its interval
covers only what is unknown now: the parameters, the present state and the levels.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bayeslag.forecasting.mixture import require_finite, summarise, tails
from bayeslag.forecasting.units import Units
from bayeslag.model.filtering import Belief, System, initial_state, run_filter
from bayeslag.model.holding import course
from bayeslag.results.effects import with_interval

_PRESENTS = 1000  # drawn in all, over the posterior's draws

Course = Iterator[tuple[np.ndarray, np.ndarray]]


class Question(NamedTuple):
    """The last axis of each field is the series."""

    past: np.ndarray  # (row, p), on the filter's scale
    targets: np.ndarray  # (step, p), on that scale too; NaN where a variable is free
    holds: np.ndarray  # the same in the data's units
    outlook: np.ndarray  # (3, step, p), as `Units.outlook` gives it
    level_error: np.ndarray  # the variance of an error in the intercepts, over that of the noise


def answer(
    systems: Sequence[System], hidden: bool, units: Units, question: Question, level: float
) -> list[dict[str, np.ndarray]]:
    """For each series the figures of the table, by step and then by variable."""
    steps, p, series = question.targets.shape
    pairs = max(_PRESENTS // (2 * sum(len(system.upper) for system in systems)), 1)
    rng = np.random.default_rng(0)
    runs = [_courses(system, hidden, question, pairs, rng) for system in systems]
    warp, scale = units.warp[:, None, None], units.scale[:, None, None]

    def gaussians(kind: int, step: int) -> tuple[np.ndarray, np.ndarray]:
        """The next means and sds of the warped readings, as (draw, p, series, present)."""
        means, variances = map(np.concatenate, zip(*(next(run[kind]) for run in runs), strict=True))
        offset, factor, added = question.outlook[:, step, ..., None]
        sds = scale * np.sqrt(factor * variances[..., None, None] + added)
        return offset + scale * means.reshape(len(means), p, series, -1), sds

    levels, changes = [], []
    with np.errstate(over="ignore", invalid="ignore"):  # an overflow is reported below
        for step, holds in enumerate(question.holds[..., None]):
            held, plain, *drawn = (gaussians(kind, step) for kind in range(4))
            change, presents = (
                np.where(np.isnan(holds), warp.undo(*one), holds) - warp.undo(*other)
                for one, other in ((held, plain), drawn)
            )
            size = np.abs(warp.undo(*plain)) + scale
            for values in (change, presents):  # rounding, where no path leads
                values[np.abs(values) < 1e-11 * size] = 0
            presents = np.moveaxis(presents, 3, 0).reshape(-1, p, series)
            changes.append(with_interval(presents, tails(level), change.mean(axis=(0, 3))))
            levels.append(np.array(held)[..., 0])
    require_finite(changes)

    holds = question.holds.reshape(-1, series)
    free = np.isnan(holds)
    means, sds = np.stack(levels, axis=2).reshape(2, -1, *free.shape)[:, :, free]
    figures = {name: holds.copy() for name in ("mean", "lower", "upper")}
    if free.any():
        for name, cells in summarise(means, sds, units.warp[free.nonzero()[0] % p], level).items():
            figures[name][free] = cells
    by_cell = np.stack(changes, axis=1).reshape(3, steps * p, series)
    figures |= dict(zip(("change", "change_lower", "change_upper"), by_cell, strict=True))
    return [{name: cells[:, k] for name, cells in figures.items()} for k in range(series)]


def _courses(
    system: System, hidden: bool, question: Question, pairs: int, rng: np.random.Generator
) -> list[Course]:
    """Held and plain, given the table; then held and plain from each of some drawn presents."""
    p, past = system.variables, question.past[:, None]
    (last,) = deque(run_filter(system, past, initial_state(system, past)), maxlen=1)
    mean, P = last.before
    now = Belief(mean + last.gain @ last.error, P - last.gain @ P[:, :p])

    def by_column(presents: np.ndarray) -> np.ndarray:
        return presents.reshape(*presents.shape[:2], -1)

    states = by_column(now.mean[..., None] + _opposites(now.covariance, pairs, rng)[:, :, None])
    sizes = np.sqrt(question.level_error)[:, None]
    intercept = by_column(sizes * _opposites(system.noise, pairs, rng)[:, :, None])
    known, targets = Belief(states, np.zeros_like(P)), question.targets
    repeated = targets.repeat(2 * pairs, axis=2)
    return [
        *(course(system, now, values, hidden) for values in (targets, np.nan * targets)),
        *(course(system, known, x, hidden, intercept) for x in (repeated, np.nan * repeated)),
    ]


def _opposites(covariance: np.ndarray, pairs: int, rng: np.random.Generator) -> np.ndarray:
    """Normal draws and their negatives, as (batch, entry, draw)."""
    unsure = np.flatnonzero(np.einsum("bii->bi", covariance).max(axis=0) > 1e-9)
    sizes, axes = np.linalg.eigh(covariance[:, unsure[:, None], unsure])
    drawn = np.zeros((*covariance.shape[:2], pairs))
    drawn[:, unsure] = axes @ (
        np.sqrt(sizes.clip(0))[..., None] * rng.normal(size=(*sizes.shape, pairs))
    )
    return np.concatenate([drawn, -drawn], axis=2)
