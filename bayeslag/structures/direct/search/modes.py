"""Climb to one explanation's most probable set of terms, and to their values.

In real systems every pair has some slight dependence, which enough rows would make certain. So
the likelihood is tempered: it is raised to one over the width of an empirical null (Efron 2004),
which is how much more the pairs' test statistics scatter than they would by chance.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from bayeslag.model.direct.bands import Bands
from bayeslag.model.direct.layout import Layout
from bayeslag.model.direct.whittle import log_likelihood
from bayeslag.structures.direct.search.curvature import Curvature, Flags, Vector
from bayeslag.structures.direct.search.subsets import Local, Subset

_ROUNDS = 20
# The null is judged by its tail, which matters most. But while true edges may still be among the
# absent terms, only its lower half can be trusted.
NULL_QUANTILE, _EARLY_QUANTILE = 0.75, 0.4
MOST_IN_USE = 0.1
_MOST_BELIEVED = 500  # further terms kept in play, since a belief can make any number likely
NULL_WORTH = 30  # statistics that the assumption of no excess scatter is worth
_FIRST_ROWS, _COOLING = 100, 2.5  # a search starts as if it had so few rows, to take the strongest


@dataclass(frozen=True)
class Mode:
    layout: Layout
    vector: Vector
    on: Flags
    temper: float
    log_likelihood: float
    log_occam: float  # the evidence is this plus the tempered log likelihood


def climb(
    layout: Layout, bands: Bands, vector: Vector, on: Flags, temper: float | None = None
) -> Mode:
    """Fisher scoring, with terms switched greedily under each round's Gaussian approximation.

    Without a `temper` to start from, the search is a fresh one. It then keeps its drivers'
    loadings until the edges have settled, since an edge may show only once both are there.
    """
    bands = bands.merged() if layout.explanation.white else bands
    vector, on, value = vector.copy(), on.copy(), _attempt(layout, bands, vector)
    kept = np.zeros(layout.size, dtype=bool)
    if temper is None and "loading" in layout.slices:
        kept[layout.slices["loading"]] = True
    floor = temper or bands.rows.sum() / _FIRST_ROWS
    cooled = temper is not None
    for number in range(_ROUNDS):
        curvature = Curvature(layout, bands, vector)
        said = curvature.one_by_one(on)
        width = null_width(layout, on, *said, NULL_QUANTILE if cooled else _EARLY_QUANTILE)
        temper, settling = max(width, floor), cooled
        cooled, floor = cooled or floor <= 1.2 * width, temper / _COOLING
        gain = term_odds(layout, on, *said, temper)
        local = Local.about(curvature, promising(curvature, on, gain, 4 * layout.p + 20), temper)
        members = local.members
        subset = Subset(layout, local, on[members], layout.openness(on))
        # The bar rises with the rounds, or terms near it would go in and out for ever.
        flips = _switch(subset, kept[members], 0.3 + 0.05 * number) if number < _ROUNDS - 2 else 0
        on[members] = subset.on
        step = np.zeros(layout.size)
        step[members] = subset.mean_within(layout.low[members], layout.high[members])
        step[members] -= vector[members]
        size = step[members] @ local.precision @ step[members]
        for share in 0.5 ** np.arange(12):
            reached = _attempt(layout, bands, vector + share * step)
            bend = (reached - value - share * curvature.slope @ step) / temper
            if bend >= -0.75 * share * size - 1e-6:  # a quadratic would give −share² size / 2
                vector, value = vector + share * step, reached
                break
        else:
            break
        if settling and kept.any() and flips <= 1:
            kept[:] = False
        elif settling and not flips and size < 0.5 + 0.01 * len(members):
            break
    if np.isfinite(pruned := _attempt(layout, bands, vector * on)):
        vector, value = vector * on, pruned
    on |= vector != 0
    return Mode(layout, vector, on, float(temper or 1), value, _occam(layout, local, vector, on))


def null_width(layout: Layout, on: Flags, precision: Vector, shift: Vector, level: float) -> float:
    """The quantile at `level` of the terms' squared statistics, over that of chance.

    Terms in use count too, or a search could shrink the null by taking in its tail. But they count
    only up to a share, or a dense graph would pass for a wide null.
    """
    squares, used = shift**2 / precision, np.flatnonzero(layout.ordinary & on)
    counted = np.sort(squares[used])[::-1][: int(MOST_IN_USE * layout.ordinary.sum())]
    squares = np.append(squares[layout.ordinary & ~on], counted)
    if not squares.size:
        return 1.0
    width = np.quantile(squares, level) / chdtri(1, 1 - level)
    return max(width, 1.0) ** (squares.size / (squares.size + NULL_WORTH))


def term_odds(layout: Layout, on: Flags, precision: Vector, shift: Vector, temper: float) -> Vector:
    """Roughly, the log odds that each term is in use, from `Curvature.one_by_one`."""
    signal = precision / temper * layout.sd**2
    evidence = (shift / temper * layout.sd) ** 2 / (1 + signal) - np.log1p(signal)
    first = np.bincount(layout.pair[on] + 1, minlength=layout.p**2 + 1)[layout.pair + 1] == on
    cost = layout.first_term_cost(layout.openness(on))[layout.pair + 1]
    return evidence / 2 + layout.log_odds + first * cost


def promising(curvature: Curvature, on: Flags, log_odds: Vector, most: int) -> np.ndarray:
    """The parameters in use that are free to move, and the `most` likeliest of the others."""
    layout, vector, slope = curvature.layout, curvature.vector, curvature.slope
    present = on | (vector != 0)
    held = ((vector <= layout.low) & (slope < 0)) | ((vector >= layout.high) & (slope > 0))
    others = np.flatnonzero(~present & (log_odds > -7))
    most += min(np.isin(layout.pair[others], layout.believed_pairs).sum(), _MOST_BELIEVED)
    others = others[np.argsort(-log_odds[others])[:most]]
    return np.union1d(np.flatnonzero(present & ~held), others)


def _switch(subset: Subset, kept: np.ndarray, bar: float) -> int:
    most = len(kept) // 3 + 5
    for flips in range(most):
        odds = subset.log_odds()
        gain = np.where(subset.on, np.where(kept, -1, -odds), odds)
        if gain.max() <= bar:
            return flips
        subset.flip(int(gain.argmax()))
    return most


def _attempt(layout: Layout, bands: Bands, vector: Vector) -> float:
    try:
        return float(log_likelihood(layout.values(vector), layout.terms, bands))
    except np.linalg.LinAlgError:
        return -np.inf


def _occam(layout: Layout, local: Local, vector: Vector, on: Flags) -> float:
    """By Laplace's method: what the prior charges for the terms in use and for their values."""
    used = on[local.members]
    volume = np.linalg.slogdet(local.precision[np.ix_(used, used)])[1] / 2
    volume += np.log(layout.sd[local.members[used]]).sum()
    return layout.log_prior(on) - volume - np.sum(((vector - layout.mean) / layout.sd)[on] ** 2) / 2
