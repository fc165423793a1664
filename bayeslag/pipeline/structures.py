"""Choose between the delay and the direct structure, and estimate the chosen one."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayeslag.data.prepare.record import behind_best
from bayeslag.errors import Doubt, InputError
from bayeslag.settings import Settings
from bayeslag.structures.delay.evidence import usual_lags, window_count
from bayeslag.structures.delay.model import Delay, estimate_delay
from bayeslag.structures.direct.model import Direct, Tuned
from bayeslag.structures.protocol import Estimate, Model, Problem
from bayeslag.structures.registry import POINT_METHODS, STRUCTURES

if TYPE_CHECKING:
    from bayeslag.structures.delay.selection import DelayChoice


def candidates(settings: Settings) -> dict[str, type[Model]]:
    """The models that the settings leave open."""
    if settings.method in POINT_METHODS:
        return {settings.method: POINT_METHODS[settings.method]}
    if not settings.structure_reason:
        return STRUCTURES
    name = "delay" if settings.structure == "auto" else settings.structure
    return {name: STRUCTURES[name]}


def estimate(problem: Problem) -> Estimate:
    rng, models = np.random.default_rng([problem.settings.seed, 1]), candidates(problem.settings)
    if len(models) > 1:
        return _chosen(problem, rng)
    ((name, model),) = models.items()
    found = model.fit(problem, model.tune(problem, rng), rng)
    if model.bayesian:
        found.summary |= {"structure": name, "structure_reason": problem.settings.structure_reason}
    return found


def _chosen(problem: Problem, rng: np.random.Generator) -> Estimate:
    choice = Delay.tune(problem, rng)
    problem.where.progress.stage("Choosing the structure")
    scored: list[dict[str, Any]] = []
    try:
        tuned = Direct.tune(problem, rng)
    except InputError:
        chosen, reason = "delay", "The series are too short for the direct structure."
    else:
        chosen, reason, scored = _compare(choice, tuned, problem)
    if chosen == "direct":
        found = Direct.fit(problem, tuned, rng)
        _add_delay_model(found, problem, choice.max_delay, rng)
    else:
        found = Delay.fit(problem, choice, rng)
    found.summary |= {
        "structure": chosen,
        "structure_reason": reason,
        "structure_candidates": scored,
        "delay_candidates": choice.candidates,
    }
    return found


def _compare(
    choice: "DelayChoice", tuned: Tuned, problem: Problem
) -> tuple[str, str, list[dict[str, Any]]]:
    """By held-out log score. The delay structure had the pick of many delays, so must lead clearly.

    It imitates common factors and long memory with false edges, which may predict well. So it needs
    a wider lead where there are factors, or where its delay is 0 or the longest tried.
    """
    design = tuned[0]
    folds, lags = list(choice.folds), max(choice.lags, design.own_lags)
    trainable = all(window_count(fold.training, lags) for fold in folds)
    if not trainable or (choice.short and not choice.max_delay):
        return "direct", "The series are short, and show no random delay.", []
    scores = [Delay.score(problem, choice, folds), Direct.score(problem, tuned, folds)]
    behind, error = behind_best(scores, folds, lags)
    lead, spread, factors = behind[0] - behind[1], error.max(), design.loadings.size
    margin = 3.0 if factors or choice.warnings or not choice.max_delay else 1
    if factors and not choice.max_delay:
        margin = np.inf
    chosen = "delay" if lead > margin * spread else "direct"
    if chosen == "delay" or lead < -spread:
        reason = f"It predicts held-out rows better than the {[*STRUCTURES][behind.argmin()]} one."
    elif lead > spread and factors:
        reason = (
            "The variables share a hidden driver, which the delay structure would take for edges. "
            "That outweighs its lead on held-out rows."
        )
    else:
        reason = "The delay structure does not predict held-out rows clearly better."
    scored = [
        {"structure": name, "score": s, "standard_error": e, "chosen": name == chosen}
        for name, s, e in zip(STRUCTURES, behind, error, strict=True)
    ]
    return chosen, reason, scored


def _add_delay_model(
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
        text = f"The delay structure could not be fitted beside it. {error}"
        estimate.warnings.append(Doubt("no_delay_model", text))
        return
    beside = delay.groups.pop("posterior").drop_vars("edges_scale", errors="ignore")
    for name, array in beside.data_vars.items():
        posterior[name] = array.dims, array.values.reshape(chains, draws, *array.shape[2:])
    estimate.groups |= delay.groups | {"posterior": posterior.assign_coords(delay=beside["delay"])}
    for key in ("convex", "max_delay", "delay_pmf", "determined", "modes"):
        if key in delay.summary:
            estimate.summary[key] = delay.summary[key]
    estimate.summary["direct"]["delay_model_warnings"] = delay.warnings
