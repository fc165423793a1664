"""Choose between the delay and the direct structure, and estimate the chosen one."""

import time
from typing import Any

import numpy as np

from bayeslag.data.limits import WIDE
from bayeslag.errors import InputError
from bayeslag.model.direct.bands import BANDS
from bayeslag.settings import Settings
from bayeslag.structures.delay.model import Delay
from bayeslag.structures.delay.selection import DelayChoice
from bayeslag.structures.direct.model import Direct
from bayeslag.structures.protocol import Estimate, Merit, Model, Problem, Yardstick
from bayeslag.structures.registry import POINT_METHODS, STRUCTURES

_PROBES = (3, 10)  # maximum delays
_LEAD = 2  # in log evidence, for each variable
_FITS = 0.05  # a misfit
_TO_COME = 30  # a delay fit's time over its probe's, roughly, on the paper's scenarios


def candidates(settings: Settings, variables: int) -> dict[str, type[Model]]:
    """The models that the settings leave open."""
    if settings.method in POINT_METHODS:
        return {settings.method: POINT_METHODS[settings.method]}
    if settings.is_wide(variables):
        return {"wide": STRUCTURES["wide"]}
    if not settings.structure_reason:
        return {"delay": Delay, "direct": Direct}
    name = "delay" if settings.structure == "auto" else settings.structure
    return {name: STRUCTURES[name]}


def require_joint(count: int) -> None:
    """For the methods and structures that fit all the equations together."""
    if count > WIDE:
        raise InputError(
            f"There are {count:,} variables, and only the wide structure takes more than "
            f"{WIDE}. Leave out --method and the flags of other structures, give "
            "--max-delay only with --structure wide, or pick some variables with --columns."
        )


def estimate(problem: Problem) -> Estimate:
    settings = problem.settings
    rng, models = (
        np.random.default_rng([settings.seed, 1]),
        candidates(settings, len(problem.names)),
    )
    if len(models) > 1:
        return _chosen(problem, rng)
    ((name, model),) = models.items()
    found = model.fit(problem, model.tune(problem, rng), rng)
    if model.bayesian:
        reason = settings.structure_reason or f"It is the one for more than {WIDE} variables."
        found.summary |= {"structure": name, "structure_reason": reason}
    return found


def _chosen(problem: Problem, rng: np.random.Generator) -> Estimate:
    """The direct structure is quick and holds most parts, so it goes first."""
    try:
        tuned = Direct.tune(problem, rng)
    except InputError as error:
        found = Delay.fit(problem, Delay.tune(problem, rng), rng)
        found.summary |= {"structure": "delay", "structure_reason": str(error).split(" Use ")[0]}
        return found
    rows = Direct.yardstick(tuned)
    direct, delay = Direct.score(problem, tuned, rows), None
    reason, began = "Random delays were not looked for.", time.monotonic()
    if problem.settings.allows("delay"):
        problem.where.progress.stage("Looking for random delays")
        delay = _probe(problem, rows, direct)
        reason = "Random delays " + (
            "do not explain the data clearly better." if delay else "could not be fitted."
        )
    if delay and _explains_more(delay, direct, problem):
        problem.where.progress.expect(_TO_COME * (time.monotonic() - began))
        chosen, found = "delay", Delay.fit(problem, Delay.tune(problem, rng), rng)
        reason = "Random delays explain the data better than anything else that was tried."
    else:
        chosen, found = "direct", Direct.fit(problem, tuned, rng)
    found.summary |= {
        "structure": chosen,
        "structure_reason": reason,
        "structure_candidates": _scores({"delay": delay, "direct": direct}, chosen, rows)
        if delay
        else [],
    }
    return found


def _probe(problem: Problem, rows: Yardstick, direct: Merit) -> Merit | None:
    """The delay structure at a short delay, then at a long one if that could turn the choice."""
    merits, p = [], len(problem.names)
    for delay in _PROBES:
        if not (merit := Delay.score(problem, DelayChoice(delay, [], []), rows)):
            break
        merits.append(merit)
        # Mending all of its misfit would gain it about this much.
        reach = merit.log_evidence + BANDS / 2 * p**2 * merit.misfit
        if _explains_more(merit, direct, problem) or not _explains_more(
            Merit(reach, 0), direct, problem
        ):
            break
        if not direct.misfit or not (merit.possible or merit.misfit):
            break
    return max(merits, default=None)


def _explains_more(delay: Merit, direct: Merit, problem: Problem) -> bool:
    """The delay structure is a single explanation, so it must fit and not only win. Where nothing
    fits, an average over many explanations gives the more honest probabilities."""
    fits = delay.misfit <= max(direct.misfit / 4, _FITS)
    # Centring a short series ties its rows together, which a long window can exploit.
    lead = _LEAD + ("series_levels" in problem.found) * len(problem.record.series) / 2
    ahead = delay.log_evidence - direct.log_evidence > lead * len(problem.names)
    return bool(fits and ahead and delay.possible)


def _scores(merits: dict[str, Merit], chosen: str, rows: Yardstick) -> list[dict[str, Any]]:
    count, p = len(rows.weights), rows.series[0].shape[1]
    best = max(merit.log_evidence for merit in merits.values())
    return [
        {
            "structure": name,
            "score": (merit.log_evidence - best) / count,
            "standard_error": (1 + merit.misfit * p**2) / count,
            "chosen": name == chosen,
            "misfit": merit.misfit,
        }
        for name, merit in merits.items()
    ]
