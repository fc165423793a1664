"""The methods that give a point estimate."""

from bayeslag.pipeline.estimate import Estimate, Problem
from bayeslag.point.convex import ConvexEstimate, fit_convex
from bayeslag.results.tree import baseline_group, convex_group


def estimate_point(problem: Problem) -> Estimate:
    settings, estimate = problem.settings, Estimate()
    if settings.method == "convex":
        convex = add_convex(estimate, problem, settings.given_delay)
        estimate.summary |= {"max_delay": convex.max_delay, "delay_pmf": convex.q}
        estimate.warnings += convex.warnings
        return estimate

    from bayeslag.point.baselines import fit_baseline  # scikit-learn is slow to import

    problem.where.progress.stage("Cross-validating the penalties")
    series, allowed = problem.record.series, problem.structure.allowed
    found = fit_baseline(
        settings.method, series, settings.given_delay, allowed, problem.where.executor
    )
    estimate.groups["convex"] = baseline_group(problem.names, found.strength, found.coefficients)
    estimate.summary |= {"max_delay": len(found.coefficients) - 1, "convex": found.details}
    estimate.warnings += found.warnings
    return estimate


def add_convex(estimate: Estimate, problem: Problem, max_delay: int | None) -> ConvexEstimate:
    problem.where.progress.stage("Solving the convex program")
    convex = fit_convex(
        problem.record.series,
        max_delay,
        as_printed=problem.settings.as_printed,
        own_lag=problem.settings.own_lag,
        allowed=problem.structure.allowed,
        executor=problem.where.executor,
    )
    estimate.groups["convex"] = convex_group(problem.names, convex)
    estimate.summary["convex"] = convex.details
    return convex
