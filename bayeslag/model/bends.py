"""Nonlinear effects in a linear state-space system.

A bend of a standardised reading is split into its best straight line, which goes in the
transition, and a remainder, which is an input. Where the reading was seen the two add up exactly.
Where it was not, the input is the remainder's mean under the filter's Gaussian.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import ndtri

from bayeslag.model.direct.terms import bend

_NODES = ndtri((np.arange(32) + 0.5) / 32)  # equally likely values of a standard normal
_NODES /= _NODES.std()
_SDS = np.linspace(0, 1, 21)


class Bends(NamedTuple):
    """The next state gains `inlet` @ (the remainders of this state's entries, less `centre`)."""

    entry: Int[np.ndarray, "bend"]
    shape: Int[np.ndarray, "bend"]
    centre: Float[np.ndarray, "bend"]
    inlet: Float[np.ndarray, "*batch n bend"]

    def sds(self, covariance: np.ndarray) -> np.ndarray:
        """Of the entries that are bent, as (batch, bend)."""
        variances = covariance[:, self.entry, self.entry]
        # A seen entry's is rounding error, whose root would keep the filter from settling.
        return np.sqrt(np.where(variances > 1e-9, variances, 0))

    def mean(self, state: np.ndarray, sds: np.ndarray) -> np.ndarray:
        """The input, for a batch of states with these means (batch, n, series)."""
        nodes = _NODES if sds.any() else np.zeros(1)
        values = state[:, self.entry, :, None] + sds[..., None, None] * nodes
        for shape in set(self.shape):
            values[:, self.shape == shape] = _remainder(values[:, self.shape == shape], shape)
        return self.inlet @ (values.mean(axis=-1) - self.centre[:, None])

    def covariance(self, sds: np.ndarray) -> np.ndarray:
        """The input's, averaged over the state's mean so that series can share it."""
        each = zip(sds.T, self.shape, strict=True)
        variances = np.array([np.interp(sd, _SDS, _variances(shape)) for sd, shape in each]).T
        same = (self.entry[:, None] == self.entry) & (self.shape[:, None] == self.shape)
        return self.inlet @ (variances[..., None] * same) @ self.inlet.mT


@cache
def slope(shape: int) -> float:
    """Of the straight line that is nearest to a bend of a standard normal."""
    return float(np.mean(_NODES * bend(_NODES, shape)))


def _remainder(values: np.ndarray, shape: int) -> np.ndarray:
    return bend(values, shape) - slope(shape) * values


@cache
def _variances(shape: int) -> np.ndarray:
    """The remainder's, of a standard normal that is known to within each of `_SDS`."""
    sds = _SDS[:, None, None]
    values = np.sqrt(1 - sds**2) * _NODES[:, None] + sds * _NODES
    return _remainder(values, shape).var(axis=2).mean(axis=1)
