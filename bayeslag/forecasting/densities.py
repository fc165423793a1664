"""Each row of a table given the rows before it, draw by draw: its density, and a replicate."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayeslag.data.panel import Panel
from bayeslag.errors import InputError
from bayeslag.forecasting.posterior import Posterior, group_by_gaps
from bayeslag.forecasting.units import Track, Units
from bayeslag.model.filtering import System, initial_state, run_filter, stack_systems
from bayeslag.parts.outliers import FAR, Outliers


class Pointwise(NamedTuple):
    """In the data's units. A series' first row is left out, as is any row with no reading."""

    rows: np.ndarray  # their positions in the series laid end to end
    observed: np.ndarray  # (row, p)
    log_density: np.ndarray  # (draw, row)
    replicated: np.ndarray  # (draw, row, p)


def pointwise(
    posterior: Posterior, panel: Panel, tracks: list[Track], draws: Sequence[int]
) -> Pointwise:
    """`panel` has the fit's columns, and `draws` are numbers of the posterior's forms."""
    units, rng = posterior.units, np.random.default_rng(0)
    observed, starts = np.concatenate(panel.series), np.cumsum([0, *map(len, panel.series)])
    scored = np.setdiff1d(np.flatnonzero(~np.isnan(observed).all(axis=1)), starts)
    if not scored.size:
        raise InputError("These data have no reading after the first row of a series to score.")
    forms, summed = map(posterior.forms.form, draws), np.flatnonzero(units.differenced).tolist()
    systems = list(stack_systems(forms, summed))

    log_density = np.zeros((len(draws), len(observed)))
    replicated = np.zeros((len(draws), *observed.shape), dtype=np.float32)
    for group, values in zip(*group_by_gaps([track.values for track in tracks]), strict=True):
        later = np.arange(1, len(values))
        rows = later[:, None] + starts[group]  # (row, series)
        outlooks = [units.outlook(tracks[index], later, 1)[:, :, 0] for index in group]
        offset, factor, added = np.stack(outlooks, axis=2)
        targets = (units.warp.apply(observed[rows]) - offset) / units.scale
        for system in systems if later.size else ():
            density, drawn = _one_step(system, values, targets, factor, added, rng)
            cells = system.places[:, None, None], rows
            log_density[cells] = density
            replicated[cells] = units.warp.undo(offset + units.scale * drawn)
    log_density += _in_units(units, observed, tracks)
    return Pointwise(scored, observed[scored], log_density[:, scored], replicated[:, scored])


def _one_step(
    system: System,
    values: np.ndarray,
    targets: np.ndarray,
    factor: np.ndarray,
    added: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Of the rows after the first: the log densities (batch, row, series) and a draw of each.

    `targets`, and the parts' `factor` and `added` variance, are (row, series, p).
    """
    p, identity = system.variables, np.eye(system.variables)
    drawn = rng.normal(size=(len(system.upper), *targets.shape))
    density, known = np.empty(drawn.shape[:-1]), None
    steady = not (np.ptp(factor, axis=0).any() or np.ptp(added, axis=0).any())
    steps = run_filter(system, values[:, None], initial_state(system, values[:, None]))
    next(steps)
    for t, step in enumerate(steps):
        if not (steady and step.precision is known):
            known, seen = step.precision, ~np.isnan(values[t + 1, :, 0])
            covariance = factor[t, ..., None] * step.before.covariance[:, None, :p, :p]
            covariance += (added[t, ..., None] + 1e-12) * identity
            root = np.linalg.cholesky(covariance)
            whiten = np.linalg.inv(
                np.linalg.cholesky(np.where(seen & seen[:, None], covariance, identity))
            )
            constant = np.log(np.einsum("...ii->...i", whiten)).sum(axis=-1)
            constant -= seen.sum() * np.log(2 * np.pi) / 2
        mean = step.before.mean[:, :p].mT
        errors = np.einsum("...ij,...j", whiten, np.where(seen, targets[t] - mean, 0))
        density[:, t] = constant - (errors**2).sum(axis=-1) / 2
        drawn[:, t] = mean + np.einsum("...ij,...j", root, drawn[:, t])
    return density, drawn


def _in_units(units: Units, observed: np.ndarray, tracks: list[Track]) -> np.ndarray:
    """What turns the filter's log density of each row into that of all its readings.

    The filter skips a glitch, which must be paid for if fits are to be compared. A reading is one
    with a chance that is their share, and then has a Cauchy law as wide as the least of them.
    """
    warp, seen = units.warp, ~np.isnan(observed)
    stretch = np.where(warp.logged | (warp.knees > 0), np.hypot(observed, warp.knees), 1)
    cells = -np.log(stretch * units.scale)
    if units.learned.get(Outliers):
        glitches = np.concatenate([track.course.glitches for track in tracks])
        sizes = (
            warp.apply(observed) - np.concatenate([t.offset[:-1] for t in tracks])
        ) / units.scale
        share = (glitches.sum() + 1) / (seen.sum() + 2)
        cauchy = FAR / np.pi / (FAR**2 + sizes**2)
        cells += np.where(glitches, np.log(share * cauchy), np.log1p(-share))
    return np.where(seen, cells, 0).sum(axis=1)
