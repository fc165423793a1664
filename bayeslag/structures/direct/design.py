"""The terms of the direct structure's regression, and the priors that are fixed before sampling.

    x_t = Σ_l [diag(own_l) x_{t-l} + cross_l x_{t-l} + common_l f_{t-l}] + e_t

The factors f = loadingsᵀ x stand in for hidden drivers that many variables share. Coefficients
are kept as one (term, effect) matrix: all variables at lag 1, then at lag 2, …, then the factors.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayeslag.data.prepare.moments import Moments
from bayeslag.model.lagged import Lagged

_WANDERING_WEIGHT = 1e4  # of each pseudo-row, in rows
_OWN_SCALE = 0.5


class Products(NamedTuple):
    """Sums of products of the terms x and the outcomes y."""

    xx: np.ndarray
    xy: np.ndarray
    yy: np.ndarray
    rows: float

    def scatter(self, coefficients: np.ndarray) -> np.ndarray:
        """The summed outer product of the residuals."""
        half = coefficients.T @ (self.xx @ coefficients / 2 - self.xy)
        return self.yy + half + half.T


@dataclass(frozen=True)
class Design:
    own_lags: int
    cross_lags: int
    allowed: np.ndarray  # (effect, cause)
    spread: np.ndarray  # a first estimate of each noise's standard deviation: the priors' unit
    loadings: np.ndarray  # (variable, factor)
    wandering: np.ndarray  # the variables that act, and are predicted, through their changes

    @property
    def variables(self) -> int:
        return len(self.allowed)

    @property
    def decay(self) -> np.ndarray:
        """How the prior scale of an edge falls with its lag."""
        return 1 / np.arange(1, self.cross_lags + 1)

    def products(self, moments: Moments) -> Products:
        """From moments of `own_lags` lags.

        A wandering variable gets a pseudo-row in which it has always been 1 and the others 0. That
        holds the sum of its weights to 1 in its own equation and to 0 in the rest (Doan, Litterman
        and Sims 1984).
        """
        p = self.variables
        steady = np.tile(np.diag(self.wandering.astype(float)), (self.own_lags + 1, 1))
        gram = moments.gram + _WANDERING_WEIGHT * moments.count * steady @ steady.T
        factors = np.kron(np.eye(self.own_lags + 1, self.cross_lags, k=-1), self.loadings)
        mixed = gram @ factors
        gram = np.block([[gram, mixed], [mixed.T, factors.T @ mixed]])
        return Products(gram[p:, p:].copy(), gram[p:, :p].copy(), gram[:p, :p], moments.count)

    def prior_scale(self, edges: np.ndarray | float) -> np.ndarray:
        """(term, effect) standard deviations, given each pair's scale and 1 for each factor's."""
        p, lag = self.variables, np.arange(1, self.own_lags + 1)
        scale = np.where(lag > 1, _OWN_SCALE / lag, 1)[:, None, None] * np.eye(p)
        scale[: self.cross_lags] += (
            self.decay[:, None, None] * (edges * self.allowed).T * self.spread
        )
        # A factor mixes all variables, so it would let a forbidden cause back in.
        open_to_all = self.allowed.sum(axis=1) == p - 1
        common = np.repeat(self.decay, self.loadings.shape[1])[:, None] * self.spread * open_to_all
        return np.vstack([*scale, common])

    def parts(self, coefficients: np.ndarray) -> dict[str, np.ndarray]:
        """`own` (lag, variable), `cross` (lag, effect, cause), `common` (lag, effect, factor)."""
        p, factors = self.loadings.shape
        weights = coefficients[: self.own_lags * p].reshape(-1, p, p).mT
        return {
            "own": np.diagonal(weights, axis1=1, axis2=2),
            "cross": weights[: self.cross_lags] * self.allowed,
            "common": coefficients[self.own_lags * p :].reshape(self.cross_lags, factors, p).mT,
        }

    def lagged(self, coefficients: np.ndarray, noise: np.ndarray) -> Lagged:
        return Lagged.from_parts(**self.parts(coefficients), loadings=self.loadings, noise=noise)
