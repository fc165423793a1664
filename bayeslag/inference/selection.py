"""Choose the maximum delay by the log score on held-out rows."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from bayeslag.data.moments import lagged_moments
from bayeslag.inference.approximation import first_completion
from bayeslag.inference.evidence import Evidence, usual_lags, window_count
from bayeslag.inference.layout import Layout
from bayeslag.inference.modes import Search
from bayeslag.inference.progress import Progress
from bayeslag.inference.starts import starting_points
from bayeslag.model.dynamics import Dynamics
from bayeslag.model.marginal import Marginal
from bayeslag.model.structure import Structure

LADDER = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20)
_ALWAYS_TRIED = 6
_BLOCKS = 10
_MOST_WINDOW_SIZE = 2000


def choose_delay(
    structure: Structure,
    series: Sequence[np.ndarray],
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[int, list[dict[str, Any]], list[str]]:
    """The smallest delay within one standard error of the best score, the candidates, and warnings.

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
        return 0, [], ["The series are too short to choose a delay from, so it was set to 0."]
    always = [delay for delay in ladder if delay <= _ALWAYS_TRIED]
    if window_count(series, usual_lags(ladder[-1])) < 0.9 * window_count(
        whole, usual_lags(ladder[-1])
    ):
        # Gaps are drawn once, from a fit at a generous delay.
        evidence = Evidence(series, "kalman", usual_lags(always[-1]))
        series = first_completion(Layout(replace(structure, max_delay=always[-1])), evidence, rng)

    fits: dict[int, Dynamics] = {}
    for delay in ladder:
        progress.stage("Choosing the maximum delay", max(len(always), len(fits) + 1), len(fits))
        fits[delay] = _fit(replace(structure, max_delay=delay), _split(series, 0)[0])
        if delay >= always[-1]:
            chosen, candidates = _compare(fits, _split(series, usual_lags(delay))[1])
            if chosen not in list(fits)[-2:]:
                break
    doubt = (
        f"The maximum delay chosen, {chosen}, is the longest that was tried. The delays may be "
        "longer, or a trend or a season may be posing as one. --max-delay sets it."
    )
    return chosen, candidates, [doubt] if chosen == ladder[-1] else []


def _split(
    series: Sequence[np.ndarray], lags: int
) -> tuple[list[np.ndarray], list[list[np.ndarray]]]:
    """Training series, and held-out blocks that each carry `lags` rows of history."""
    if len(series) >= 5 * _BLOCKS:
        held = series[4::5]
        training = [values for number, values in enumerate(series) if number % 5 != 4]
        return training, [list(held[start::_BLOCKS]) for start in range(_BLOCKS)]
    cuts = [
        np.linspace(0.8 * len(values), len(values), _BLOCKS + 1).astype(int) for values in series
    ]
    pieces = [
        [values[max(start - lags, 0) : stop] for start, stop in pairwise(at)]
        for values, at in zip(series, cuts, strict=True)
    ]
    training = [values[: at[0]] for values, at in zip(series, cuts, strict=True)]
    return training, [list(block) for block in zip(*pieces, strict=True)]


def _fit(structure: Structure, series: Sequence[np.ndarray]) -> Dynamics:
    layout = Layout(structure)
    search = Search(layout, rough=True)
    observed = Marginal(lagged_moments(series, usual_lags(structure.max_delay)))
    modes = [search.mode(observed, start, 1) for start in starting_points(layout, series).values()]
    best = search.mode(observed, max(modes, key=lambda mode: mode.log_posterior).vector, 2)
    return layout.dynamics(search.centre(observed, best, rounds=3).mode.vector)


def _compare(
    fits: dict[int, Dynamics], blocks: list[list[np.ndarray]]
) -> tuple[int, list[dict[str, Any]]]:
    held = [Marginal(lagged_moments(block, usual_lags(max(fits)))) for block in blocks]
    held = [block for block in held if block.rows]
    rows = sum(block.rows for block in held)
    scores = np.array(
        [[block.value_and_gradient(fit)[0] for block in held] for fit in fits.values()]
    )
    behind = scores - scores[scores.sum(axis=1).argmax()]
    score, error = behind.sum(axis=1) / rows, behind.std(axis=1) * np.sqrt(len(held) + 1) / rows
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
