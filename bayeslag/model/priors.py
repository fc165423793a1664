"""The priors, on standardised data. Given its scale, every coefficient is Gaussian about zero."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from bayeslag.model.arrays import Array, namespace

# The slab's squared width is inverse gamma, which gives large edges a Student t prior with twelve
# degrees of freedom and scale 0.5. A narrower one would expect many edges too small to see.
SLAB_SHAPE = 6.0
SLAB_RATE = 1.5
SHARPNESS = 32
# Bounds on the log odds of an edge's share of the slab's variance. Past them nothing would change.
LEAST_ODDS, MOST_ODDS = -22.0, 8.0
DELAY_CONCENTRATION = 1.0  # of the Dirichlet prior on q
TYPICAL_NOISE = 0.6  # the prior median of each noise's standard deviation


@dataclass(frozen=True)
class Fixed:
    """A weak prior of known scale."""

    scale: float


@dataclass(frozen=True)
class Pooled:
    """One learned scale for the whole block, itself half-normal with this `scale`."""

    scale: float


@dataclass(frozen=True)
class Horseshoe:
    """The regularised horseshoe of Piironen and Vehtari (2017): a learned scale for each edge.

    With slab width c, global scale τ (half-Cauchy with median `typical`) and local scale λ
    (standard half-Cauchy), the edge's variance is c² / (1 + (c / τλ)^2k). Theirs has k = 1, which
    leaves absent edges so much room that their probabilities come out too high. A larger k, the
    SHARPNESS, keeps the share of large edges and draws the others closer to zero.

    A believed edge has no part in τ. It has the whole slab with its own chance, at `MOST_ODDS`,
    and otherwise none of it, at `LEAST_ODDS`.
    """

    typical: float = 0.02
    believed: tuple[tuple[int, float], ...] = ()  # places in the block, each with its chance

    def chances(self, size: int) -> Float[np.ndarray, "{size}"]:
        """Each edge's own chance, or NaN if it has none."""
        chances = np.full(size, np.nan)
        for place, chance in self.believed:
            chances[place] = chance
        return chances

    def scales(self, overall: Array, local: Array, slab: Array) -> Array:
        """Each edge's standard deviation, from τ, λ and c². A believed edge is present if its λ
        is among the largest, by the share that is its chance."""
        learned = edge_scale(overall * local, slab)
        if not self.believed:
            return learned
        xp, chances = namespace(local, slab), self.chances(local.shape[-1])
        odds = xp.where(local * np.tan(np.pi / 2 * chances) > 1, MOST_ODDS, LEAST_ODDS)
        return xp.where(np.isnan(chances), learned, scale_at(odds, slab))


Prior = Fixed | Pooled | Horseshoe


def edge_scale(unbounded: Float[Array, "*edge"], slab: Array) -> Float[Array, "*edge"]:
    """The horseshoe's standard deviation, from τλ and c²."""
    xp = namespace(unbounded, slab)
    odds = xp.clip(SHARPNESS * xp.log(unbounded**2 / slab), LEAST_ODDS, MOST_ODDS)
    return scale_at(odds, slab)


def scale_at(odds: Array, slab: Array) -> Array:
    """The same, from the log odds of the edge's share of c²."""
    return (slab / (1 + namespace(odds).exp(-odds))) ** 0.5


def draw_coefficients(
    prior: Prior, size: int, rng: np.random.Generator
) -> Float[np.ndarray, "{size}"]:
    """One draw of a block in NumPy, for fits that have no other need of JAX."""
    if isinstance(prior, Fixed):
        return prior.scale * rng.normal(size=size)
    if isinstance(prior, Pooled):
        return prior.scale * rng.normal() * rng.normal(size=size)
    overall, local = prior.typical * abs(rng.standard_cauchy()), np.abs(rng.standard_cauchy(size))
    slab = SLAB_RATE / rng.gamma(SLAB_SHAPE)
    return prior.scales(overall, local, slab) * rng.normal(size=size)
