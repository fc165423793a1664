"""Causes that are read through noise, as sensors and random delays both make them.

A regression on noisy readings also uses whatever else tells of the true cause, such as that
cause's own causes, and those become false edges. Here each reading is replaced by the expectation
of what lies behind it, given all the rows before the one that is predicted. For white noise w of
variance R, and readings x whose autoregression Π(L) x = ε has errors of precision P,

    E[w_{t-l} | x_{t-1}, x_{t-2}, …] = R Σ_{m<l} Π_mᵀ P ε_{t-l+m}

The first fit supplies Π and ε, as in Hannan and Rissanen's method. All variables share one ratio
R P, and the expected noise is also a term of its own, for a cause that departs from the ratio.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from bayeslag.structures.wide.prior import NOISE, Prior
from bayeslag.structures.wide.readings import Track
from bayeslag.structures.wide.rounds import Round
from bayeslag.structures.wide.screen import Screen
from bayeslag.structures.wide.ties import correlations, likely_correlation

_SHARES = (0.3, 0.5, 0.65, 0.75, 0.82, 0.88, 0.93)  # R P: of the variance of a prediction error
_TRIED = 100  # equations
_NOISE_ODDS = 0.1


class Denoised(NamedTuple):
    columns: Track
    screen: Screen
    share: float


def denoised(plain: Round) -> Denoised | None:
    """The cleaned terms, at the share that explains most. None if the plain ones explain more."""
    readings, old, count = plain.readings, plain.screen.prior, len(plain.columns)
    p, lags, n = len(readings.values), readings.lags, readings.rows
    noise = readings.columns(_expected_noise(plain), plain.basis)
    between = noise @ plain.columns.T / n
    covariance = np.block([[plain.screen.covariance, between.T], [between, noise @ noise.T / n]])
    more = [(j, lag, NOISE, _NOISE_ODDS) for lag in range(1, lags + 1) for j in range(p)]
    odds = np.r_[old.odds, np.full(len(more), _NOISE_ODDS * old.odds.max())]
    prior = Prior(old.structure, old.terms.plus(more), lags, old.share, odds)
    screen = replace(plain.screen, prior=prior, covariance=covariance)
    main, tried = slice(p, p * (lags + 1)), range(0, p, -(-p // _TRIED))

    def clean(step: float) -> None:
        covariance[main] -= step * covariance[count:]
        covariance[:, main] -= step * covariance[:, count:]

    gains, last = dict[float, float](), 0.0
    for share in _SHARES:
        clean(share - last)
        found = (screen.mode(i, np.zeros(len(covariance), dtype=bool)).evidence for i in tried)
        gains[last := share] = sum(map(float, found)) - plain.modes.evidence[tried].sum()
        if gains[share] < max(gains.values()):
            break
    if gains[share := max(gains, key=lambda share: gains[share])] <= 0:
        return None
    clean(share - last)
    columns = np.vstack([plain.columns, noise])
    columns[main] -= share * noise
    # The noise is what widened the null, so its width is judged afresh.
    return Denoised(columns, replace(screen, temper=np.ones(p)), share)


def _expected_noise(plain: Round) -> list[Track]:
    """At each usual lag, were all of a prediction error noise."""
    readings, (ties, sd) = plain.readings, correlations(plain.screen, plain.modes)
    precision = np.linalg.inv(likely_correlation(plain.screen, ties)) / np.outer(sd, sd)
    pulled = precision @ plain.errors / np.where(readings.weights > 0, readings.weights, np.inf)
    total, found, weights = pulled, [], plain.weights
    for lag in range(1, readings.lags + 1):
        total = np.roll(total, 1, axis=1)
        found.append(total / precision.diagonal()[:, None])
        effect, cause, _, weight = weights.where(weights.lag == lag)
        total -= csr_array((weight, (cause, effect)), shape=precision.shape) @ pulled
    return found
