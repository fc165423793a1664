"""The posterior of the delay structure: the paper's model."""

from dataclasses import replace

import numpy as np

from bayeslag.errors import InputError
from bayeslag.pipeline.estimate import Estimate, Problem
from bayeslag.pipeline.point import add_convex
from bayeslag.results.checks import model_checks
from bayeslag.results.determined import determined
from bayeslag.results.diagnostics import diagnose, edges_settled
from bayeslag.results.tree import posterior_groups
from bayeslag.structures.delay.choice import choose_likelihood
from bayeslag.structures.delay.posterior import infer

_PRIOR_DRAWS = 400


def estimate_delay(
    problem: Problem, max_delay: int, rng: np.random.Generator, *, checked: bool = True
) -> Estimate:
    """Without `checked`, the model checks are left out."""
    settings, record, names = problem.settings, problem.record, problem.names
    structure, estimate = replace(problem.structure, max_delay=max_delay), Estimate()
    if record.totals:
        likelihood, reason = "marginal", "The data were streamed, and it needs only their moments."
    else:
        likelihood, reason = choose_likelihood(record.series, settings.likelihood, max_delay)
    try:
        convex = add_convex(estimate, problem, max_delay)
    except InputError as error:
        convex = None
        estimate.warnings.append(f"There is no convex estimate to compare with. {error}")
    posterior = infer(structure, record, likelihood, convex, settings, edges_settled, problem.where)

    problem.where.progress.stage("Checking the fit")
    layout, groups = posterior.layout, estimate.groups
    draws = layout.draws(posterior.vectors.reshape(-1, layout.size))
    groups |= posterior_groups(names, posterior, draws, [len(x) for x in record.series])
    figures, advice = diagnose(groups["posterior"], groups.get("sample_stats"), settings.graph)
    if posterior.failure:
        figures["converged"], advice = False, [posterior.failure]
    estimate.first_warnings += advice
    estimate.warnings += posterior.warnings
    if checked:
        checks, groups["checks"], misfits = model_checks(draws, record.series, names, rng)
        estimate.summary["checks"] = checks
        estimate.warnings += misfits
    prior = layout.draws(np.array([layout.draw_prior(rng) for _ in range(_PRIOR_DRAWS)]))
    estimate.summary |= posterior.details | {
        "structure": "delay",
        "likelihood": likelihood,
        "likelihood_reason": reason,
        "max_delay": max_delay,
        "delay_pmf": draws.q.mean(axis=0),
        "diagnostics": figures,
        "determined": determined(draws, prior, settings.graph),
    }
    return estimate
