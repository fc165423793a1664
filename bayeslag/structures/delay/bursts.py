"""Stretches in which the data swing far more than usual.

The noise of a random delay grows with the signal, and feeds back into it. Near the edge of
stability that makes bursts, and a Gaussian likelihood then rests on their few rows.
"""

import numpy as np
from jaxtyping import Float
from scipy.ndimage import gaussian_filter1d

from bayeslag.errors import Doubt
from bayeslag.model.arrays import Series

_SMOOTHING = 8  # rows: slow enough that rescaling by it leaves the dynamics almost as they are
_USUAL = 1.5  # times the median power
_MOST_UNEVEN = 3.0  # a single Gaussian variable that hardly moves would reach this


def calmed(series: Series) -> list[np.ndarray]:
    """The standardised series with their bursts scaled down, to find a starting point on."""
    most = _most_usual(series)
    return [x / np.sqrt((_power(x) / most).clip(1))[:, None] for x in series]


def excess_power(series: Series) -> Float[np.ndarray, "row"]:
    """For the rows end to end: how far the mean square around each is above the usual."""
    return (np.concatenate([_power(rows) for rows in series]) - _most_usual(series)).clip(0)


def burst_warnings(series: Series) -> list[Doubt]:
    power = np.concatenate([_power(rows) for rows in series])
    if np.mean(power**2) <= _MOST_UNEVEN * power.mean() ** 2:
        return []
    doubt = (
        "A few stretches swing far more than the rest and decide this fit, so its probabilities "
        "overstate the certainty. Random delays with strong feedback cause such bursts, and "
        "--likelihood exact allows for them. If the swings grow with the level, try --log."
    )
    return [Doubt("bursts", doubt)]


def _most_usual(series: Series) -> float:
    return _USUAL * np.median(np.concatenate([_power(rows) for rows in series])) + 1e-12


def _power(rows: Float[np.ndarray, "step p"]) -> Float[np.ndarray, "step"]:
    return gaussian_filter1d(np.nan_to_num(rows**2, nan=1).mean(axis=1), _SMOOTHING)
