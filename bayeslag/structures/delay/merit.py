"""A quick fit of the delay structure, scored on the same footing as the direct one."""

import numpy as np
from scipy.special import betaln

from bayeslag.data.prepare.moments import lagged_moments
from bayeslag.errors import InputError
from bayeslag.model.arrays import Series
from bayeslag.model.direct.bands import banded
from bayeslag.model.direct.whittle import misfit
from bayeslag.model.marginal import Marginal, whitener
from bayeslag.model.stability import delay_noise
from bayeslag.model.structure import Structure
from bayeslag.structures.delay.evidence import usual_lags, window_count
from bayeslag.structures.delay.layout import Layout
from bayeslag.structures.delay.search.modes import Centre, Search
from bayeslag.structures.delay.search.starts import starting_points
from bayeslag.structures.protocol import Merit, Yardstick

# Random delays add noise, which R must have room for. Where they would add this many times R, the
# delays' law is serving as a fixed filter. The paper's scenarios gave at most 0.7.
_MOST_NOISE = 1.5
_PRESENT = 0.05  # an edge past this size counts as one of those that were picked


def merit(structure: Structure, series: Series, rows: Yardstick) -> Merit | None:
    """None if the series are too short for its windows, or the fit fails numerically."""
    lags, layout = usual_lags(structure.max_delay), Layout(structure)
    if window_count(series, lags) < max(0.4 * sum(map(len, series)), 30):
        return None
    search, observed = Search(layout, rough=True), Marginal(lagged_moments(series, lags))
    try:
        starts = list(starting_points(layout, series).values())[: None if layout.dense else 1]
        best = max((search.mode(observed, x, 1) for x in starts), key=lambda m: m.log_posterior)
        centre = search.centre(observed, search.mode(observed, best.vector, 2), 3)
        window = whitener(dynamics := layout.dynamics(centre.mode.vector), lags)
        share = np.median(delay_noise(dynamics) / np.diag(dynamics.R))
    except (np.linalg.LinAlgError, InputError):  # the latter if it is not stationary
        return None
    p, errors = structure.variables, _innovations(window, rows)
    variance = np.mean(errors**2)  # the weights set the noise's scale only roughly
    each_row = np.linalg.slogdet(window[:p])[1] - p * (np.log(variance) + 1) / 2
    evidence = rows.worth * len(errors) * each_row + _log_occam(layout, centre)
    stray = misfit(banded(errors[None]), variance * np.eye(p))
    return (
        Merit(float(evidence), stray, bool(share < _MOST_NOISE)) if np.isfinite(evidence) else None
    )


def _innovations(window: np.ndarray, rows: Yardstick) -> np.ndarray:
    x = np.concatenate(rows.series)
    step = np.concatenate([np.arange(len(values)) for values in rows.series])
    errors = np.zeros_like(x)
    for lag, tap in enumerate(np.split(window, len(window) // x.shape[1])):
        errors[lag:] += x[: len(x) - lag] @ tap * (step[lag:, None] >= lag)
    return (errors * rows.weights[:, None])[step >= rows.skip]


def _log_occam(layout: Layout, centre: Centre) -> float:
    """By Laplace's method under the learned scales, and a charge for which edges got wide ones."""
    vector, variance = centre.mode.vector, centre.variance
    roots = centre.likelihood.whitening(variance).roots
    volume = sum(np.log(np.diag(root)).sum() for root in roots) + np.log(variance).sum() / 2
    present = np.abs(vector[layout.edges]) > _PRESENT
    chances = layout.chances
    believed = np.flatnonzero(~np.isnan(chances))
    value = np.log(np.where(present[believed], chances[believed], 1 - chances[believed])).sum()
    present = np.delete(present, believed)
    value += betaln(1 + present.sum(), 1 + (~present).sum())
    return value - volume - vector @ (vector / variance) / 2
