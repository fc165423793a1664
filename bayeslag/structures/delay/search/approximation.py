"""From several starting points to a Gaussian approximation of the likelihood, and draws from it."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from jaxtyping import Float

from bayeslag.data.prepare.record import Record
from bayeslag.execution import LOCAL, Executor
from bayeslag.point.convex import ConvexEstimate
from bayeslag.structures.delay.evidence import (
    Evidence,
    average,
    needed_lags,
    usual_lags,
    window_count,
)
from bayeslag.structures.delay.layout import Layout
from bayeslag.structures.delay.search.modes import Centre, Mode, Objective, Search
from bayeslag.structures.delay.search.shrinkage import draw_scales, find_twins, initial_variance
from bayeslag.structures.delay.search.starts import starting_points

WHY_INCOMPUTABLE = (
    "The delay structure's likelihood breaks down where a column is almost exactly predictable, "
    "as a running total or a near copy is, or is rarely observed."
)
_COMPLETIONS = 8
_MOST_FACTORINGS = 200


@dataclass(frozen=True)
class Approximation:
    layout: Layout
    evidence: Evidence
    centre: Centre
    modes: dict[str, Mode]  # by starting point, best first


def approximate(
    layout: Layout,
    record: Record,
    likelihood: str,
    convex: ConvexEstimate | None,
    rng: np.random.Generator,
    executor: Executor = LOCAL,
) -> Approximation:
    """Search from every starting point, and centre the approximation on the best mode."""
    lags, series = usual_lags(layout.structure.max_delay), record.series
    evidence, rough = Evidence(record, likelihood, lags), Search(layout, rough=True)
    starts = starting_points(layout, series, convex)
    observed = evidence.observe(first_completion(layout, evidence, rng) if evidence.gaps else None)
    found = executor.map(partial(rough.mode, observed), starts.values())
    modes = dict(sorted(zip(starts, found, strict=True), key=lambda item: -item[1].log_posterior))
    search = Search(layout)
    best = search.mode(observed, next(iter(modes.values())).vector, rounds=12)

    longer = needed_lags(layout.dynamics(best.vector), observed.rows)
    # Under marginal a longer window costs rows, so it may not cost more than a fifth of them.
    if record.totals:
        longer = min(longer, record.totals.most_lags)
    elif likelihood == "marginal":
        while window_count(series, longer) < 0.8 * observed.rows:
            longer -= 1
    evidence = Evidence(record, likelihood, longer)
    if evidence.gaps:
        centre = _centre_with_gaps(search, evidence, best, rng)
    else:
        centre = search.centre(evidence.observe(), best)
    return Approximation(layout, evidence, centre, modes)


def first_completion(
    layout: Layout, evidence: Evidence, rng: np.random.Generator
) -> list[np.ndarray]:
    """The series with their gaps drawn from a rough fit, found by a few rounds of stochastic EM."""
    search = Search(layout, rough=True)
    vector = starting_points(layout, evidence.series)["persistence in B"]
    completed = evidence.fill(layout.dynamics(vector), rng)
    for _ in range(4):
        vector = search.mode(evidence.observe(completed), vector, rounds=1).vector
        completed = evidence.fill(layout.dynamics(vector), rng)
    return completed


def _centre_with_gaps(
    search: Search, evidence: Evidence, mode: Mode, rng: np.random.Generator
) -> Centre:
    """Monte Carlo EM. The spread of the score over completions is the information that the gaps
    took away (Louis 1982)."""
    layout = search.layout
    variance, share, missing = initial_variance(layout), np.ones(layout.size), []
    for _ in range(10):
        vector, dynamics = mode.vector, layout.dynamics(mode.vector)
        copies = [evidence.observe(evidence.fill(dynamics, rng)) for _ in range(_COMPLETIONS)]
        spread = np.var([Objective(layout, copy)(vector)[1] for copy in copies], axis=0, ddof=1)
        centre = search.refine(average(copies), mode, variance, share)
        missing.append(spread * share / centre.likelihood.diagonal().clip(1e-12))
        share = (1 - np.mean(missing, axis=0)).clip(0.02)
        mode, variance = centre.mode, centre.variance
    return centre


def laplace_draws(
    approximation: Approximation, count: int, rng: np.random.Generator
) -> tuple[Float[np.ndarray, "{count} parameter"], dict[str, Float[np.ndarray, "{count}"]]]:
    """Draws of the layout's vector and of each block's overall scale.

    Only the likelihood is taken as Gaussian. The priors' scales are drawn from their posterior
    and the coefficients given them, so an edge keeps the horseshoe's spike and its tail.
    """
    layout, centre = approximation.layout, approximation.centre
    vectors = np.empty((count, layout.size))
    overall = {name: np.empty(count) for name in centre.scales}
    scales = dict(centre.scales)
    if twins := find_twins(layout, centre.likelihood, centre.variance):
        scales["edges"] = scales["edges"].with_twins(twins)
    for rows in np.array_split(rng.permutation(count), min(count, _MOST_FACTORINGS)):
        variance, hyper = draw_scales(layout, scales, centre.variance, rng)
        whitening = centre.likelihood.whitening(variance)
        white = whitening.pull_back(centre.likelihood.shift)[:, None]
        vectors[rows] = whitening.colour(white + rng.normal(size=(layout.size, len(rows)))).T
        for name in overall:
            overall[name][rows] = hyper[name]["scale"]
    return vectors, overall
