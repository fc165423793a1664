"""The posterior of the priors' scales under a Gaussian likelihood, on a grid.

This is expectation propagation with zero-mean Gaussian sites. Dividing a coefficient's own prior
out of the current approximation leaves its cavity, which says what the data alone make of it.
The cavity times the true prior gives the posterior of its scale, and with it a new site.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import softmax

from bayeslag.model.priors import SHARPNESS, SLAB_RATE, SLAB_SHAPE, Fixed, Horseshoe, Pooled
from bayeslag.sampling.gaussian import Quadratic
from bayeslag.structures.delay.layout import Layout

_BOUNDS = np.geomspace(1e-5, 4, 71)
_SCALES = np.sqrt(_BOUNDS[1:] * _BOUNDS[:-1])
_SLABS = _BOUNDS[50::2]
_WIDE = 0.3  # stands in for the horseshoe while searching
_FLAT = 25.0  # stands for no Gaussian prior on the delays, whose Dirichlet is in the Quadratic


@dataclass(frozen=True)
class Scales:
    """The posterior of one block's scales."""

    prior: Pooled | Horseshoe
    likelihood: np.ndarray  # (edge, grid scale)
    weights: np.ndarray  # over the grid of hyperparameters

    def marginals(self) -> np.ndarray:
        """(edge, grid scale) probabilities."""
        if isinstance(self.prior, Pooled):
            return np.broadcast_to(self.weights, self.likelihood.shape)
        given = _horseshoe_grid()[2]
        return self.likelihood * ((self.weights / (self.likelihood @ given.T)) @ given)

    def draw(self, rng: np.random.Generator) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Each coefficient's prior scale, and the hyperparameters that give it."""
        pick = rng.choice(len(self.weights), p=self.weights)
        if isinstance(self.prior, Pooled):
            return np.full(len(self.likelihood), _SCALES[pick]), {"scale": _SCALES[pick]}
        overall, slab, given = (part[pick] for part in _horseshoe_grid())
        running = np.cumsum(self.likelihood * given, axis=1)
        bins = (running < rng.random((len(running), 1)) * running[:, -1:]).sum(axis=1)
        return _SCALES[bins], {"scale": overall, "slab": slab**2}


def initial_variance(layout: Layout) -> np.ndarray:
    """Prior variances to search with before any scale has been learned."""
    variance = np.full(layout.size, _FLAT)
    for block in layout.structure.blocks:
        variance[layout.slices[block.name]] = getattr(block.prior, "scale", _WIDE) ** 2
    return variance


def learn_scales(
    layout: Layout, likelihood: Quadratic, variance: np.ndarray, sweeps: int
) -> tuple[dict[str, Scales], np.ndarray]:
    """The scales' posteriors, and the prior variances that shrink each coefficient as they do."""
    variance, scales = variance.copy(), {}
    for _ in range(sweeps):
        precision, shift = likelihood.cavity(variance)
        for block in layout.structure.blocks:
            if isinstance(block.prior, Fixed):
                continue
            part = layout.slices[block.name]
            signal = precision[part, None] * _SCALES**2
            scales[block.name] = _posterior(block.prior, signal, shift[part])
            weights = scales[block.name].marginals() / (1 + signal)
            matched = (weights @ _SCALES**2) / weights.sum(axis=1)
            # Damped, since all sites move at once.
            variance[part] = variance[part] ** 0.25 * matched**0.75
    return scales, variance


def _posterior(prior: Pooled | Horseshoe, signal: np.ndarray, shift: np.ndarray) -> Scales:
    """From each cavity's shift, and its precision times each grid scale squared.

    The grids are even in the logarithm, so the priors are densities of the logarithm.
    """
    log_likelihood = 0.5 * ((shift[:, None] * _SCALES) ** 2 / (1 + signal) - np.log1p(signal))
    log_likelihood -= log_likelihood.max(axis=1, keepdims=True)
    likelihood = np.exp(log_likelihood.clip(-300))
    if isinstance(prior, Pooled):
        log_weights = (
            log_likelihood.sum(axis=0) + np.log(_SCALES) - (_SCALES / prior.scale) ** 2 / 2
        )
    else:
        overall, slab, given = _horseshoe_grid()
        log_weights = (
            np.log(likelihood @ given.T).sum(axis=0)
            + np.log(overall / (1 + (overall / prior.typical) ** 2))
            - 2 * SLAB_SHAPE * np.log(slab)
            - SLAB_RATE / slab**2
        )
    return Scales(prior, likelihood, softmax(log_weights))


@cache
def _horseshoe_grid() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pairs of global scale and slab width, and under each the probability of each grid scale."""
    overall, slab = (axis.reshape(-1, 1) for axis in np.meshgrid(_SCALES[:-4], _SLABS))
    below = np.arctan2(slab, overall * ((slab / _BOUNDS) ** 2 - 1).clip(0) ** (0.5 / SHARPNESS))
    below[:, 0] = 0
    return overall.ravel(), slab.ravel(), np.diff(below) * 2 / np.pi


def draw_scales(
    layout: Layout, scales: dict[str, Scales], variance: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, dict[str, dict[str, np.ndarray]]]:
    """Prior variances with the learned ones drawn afresh, and the hyperparameters behind them."""
    variance, hyper = variance.copy(), {}
    for name, posterior in scales.items():
        scale, hyper[name] = posterior.draw(rng)
        variance[layout.slices[name]] = scale**2
    return variance, hyper
