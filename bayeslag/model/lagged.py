"""A vector autoregression: the direct structure's dynamics."""

from typing import NamedTuple

import numpy as np

from bayeslag.data.prepare.moments import Moments
from bayeslag.model.statespace import StateSpace


class Lagged(NamedTuple):
    """x_t = Σ_l weights[l] x_{t-1-l} + e_t, with cov(e) = noise.

    The weights are (lag, effect, cause). A set of draws has one more axis in front of both.
    """

    weights: np.ndarray
    noise: np.ndarray

    @classmethod
    def from_parts(
        cls,
        own: np.ndarray,
        cross: np.ndarray,
        common: np.ndarray,
        loadings: np.ndarray,
        noise: np.ndarray,
    ) -> "Lagged":
        """Add up each variable's own lags, the edges, and the paths through common factors."""
        weights = own[..., None] * np.eye(len(loadings))
        weights[..., : cross.shape[-3], :, :] += cross + common @ loadings.T
        return cls(weights, noise.astype(float))

    def form(self) -> StateSpace:
        """One draw, for the state (x_t, x_{t-1}, …). A shock is to a reading."""
        lags, p, _ = self.weights.shape
        F = np.eye(lags * p, k=-p)
        F[:p] = np.hstack(list(self.weights))
        return StateSpace(F, self.noise, np.eye(p))

    def whitener(self, lags: int) -> np.ndarray:
        """The matrix whose transpose maps (x_t, …, x_{t-lags}) to a unit-variance innovation."""
        p = len(self.noise)
        unused = np.zeros(((lags - len(self.weights)) * p, p))
        errors = np.vstack([np.eye(p), *-self.weights.mT, unused])
        return errors @ np.linalg.inv(np.linalg.cholesky(self.noise)).T

    def log_score(self, moments: Moments) -> float:
        """The log density of each window's newest row given its older ones, summed."""
        white = self.whitener(len(moments.gram) // len(self.noise) - 1)
        log_volume = np.linalg.slogdet(2 * np.pi * self.noise)[1]
        return -0.5 * (moments.count * log_volume + np.sum(white * (moments.gram @ white)))


def leading_lag(cross: np.ndarray) -> np.ndarray:
    """From (…, lag, effect, cause) weights, where each pair's mean weight is largest in size."""
    return np.abs(cross.reshape(-1, *cross.shape[-3:]).mean(axis=0)).argmax(axis=0)
