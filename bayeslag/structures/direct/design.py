"""From standardised series to the terms of the direct structure, and their periodogram."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from jaxtyping import Bool, Float

from bayeslag.errors import InputError
from bayeslag.model.arrays import Series
from bayeslag.model.direct.bands import BANDS, Bands, banded
from bayeslag.model.direct.errors import Values, error_map, error_spectrum
from bayeslag.model.direct.terms import USUAL_LAGS, Terms, columns, usual_terms
from bayeslag.model.direct.whittle import misfit
from bayeslag.structures.direct.completion import completions
from bayeslag.structures.direct.scans import far_lags, nonlinear_terms

_FEWEST_ROWS = 8
_MOST_CELLS, _MOST_GAP_PAIRS = 5_000_000, 20_000_000  # past these, stretches stand for the whole
_MOST_BANDED_TERMS, _MOST_TERMS = 700, 6000
_STRETCHES = 32

_Built = tuple[np.ndarray, np.ndarray]  # the terms' rows, and their centres


@dataclass(frozen=True)
class Design:
    terms: Terms
    lags: int  # at which every pair has a term
    rows: Float[np.ndarray, "copy row term"]  # centred and weighted; the copies differ in the gaps
    centre: Float[np.ndarray, "term"]
    bands: Bands
    unit: Float[np.ndarray, "p"]  # the sd of what each variable's last two values leave unexplained
    wandering: Bool[np.ndarray, "p"]
    worth: float  # of a row, given the gaps
    series: Series  # completed
    weights: Float[np.ndarray, "all_rows"]

    def misfit(self, values: Values) -> float:
        errors = banded(self.rows @ error_map(values).T)
        return misfit(errors, error_spectrum(values, self.terms, errors.z))


def make_design(
    series: Series,
    weights: list[np.ndarray] | None,
    lags: int | None,
    allows: Callable[[str], bool],
    rng: np.random.Generator,
    *,
    by_changes: bool = True,
) -> Design:
    """With `by_changes`, random walks act through their changes. `allows` names the parts."""
    series, row_weights = _affordable(series, weights or [np.ones(len(x)) for x in series])
    lengths, p = np.array([len(rows) for rows in series]), series[0].shape[1]
    typical = lengths @ lengths / lengths.sum()
    given, lags = lags is not None, lags or int(np.clip(typical // 10, 1, USUAL_LAGS))
    step = np.concatenate([np.arange(length) for length in lengths])
    require_room(int((step >= lags).sum()), lags, p)

    copies = completions(series, min(lags, USUAL_LAGS), rng)
    wandering = wandering_variables(series) & by_changes
    unit = innovation_sd(copies[0], step, row_weights)
    build = partial(_rows, step=step, unit=unit, weights=row_weights, skip=lags)
    terms = usual_terms(wandering, lags)
    latest: list[tuple[Terms, _Built]] = []

    def first(terms: Terms) -> _Built:
        """On the first copy. Most scans add nothing, so the same terms come up again and again."""
        for known, built in latest:
            if all(map(np.array_equal, known, terms)):
                return built
        latest[:] = [*latest[-1:], (terms, build(terms, x=copies[0]))]
        return latest[-1][1]

    if allows("nonlinear"):
        terms = terms.plus(nonlinear_terms(terms, lambda t: first(t)[0], copies[0], wandering))
    for _ in range(2 * (allows("long_lags") and not given)):  # strong ones can hide weak ones
        if not (more := far_lags(terms, first(terms)[0], step[step >= lags], lags, typical)):
            break
        terms = terms.plus(more)

    built = [first(terms), *(build(terms, x=copy) for copy in copies[1:])]
    rows = np.stack([rows for rows, _ in built])
    # An edge is seen only where both of its ends are.
    worth = (1 - sum(np.isnan(x).sum() for x in series) / copies[0].size) ** 2
    bands = banded(rows, BANDS if len(terms.lag) <= _MOST_BANDED_TERMS else 1, worth)
    completed = np.split(copies[0], np.cumsum(lengths)[:-1])
    return Design(
        terms, lags, rows, built[0][1], bands, unit, wandering, worth, completed, row_weights
    )


def _rows(
    terms: Terms, x: np.ndarray, step: np.ndarray, unit: np.ndarray, weights: np.ndarray, skip: int
) -> _Built:
    rows, weights = columns(terms, x, step, unit)[step >= skip], weights[step >= skip]
    centre = weights**2 @ rows / (weights @ weights)
    rows -= centre
    rows *= weights[:, None]
    return rows, centre


def require_room(rows: int, lags: int, p: int) -> None:
    if rows < _FEWEST_ROWS:
        raise InputError(
            f"The direct structure needs series of more than {lags} rows, and these have too few. "
            "Use --structure delay."
        )
    if p * (lags + 1) > _MOST_TERMS:
        raise InputError(
            f"{p} variables at {lags} lags make {p * (lags + 1):,} terms, and the limit is "
            f"{_MOST_TERMS:,}. Use fewer columns or a smaller --max-delay."
        )


def _affordable(series: Series, weights: list[np.ndarray]) -> tuple[Series, np.ndarray]:
    """The series or, if they would not fit in memory, evenly spread stretches of them."""
    rows, p = sum(map(len, series)), series[0].shape[1]
    gaps = sum(np.isnan(x).sum() for x in series) / rows  # in a row
    most = min(_MOST_CELLS / p, _MOST_GAP_PAIRS / (gaps * (p + 8 * gaps) + 1))
    return stretches(series, weights, most)


def stretches(series: Series, weights: list[np.ndarray], most: float) -> tuple[Series, np.ndarray]:
    """About `most` rows at the most, and their weights end to end."""
    if (rows := sum(map(len, series))) <= most:
        return series, np.concatenate(weights)
    length = int(most / _STRETCHES)
    spans = [(k, at) for k, x in enumerate(series) for at in range(0, len(x), length)]
    places = np.linspace(0, len(spans) - 1, int(len(spans) * most / rows)).astype(int)
    kept = [(k, slice(at, at + length)) for k, at in (spans[place] for place in places)]
    return [series[k][span] for k, span in kept], np.concatenate([weights[k][s] for k, s in kept])


def wandering_variables(series: Series) -> Bool[np.ndarray, "p"]:
    """Variables that the data cannot tell from a random walk, by Dickey and Fuller's statistic."""
    steps = np.concatenate([np.diff(rows, axis=0) for rows in series]) ** 2
    seen = np.isfinite(steps).sum(axis=0)
    return_rate = np.nansum(steps, axis=0) / (2 * seen.clip(1))  # one less the autocorrelation
    return (seen > 0) & (return_rate < 0.05) & (return_rate * len(steps) < 30)


def innovation_sd(x: np.ndarray, step: np.ndarray, weights: np.ndarray) -> np.ndarray:
    lags = 2 if (step >= 2).sum() > max(len(step) / 2, 20) else 1
    now, sds = np.flatnonzero(step >= lags), []
    for values in x.T:
        table = np.c_[values[now[:, None] - np.arange(lags + 1)], np.ones(len(now))]
        target, past = np.hsplit(table * weights[now, None], [1])
        sds.append(np.sqrt(np.mean((target - past @ np.linalg.lstsq(past, target)[0]) ** 2)))
    return np.maximum(sds, 1e-4)
