"""The posterior of the direct structure."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayeslag.errors import InputError
from bayeslag.pipeline.delay import estimate_delay
from bayeslag.pipeline.estimate import Estimate, Problem
from bayeslag.results.checks import model_checks
from bayeslag.results.diagnostics import diagnose, edges_settled
from bayeslag.results.draws import lagged_draws
from bayeslag.results.tree import direct_groups
from bayeslag.structures.delay.evidence import usual_lags, window_count
from bayeslag.structures.direct.design import Design
from bayeslag.structures.direct.posterior import infer_direct


def estimate_direct(
    problem: Problem, design: Design, completed: Sequence[np.ndarray], rng: np.random.Generator
) -> Estimate:
    names, record, required = problem.names, problem.record, problem.structure.required_mask
    posterior = infer_direct(
        design, record, completed, required, problem.settings, edges_settled, problem.where
    )
    problem.where.progress.stage("Checking the fit")
    groups = direct_groups(names, posterior.draws, posterior.stats, design.loadings)
    watched = groups["posterior"][["strength", "own"]]
    figures, advice = diagnose(watched, groups["sample_stats"], "strength")
    draws = lagged_draws(groups["posterior"], groups["factors"])
    checks, groups["checks"], misfits = model_checks(draws, record.series, names, rng)
    summary = {
        "structure": "direct",
        "direct": {
            "own_lags": design.own_lags,
            "cross_lags": design.cross_lags,
            "factors": design.loadings.shape[1],
            "wandering": [names[k] for k in np.flatnonzero(design.wandering)],
        },
        "max_delay": design.cross_lags - 1,
        "diagnostics": figures,
        "checks": checks,
    }
    return Estimate(groups, summary, advice, misfits)


def add_delay_model(
    estimate: Estimate, problem: Problem, max_delay: int, rng: np.random.Generator
) -> None:
    """Put the delay model's Laplace draws beside the direct ones, so that A can still be read."""
    posterior = estimate.groups["posterior"]
    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    settings = replace(problem.settings, method="laplace", draws=chains * draws)
    series = problem.record.series
    if window_count(series, usual_lags(max_delay)) > sum(map(len, series)) / 2:
        settings = replace(settings, likelihood="marginal")  # kalman takes several times as long
    try:
        delay = estimate_delay(replace(problem, settings=settings), max_delay, rng, checked=False)
    except InputError as error:
        estimate.warnings.append(f"The delay structure could not be fitted beside it. {error}")
        return
    beside = delay.groups.pop("posterior").drop_vars("edges_scale", errors="ignore")
    for name, array in beside.data_vars.items():
        posterior[name] = array.dims, array.values.reshape(chains, draws, *array.shape[2:])
    estimate.groups |= delay.groups | {"posterior": posterior.assign_coords(delay=beside["delay"])}
    for key in ("convex", "max_delay", "delay_pmf", "determined", "modes"):
        if key in delay.summary:
            estimate.summary[key] = delay.summary[key]
    estimate.summary["direct"]["delay_model_warnings"] = delay.first_warnings + delay.warnings
