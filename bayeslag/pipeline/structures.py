"""Choose between the delay and the direct structure, and estimate the chosen one."""

from functools import partial
from typing import Any

import numpy as np

from bayeslag.data.prepare.record import behind_best
from bayeslag.errors import InputError
from bayeslag.pipeline.delay import estimate_delay
from bayeslag.pipeline.direct import add_delay_model, estimate_direct
from bayeslag.pipeline.estimate import Estimate, Problem
from bayeslag.structures.delay.evidence import window_count
from bayeslag.structures.delay.selection import DelayChoice, choose_delay
from bayeslag.structures.direct.design import Design
from bayeslag.structures.direct.pilot import choose_design
from bayeslag.structures.direct.posterior import train_direct

_STRUCTURES = ("delay", "direct")


def estimate_posterior(problem: Problem) -> Estimate:
    settings, series, allowed = problem.settings, problem.record.series, problem.structure.allowed
    rng, delay = np.random.default_rng([settings.seed, 1]), settings.given_delay
    reason = settings.structure_reason
    if settings.structure == "direct":
        lags = None if delay is None else delay + 1
        design, completed = choose_design(series, allowed, lags, rng)
        return _with(estimate_direct(problem, design, completed, rng), reason)
    if delay is not None:
        return _with(estimate_delay(problem, delay, rng), reason)

    choice = choose_delay(problem.structure, series, rng, problem.where)
    chosen = "delay"
    candidates: list[dict[str, Any]] = []
    if not reason:
        problem.where.progress.stage("Choosing the structure")
        try:
            design, completed = choose_design(series, allowed, None, rng)
        except InputError:
            reason = "The series are too short for the direct structure."
        else:
            chosen, reason, candidates = _compare(choice, design, problem)
    if chosen == "direct":
        estimate = estimate_direct(problem, design, completed, rng)
        add_delay_model(estimate, problem, choice.max_delay, rng)
    else:
        estimate = estimate_delay(problem, choice.max_delay, rng)
        estimate.warnings[:0] = choice.warnings
    estimate.summary |= {"delay_candidates": choice.candidates, "structure_candidates": candidates}
    return _with(estimate, reason)


def _with(estimate: Estimate, reason: str | None) -> Estimate:
    estimate.summary["structure_reason"] = reason
    return estimate


def _compare(
    choice: DelayChoice, design: Design, problem: Problem
) -> tuple[str, str, list[dict[str, Any]]]:
    """By held-out log score. The delay structure had the pick of many delays, so must lead clearly.

    It imitates common factors and long memory with false edges, which may predict well. So it needs
    a wider lead where there are factors, or where its delay is 0 or the longest tried.
    """
    folds, lags = list(choice.folds), max(choice.lags, design.own_lags)
    trainable = all(window_count(fold.training, lags) for fold in folds)
    if not trainable or (choice.short and not choice.max_delay):
        return "direct", "The series are short, and show no random delay.", []
    train = partial(train_direct, design, problem.structure.required_mask, problem.settings.seed)
    direct = problem.where.executor.map(train, [fold.training for fold in folds])
    behind, error = behind_best([choice.scores, [fit.log_score for fit in direct]], folds, lags)
    lead, spread, factors = behind[0] - behind[1], error.max(), design.loadings.size
    margin = 3.0 if factors or choice.warnings or not choice.max_delay else 1
    if factors and not choice.max_delay:
        margin = np.inf
    chosen = "delay" if lead > margin * spread else "direct"
    if chosen == "delay" or lead < -spread:
        reason = f"It predicts held-out rows better than the {_STRUCTURES[behind.argmin()]} one."
    elif lead > spread and factors:
        reason = (
            "The variables share a hidden driver, which the delay structure would take for edges. "
            "That outweighs its lead on held-out rows."
        )
    else:
        reason = "The delay structure does not predict held-out rows clearly better."
    candidates = [
        {"structure": name, "score": s, "standard_error": e, "chosen": name == chosen}
        for name, s, e in zip(_STRUCTURES, behind, error, strict=True)
    ]
    return chosen, reason, candidates
