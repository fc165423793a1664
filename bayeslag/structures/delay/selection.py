"""Choose the maximum delay by the log score on held-out rows."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bayeslag.data.prepare.moments import Moments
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
from bayeslag.structures.delay.search.modes import Centre, Search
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
    fit = partial(_fit, structure, [Record(fold.training) for fold in folds])
    tried: dict[int, list[Score]] = {}
    first = [run for run in (always[:1], always[1:4], always[4:]) if run]
    for runs in [first, *([[delay]] for delay in ladder[len(always) :])]:
        for found in where.executor.map(fit, runs):
            tried |= found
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


def _fit(
    structure: Structure, training: Sequence[Record], delays: list[int]
) -> dict[int, list[Score]]:
    """For each delay, longest first: a fit for each fold, or none if one fails.

    Each fit goes on from the nearest one before it, since a search from scratch costs far more.
    """
    found, nearest = dict[int, list[Score]](), None
    for delay in reversed(delays):
        layout = Layout(replace(structure, max_delay=delay))
        search, centres = Search(layout, rough=True), list[Centre]()
        try:
            for record in training:
                observed = Marginal(record.moments(usual_lags(delay)))
                if near := centres[0] if centres else nearest:
                    centres.append(search.resume(observed, near))
                else:
                    centres.append(_from_scratch(search, observed, record.series))
            nearest = centres[0]
        except np.linalg.LinAlgError:
            centres, nearest = [], None
        found[delay] = [partial(_log_score, layout.dynamics(c.mode.vector)) for c in centres]
    return dict(sorted(found.items()))


def _from_scratch(search: Search, observed: Marginal, series: Series) -> Centre:
    """With several starts, if that is cheap."""
    dense = search.layout.dense
    starts = list(starting_points(search.layout, series).values())[: None if dense else 1]
    modes = [search.mode(observed, start, 1) for start in starts]
    best = max(modes, key=lambda mode: mode.log_posterior)
    return search.centre(observed, search.mode(observed, best.vector, 1 + dense), 2 + dense)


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
