"""Choose the maximum delay by the log score on held-out rows."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bayeslag.data.prepare.moments import Moments, lagged_moments
from bayeslag.data.prepare.record import Fold, Record, behind_best, make_folds
from bayeslag.errors import Doubt
from bayeslag.model.arrays import Series
from bayeslag.model.dynamics import Dynamics
from bayeslag.model.marginal import Marginal
from bayeslag.model.structure import Structure
from bayeslag.sampling.runs import Workspace
from bayeslag.structures.delay.evidence import Evidence, usual_lags, window_count
from bayeslag.structures.delay.layout import Layout
from bayeslag.structures.delay.search.approximation import WHY_INCOMPUTABLE, first_completion
from bayeslag.structures.delay.search.modes import Search
from bayeslag.structures.delay.search.starts import starting_points

LADDER = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20)
_ALWAYS_TRIED = 6
_MOST_WINDOW_SIZE = 2000

Score = Callable[[Moments], float]


class DelayChoice(NamedTuple):
    max_delay: int
    candidates: list[dict[str, Any]]
    warnings: list[Doubt]


def choose_delay(
    structure: Structure, series: Series, rng: np.random.Generator, where: Workspace
) -> DelayChoice:
    """The smallest delay within one standard error of the best score.

    Every candidate is scored on the same rows, by the marginal likelihood. The ladder is climbed
    past 6 only while one of the last two candidates is the choice.
    """
    rows = sum(map(len, series))
    whole = [np.zeros((len(values), 1)) for values in series]
    ladder = [d for d in LADDER if window_count(whole, usual_lags(d)) >= max(0.4 * rows, 30)]
    ladder = [
        d for d in ladder if structure.variables * usual_lags(d) <= _MOST_WINDOW_SIZE or not d
    ]
    if not ladder:
        doubt = "The series are too short to choose a delay from, so it was set to 0."
        return DelayChoice(0, [], [Doubt("delay_not_chosen", doubt)])
    try:
        return _climb_ladder(structure, series, ladder, rng, where)
    except np.linalg.LinAlgError:
        doubt = f"No delay could be scored, so it was set to 0. {WHY_INCOMPUTABLE}"
        return DelayChoice(0, [], [Doubt("delay_not_chosen", doubt)])


def _climb_ladder(
    structure: Structure,
    series: Series,
    ladder: list[int],
    rng: np.random.Generator,
    where: Workspace,
) -> DelayChoice:
    whole = [np.zeros((len(values), 1)) for values in series]
    always = [delay for delay in ladder if delay <= _ALWAYS_TRIED]
    if window_count(series, usual_lags(ladder[-1])) < 0.9 * window_count(
        whole, usual_lags(ladder[-1])
    ):
        # Gaps are drawn once, from a fit at a generous delay.
        evidence = Evidence(Record(series), "auto", usual_lags(always[-1]))
        series = first_completion(Layout(replace(structure, max_delay=always[-1])), evidence, rng)

    where.progress.stage("Choosing the maximum delay")
    folds = make_folds(series)
    fit = partial(_fit, structure, [fold.training for fold in folds])
    tried: dict[int, list[Score]] = {}
    for delays in [always, *([delay] for delay in ladder[len(always) :])]:
        tried |= dict(zip(delays, where.executor.map(fit, delays), strict=True))
        if not (fits := {delay: scores for delay, scores in tried.items() if scores}):
            raise np.linalg.LinAlgError("Every delay failed.")
        chosen, candidates = _compare(fits, folds)
        if chosen not in list(tried)[-2:]:
            break
    doubts = []
    if chosen == ladder[-1]:
        doubt = (
            f"The maximum delay chosen, {chosen}, is the longest that was tried. The delays may be "
            "longer, or a trend or a season may be posing as one. --max-delay sets it."
        )
        doubts.append(Doubt("longest_delay", doubt))
    if dropped := ", ".join(str(delay) for delay in tried if delay not in fits):
        doubt = f"Some maximum delays could not be fitted, and were left out: {dropped}."
        doubts.append(Doubt("delay_dropped", f"{doubt} {WHY_INCOMPUTABLE}"))
    return DelayChoice(chosen, candidates, doubts)


def _fit(structure: Structure, training: Sequence[Series], max_delay: int) -> list[Score]:
    """A fit for each fold, or none if one fails. The first tries several starts, if it is cheap."""
    layout = Layout(replace(structure, max_delay=max_delay))
    search, scores = Search(layout, rough=True), list[Score]()
    starts = list(starting_points(layout, training[0]).values())[: None if layout.dense else 1]
    for series in training:
        observed = Marginal(lagged_moments(series, usual_lags(max_delay)))
        modes = [search.mode(observed, start, 1) for start in starts]
        best = max(modes, key=lambda mode: mode.log_posterior)
        if not scores:
            best = search.mode(observed, best.vector, 2 if layout.dense else 1)
        try:
            starts, centre = [best.vector], search.centre(observed, best, 3 if layout.dense else 2)
        except np.linalg.LinAlgError:
            return []
        scores.append(partial(_log_score, layout.dynamics(centre.mode.vector)))
    return scores


def _log_score(dynamics: Dynamics, moments: Moments) -> float:
    return Marginal(moments).value_and_gradient(dynamics)[0]


def _compare(fits: dict[int, list[Score]], folds: list[Fold]) -> tuple[int, list[dict[str, Any]]]:
    score, error = behind_best(list(fits.values()), folds, usual_lags(max(fits)))
    chosen = list(fits)[np.argmax(score + error >= 0)]
    return chosen, [
        {
            "max_delay": delay,
            "score": float(s),
            "standard_error": float(e),
            "chosen": delay == chosen,
        }
        for delay, s, e in zip(fits, score, error, strict=True)
    ]
