"""The step of a fit with --by that follows the fit of all rows."""

import json
from dataclasses import replace

import numpy as np
import xarray as xr

from bayeslag.data.levels import Levels
from bayeslag.data.prepare.record import Record
from bayeslag.parts.cleaning import clean
from bayeslag.parts.rows import Rows, standardised
from bayeslag.pipeline.structures import estimate
from bayeslag.results.edges import INTERVAL, edge_matrix, edge_table
from bayeslag.results.levels import FIGURES
from bayeslag.results.summary import blank_summary
from bayeslag.structures.groups import EDGE, labelled
from bayeslag.structures.levels.edges import level_edges
from bayeslag.structures.levels.equations import Regression
from bayeslag.structures.levels.means import Means
from bayeslag.structures.levels.shared import SharedFit
from bayeslag.structures.levels.worth import room_to_move
from bayeslag.structures.protocol import Model, Problem
from bayeslag.structures.registry import open_model

_IN_UNITS = ("coefficient", "lower", "upper")
_LEAST_LEFT = 0.01  # of a variable that is more than a copy of the label


def compare_levels(
    model: Model, problem: Problem, levels: Levels, readings: np.ndarray
) -> xr.Dataset:
    """The group `by` of fit.nc. `readings` are the rows before any part was taken out."""
    rng, scale = np.random.default_rng([problem.settings.seed, 2]), _scale(model)
    shared = SharedFit(model, problem)
    means, errors = Means(shared.step, levels.codes), shared.errors(rng)
    if means.matter(errors.error, errors.precision > 0):
        problem.where.progress.say("The levels' means differ, so fitting again without them.")
        problem, model = _centred(problem, model, means)
        shared = SharedFit(model, problem)
        errors = shared.errors(rng)

    problem.where.progress.stage("Comparing the levels")
    room = room_to_move(readings, levels.codes)
    regression = Regression(errors, shared.terms, shared.step, levels.codes, shared.wandering, room)
    figures, differs = level_edges(_pooled(model), shared, regression, INTERVAL, rng)
    figures["probability"][:, problem.structure.required_mask] = 1
    shrunk = _scale(model) / scale
    for name in _IN_UNITS:
        figures[name] *= shrunk[:, None] / shrunk

    read = ~np.isnan(readings).all(axis=1)
    rows = np.bincount(levels.codes[read] + 1, minlength=len(levels.names) + 1)[1:]
    arrays = {name: (("level", *EDGE), values) for name, values in figures.items()}
    group = labelled(problem.names, rows=("level", rows), differs=(EDGE, differs), **arrays)
    return group.assign_coords(level=list(levels.names))


def _centred(problem: Problem, model: Model, means: Means) -> tuple[Problem, Model]:
    """The fit of all rows once more, without the levels' means.

    The first fit stays the user's, since a forecast does not know the labels to come. A drift or
    a volatility that it found may have been those means, so they are looked for anew.
    """
    series = problem.drifting or problem.record.series
    values = np.concatenate(series)
    settled = ~np.isin(problem.names, model.summary.get("direct", {}).get("wandering", ()))
    centred = means.removed(values, ~np.isnan(values))
    settled &= np.nanstd(centred, axis=0) > _LEAST_LEFT
    rows = Rows.of(series, [np.arange(len(x)) for x in series], np.zeros(len(settled), bool))
    rows = replace(rows, values=np.asfortranarray(np.where(settled, centred, values)))
    again = {part for part in ("drift", "volatility") if problem.settings.allows(part)}
    cleaning = clean(rows, again.__contains__)
    rows, spread = cleaning.rows, np.nanstd(cleaning.rows.values, axis=0)
    values = standardised(rows.values)
    problem = replace(
        problem,
        record=Record(rows.split(values)),
        where=replace(problem.where, checkpoint=None),
        weights=None if rows.weights is None else rows.split(rows.weights),
        drifting=None if rows.drift is None else rows.split(values + rows.drift / spread),
        found=problem.found - again | set(cleaning.found),
    )
    found = estimate(problem)
    constants = model.tree["constant_data"].to_dataset()
    constants["scale"] = constants["scale"] * spread
    tree = xr.DataTree.from_dict({"constant_data": constants, **found.groups})
    summary = blank_summary() | found.summary
    summary |= {name: model.summary[name] for name in ("method", "settings", "data")}
    tree.attrs["summary"] = json.dumps(summary, default=lambda array: array.tolist())
    return problem, open_model(tree)


def _scale(model: Model) -> np.ndarray:
    return model.tree["constant_data"].dataset["scale"].values


def _pooled(model: Model) -> dict[str, np.ndarray]:
    """The columns of the table of edges, as matrices on the standardised scale."""
    table, scale = edge_table(model), _scale(model)
    pooled = {name: np.nan_to_num(edge_matrix(table, name)) for name in FIGURES}
    for name in _IN_UNITS:
        pooled[name] *= scale / scale[:, None]
    return pooled | {"lag": pooled["lag"].astype(int)}
