"""Both structures' priors on edges, in the form that they share: a spike at zero and a normal slab.

How likely the slab is depends on one hyperparameter, which the data teach. It is held on a grid.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import ndtr, softmax

from bayeslag.model.direct.layout import openness_prior
from bayeslag.model.direct.terms import lag_odds
from bayeslag.model.priors import SLAB_RATE, SLAB_SHAPE, Horseshoe

_LOGS = np.linspace(-14, 4, 46)  # of the hyperparameter's odds, or of its ratio to the slab


class Sparsity(NamedTuple):
    log_prior: Float[np.ndarray, "grid"]
    log_empty: Float[np.ndarray, "grid"]  # the chance that a pair has no edge
    log_odds: Float[np.ndarray, "grid"]  # of an edge at lag 1, against none
    chances: float  # that a pair has of an edge, at any lag, in units of that at lag 1

    def learned_odds(self, pairs: int, edges: float) -> float:
        """The log odds of an edge, once so many of so many pairs are known to have one."""
        weights = softmax(self.log_prior + pairs * self.log_empty + edges * self.log_odds)
        return float(np.log(weights @ np.exp(self.log_odds)))


def direct_sparsity(variables: int, lags: int) -> Sparsity:
    """A pair is open with a chance that has a Beta prior, and then uses each lag with its odds."""
    odds = np.array([lag_odds(lag + 1, lags) for lag in range(lags)])
    a, b = openness_prior(variables)
    opened, shut = -np.logaddexp(0, -_LOGS), -np.logaddexp(0, _LOGS)
    idle = opened - np.log1p(odds).sum()
    empty = np.logaddexp(shut, idle)
    return Sparsity(
        a * opened + b * shut, empty, idle - empty + np.log(odds[0]), odds.sum() / odds[0]
    )


def delay_sparsity(slab: float) -> Sparsity:
    """The sharpened horseshoe puts an edge in the slab when τλ passes the slab's width."""
    ratio = np.exp(_LOGS)
    share, tau = np.arctan(ratio) * 2 / np.pi, ratio * slab / Horseshoe().typical
    return Sparsity(np.log(tau / (1 + tau**2)), np.log1p(-share), np.log(share / (1 - share)), 1.0)


def delay_slab(strengths: Float[np.ndarray, "edge"]) -> float:
    """The horseshoe's slab width, as learned from the edges that are there."""
    return float(
        np.sqrt((SLAB_RATE + strengths @ strengths / 2) / (SLAB_SHAPE + len(strengths) / 2))
    )


def log_bayes_factor(z: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """For the slab, from an estimate in standard errors. `signal` is (slab ÷ standard error)²."""
    return (z**2 * signal / (1 + signal) - np.log1p(signal)) / 2


def beyond(z: np.ndarray, signal: np.ndarray, threshold: np.ndarray) -> np.ndarray:
    """The chance, under the slab, that the strength passes a threshold in standard errors."""
    kept = np.sqrt(signal / (1 + signal))
    return ndtr(z * kept - threshold / kept) + ndtr(-z * kept - threshold / kept)
