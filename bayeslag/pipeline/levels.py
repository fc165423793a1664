"""The step of a fit with --by that follows the fit of all rows."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from bayeslag.data.levels import Levels
from bayeslag.results.edges import INTERVAL, edge_matrix, edge_table
from bayeslag.results.levels import FIGURES
from bayeslag.structures.groups import EDGE, labelled
from bayeslag.structures.levels import prior
from bayeslag.structures.levels.equations import Equation, Regression
from bayeslag.structures.levels.errors import shared_errors
from bayeslag.structures.levels.figures import Own, Shared, edge_figures, shifts
from bayeslag.structures.levels.sampler import Draws, sample
from bayeslag.structures.levels.shared import SharedFit
from bayeslag.structures.protocol import Model, Problem

_BATCH = 5000  # equations × levels that are sampled together


def compare_levels(model: Model, problem: Problem, levels: Levels) -> xr.Dataset:
    """The group `by` of fit.nc. An edge that no term of the sampler touches is the shared one."""
    threshold, names = problem.settings.threshold, problem.names
    rng = np.random.default_rng([problem.settings.seed, 2])
    shared = SharedFit(model, problem.structure.allowed, threshold)
    regression, terms = _regression(shared, problem, levels, rng), shared.terms

    table, scale = edge_table(model), model.tree["constant_data"].dataset["scale"].values
    pooled = {name: np.nan_to_num(edge_matrix(table, name)) for name in FIGURES}
    for name in ("coefficient", "lower", "upper"):
        pooled[name] *= scale / scale[:, None]
    pooled["lag"] = pooled["lag"].astype(int)
    figures = {name: np.tile(x, (len(levels.names), 1, 1)) for name, x in pooled.items()}
    differs = np.zeros((len(names),) * 2)

    for i, equation, draws in _sampled(regression, len(names), len(levels.names), rng):
        weights = (draws.weights - equation.zero) * equation.unit
        shift = shifts(equation, draws) * equation.unit
        causes = np.where(equation.kind == prior.FIXED, i, terms.cause[equation.places])
        for j in np.setdiff1d(causes, i):
            mine, lag = causes == j, pooled["lag"][i, j]
            own_lags = terms.lag[equation.places[mine]]
            lags = np.unique([lag, *own_lags, *_acting(shared, i, j)])
            edge = Shared(
                *(lags, shared.weights_at(lags, i, j), shared.strength[:, i, j]),
                *(shared.sizes(regression.covariance, lags, i, j), lag),
                pooled["probability"][i, j],
            )
            own = Own(own_lags, weights[..., mine], draws.varies[:, mine], shift[:, mine])
            found = edge_figures(edge, own, threshold, INTERVAL)
            differs[i, j] = found.pop("differs")
            for name, values in found.items():
                figures[name][:, i, j] = values
        np.add.at(differs[i], terms.cause, equation.elsewhere * (1 - differs[i, terms.cause]))
    figures["probability"][:, problem.structure.required_mask] = 1

    read = ~np.isnan(np.concatenate(problem.record.series)).all(axis=1)
    rows = np.bincount(levels.codes[read] + 1, minlength=len(levels.names) + 1)[1:]
    arrays = {name: (("level", *EDGE), values) for name, values in figures.items()}
    group = labelled(names, rows=("level", rows), differs=(EDGE, differs.clip(0, 1)), **arrays)
    return group.assign_coords(level=list(levels.names))


def _acting(shared: SharedFit, effect: int, cause: int) -> list[int]:
    return [lag for lag, weights in shared.weights.items() if weights[:, effect, cause].any()]


def _regression(
    shared: SharedFit, problem: Problem, levels: Levels, rng: np.random.Generator
) -> Regression:
    series = problem.record.series
    errors = shared_errors(shared.form, series, shared.graph, rng)
    calm = np.concatenate(problem.weights)[:, None] ** 2 if problem.weights else 1
    # What a cause passes on within the step is no error of the effect's own equation.
    error = (errors.error - errors.error @ shared.same_step.T) * (errors.precision > 0)
    errors = errors._replace(error=error, precision=errors.precision * calm)
    step = np.concatenate([np.arange(len(rows)) for rows in series])
    return Regression(errors, shared.terms, step, levels.codes, shared.wandering)


def _sampled(
    regression: Regression, variables: int, levels: int, rng: np.random.Generator
) -> Iterator[tuple[int, Equation, Draws]]:
    batches = min(-(-variables * levels // _BATCH), variables)
    for effects in np.array_split(np.arange(variables), batches):
        equations = [regression.equation(effect) for effect in effects]
        yield from zip(effects, equations, sample(equations, variables, rng), strict=True)
