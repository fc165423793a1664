"""Choose between the delay and the direct structure, and estimate the chosen one."""

from typing import Any

import numpy as np

from bayeslag.data.record import behind_best, held_out_moments
from bayeslag.direct.design import Design
from bayeslag.direct.pilot import choose_design
from bayeslag.direct.posterior import train_direct
from bayeslag.errors import InputError
from bayeslag.inference.evidence import usual_lags
from bayeslag.inference.selection import DelayChoice, choose_delay
from bayeslag.model.marginal import Marginal
from bayeslag.pipeline.delay import estimate_delay
from bayeslag.pipeline.direct import add_delay_model, estimate_direct
from bayeslag.pipeline.estimate import Estimate, Problem

_CLEAR = 2.0  # standard errors
_STRUCTURES = ("delay", "direct")


def estimate_posterior(problem: Problem) -> Estimate:
    settings, series, allowed = problem.settings, problem.record.series, problem.structure.allowed
    rng, delay = np.random.default_rng([settings.seed, 1]), settings.given_delay
    reason = settings.structure_reason
    if settings.structure == "direct":
        design, completed = choose_design(
            series, allowed, None if delay is None else delay + 1, rng
        )
        return _with(estimate_direct(problem, design, completed, rng), reason)
    if delay is not None:
        return _with(estimate_delay(problem, delay, rng), reason)

    choice = choose_delay(problem.structure, series, rng, problem.where)
    chosen, candidates = "delay", []
    if not reason:
        problem.where.progress.stage("Choosing the structure")
        try:
            design, completed = choose_design(series, allowed, None, rng)
        except InputError:
            reason = "The series are too short for the direct structure."
        else:
            chosen, reason, candidates = _compare(choice, design, problem, rng)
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
    choice: DelayChoice, design: Design, problem: Problem, rng: np.random.Generator
) -> tuple[str, str, list[dict[str, Any]]]:
    """By held-out log score. Without a clear winner, it turns on whether any delay was found."""
    fits, held = choice.trained, []
    if fits is not None:
        held = held_out_moments(choice.series, max(usual_lags(len(fits.q) - 1), design.own_lags))
    if fits is None or len(held) < 2:
        return "direct", "The series are too short to show a random delay.", []
    direct = train_direct(design, choice.series, problem.structure.required_mask, rng)
    scores = [
        [Marginal(block).value_and_gradient(fits)[0] for block in held],
        [direct.log_score(block) for block in held],
    ]
    behind, error = behind_best(np.array(scores), held)
    if (behind < -_CLEAR * error).any():
        chosen = _STRUCTURES[behind.argmax()]
        reason = f"It predicts held-out rows better than the {_STRUCTURES[behind.argmin()]} one."
    else:
        chosen = "delay" if choice.max_delay else "direct"
        found = "a" if choice.max_delay else "no"
        reason = f"Both predict held-out rows about equally well, and {found} delay was found."
    candidates = [
        {"structure": name, "score": s, "standard_error": e, "chosen": name == chosen}
        for name, s, e in zip(_STRUCTURES, behind, error, strict=True)
    ]
    return chosen, reason, candidates
