"""The posterior of the priors' scales under a Gaussian likelihood, on a grid.

This is expectation propagation with zero-mean Gaussian sites. Dividing a coefficient's own prior
out of the current approximation leaves its cavity, which says what the data alone make of it.
The cavity times the true prior gives the posterior of its scale, and with it a new site.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import softmax

from bayeslag.model.arrays import correlation
from bayeslag.model.priors import SHARPNESS, SLAB_RATE, SLAB_SHAPE, Fixed, Horseshoe, Pooled
from bayeslag.sampling.gaussian import Quadratic
from bayeslag.structures.delay.layout import Layout, Vector

_BOUNDS = np.geomspace(1e-5, 4, 71)
_SCALES = np.sqrt(_BOUNDS[1:] * _BOUNDS[:-1])
_SLABS = _BOUNDS[50::2]
_WIDE = 0.3  # stands in for the horseshoe while searching
_FLAT = 25.0  # stands for no Gaussian prior on the delays, whose Dirichlet is in the Quadratic
_ALIKE = 0.95  # the correlation in the information, past which two edges' scales are drawn together


class Twins(NamedTuple):
    """Two edges that can stand in for each other, as those from two near copies do.

    Each one's cavity takes the other as half present, so apart they would mostly both be drawn.
    """

    edges: Int[np.ndarray, "2"]
    likelihood: Float[np.ndarray, "scale scale"]


@dataclass(frozen=True)
class Scales:
    """The posterior of one block's scales."""

    prior: Pooled | Horseshoe
    likelihood: Float[np.ndarray, "edge scale"]
    weights: Float[np.ndarray, "hyper"]  # over the grid of hyperparameters
    twins: Sequence[Twins] = ()

    def with_twins(self, twins: Sequence[Twins]) -> "Scales":
        """With each pair's joint likelihood in the place of its two separate ones."""
        logs = np.log(self.weights + 1e-300)
        for edges, likelihood in twins:
            given = self._given(edges[:, None], np.arange(len(logs)))
            apart = np.log(np.matvec(given, self.likelihood[edges])).sum(axis=0)
            logs += np.log(np.vecdot(given[0] @ likelihood, given[1])) - apart
        return replace(self, weights=softmax(logs), twins=twins)

    def marginals(self) -> Float[np.ndarray, "edge scale"]:
        """(edge, grid scale) probabilities."""
        if isinstance(self.prior, Pooled):
            return np.broadcast_to(self.weights, self.likelihood.shape)
        share = self.weights / _masses(self.prior, self.likelihood)
        prior, (believed, chance) = share @ _horseshoe_grid()[2], _believed(self.prior)
        prior[believed] = chance * (share[believed] @ _whole_slab())
        prior[believed, :1] = (1 - chance) * share[believed].sum(axis=1, keepdims=True)
        return self.likelihood * prior

    def _given(self, edges: np.ndarray, hyper: np.ndarray | int) -> np.ndarray:
        """The prior of these edges' grid scales, under these hyperparameters."""
        assert isinstance(self.prior, Horseshoe)
        chance = self.prior.chances(len(self.likelihood))[edges, None]
        own = chance * _whole_slab()[hyper] + (1 - chance) * (np.arange(len(_SCALES)) == 0)
        return np.where(np.isnan(chance), _horseshoe_grid()[2][hyper], own)

    def draw(self, rng: np.random.Generator) -> tuple[np.ndarray, dict[str, float]]:
        """Each coefficient's prior scale, and the hyperparameters that give it."""
        pick = rng.choice(len(self.weights), p=self.weights)
        if isinstance(self.prior, Pooled):
            return np.full(len(self.likelihood), _SCALES[pick]), {"scale": _SCALES[pick]}
        overall, slab, given = (part[pick] for part in _horseshoe_grid())
        if self.prior.believed:
            given = self._given(np.arange(len(self.likelihood)), pick)
        bins = _pick(self.likelihood * given, rng)
        for edges, likelihood in self.twins:
            joint = likelihood * np.outer(*self._given(edges, pick))
            bins[edges] = divmod(_pick(joint.reshape(1, -1), rng)[0], len(_SCALES))
        return _SCALES[bins], {"scale": overall, "slab": slab**2}


def _pick(weights: Float[np.ndarray, "n bin"], rng: np.random.Generator) -> Int[np.ndarray, "n"]:
    running = np.cumsum(weights, axis=1)
    return (running < rng.random((len(running), 1)) * running[:, -1:]).sum(axis=1)


def find_twins(layout: Layout, likelihood: Quadratic, variance: Vector) -> list[Twins]:
    """Pairs of edges that are each other's closest match, with the likelihood of their scales."""
    if not (edges := layout.slices.get("edges")):
        return []
    whitening, twins = likelihood.whitening(variance), []
    mean = whitening.solve(likelihood.shift)
    for members, precision in zip(likelihood.groups, likelihood.precision, strict=True):
        if not (n := (members < edges.stop).sum()):  # the edges come first
            continue
        alike = np.abs(correlation(precision[:n, :n] + 1e-12 * np.eye(n))[0] - np.eye(n))
        first, match = np.arange(n), alike.argmax(axis=1)
        for k in first[(match[match] == first) & (first < match) & (alike.max(axis=1) > _ALIKE)]:
            pair = members[[k, match[k]]]
            units = 1.0 * (np.arange(layout.size)[:, None] == pair)
            joint = np.linalg.inv(whitening.solve(units)[pair])
            cavity = joint - np.diag(1 / variance[pair])
            twins.append(Twins(pair, _joint_likelihood(cavity, joint @ mean[pair])))
    return twins


def _joint_likelihood(
    precision: Float[np.ndarray, "2 2"], shift: Float[np.ndarray, "2"]
) -> Float[np.ndarray, "scale scale"]:
    s = np.stack(np.meshgrid(_SCALES, _SCALES, indexing="ij"), axis=-1)
    total, pull = np.eye(2) + s[..., None] * precision * s[..., None, :], s * shift
    logs = np.vecdot(pull, np.linalg.solve(total, pull[..., None])[..., 0])
    logs = 0.5 * (logs - np.linalg.slogdet(total)[1])
    return np.exp((logs - logs.max()).clip(-300))


def initial_variance(layout: Layout) -> Vector:
    """Prior variances to search with before any scale has been learned."""
    variance = np.full(layout.size, _FLAT)
    for block in layout.structure.blocks:
        variance[layout.slices[block.name]] = getattr(block.prior, "scale", _WIDE) ** 2
    return variance


def learn_scales(
    layout: Layout, likelihood: Quadratic, variance: Vector, sweeps: int
) -> tuple[dict[str, Scales], Vector]:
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


def _posterior(
    prior: Pooled | Horseshoe,
    signal: Float[np.ndarray, "edge scale"],
    shift: Float[np.ndarray, "edge"],
) -> Scales:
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
        overall, slab, _ = _horseshoe_grid()
        log_weights = (
            np.log(_masses(prior, likelihood)).sum(axis=0)
            + np.log(overall / (1 + (overall / prior.typical) ** 2))
            - 2 * SLAB_SHAPE * np.log(slab)
            - SLAB_RATE / slab**2
        )
    return Scales(prior, likelihood, softmax(log_weights))


def _believed(prior: Horseshoe) -> tuple[Int[np.ndarray, "n"], Float[np.ndarray, "n 1"]]:
    table = np.reshape(prior.believed, (-1, 2))
    return table[:, 0].astype(int), table[:, 1:]


def _masses(
    prior: Horseshoe, likelihood: Float[np.ndarray, "edge scale"]
) -> Float[np.ndarray, "edge hyper"]:
    """Each edge's likelihood with its scale summed out."""
    masses, (believed, chance) = likelihood @ _horseshoe_grid()[2].T, _believed(prior)
    rows = likelihood[believed]
    masses[believed] = chance * (rows @ _whole_slab().T) + (1 - chance) * rows[:, :1]
    return masses


@cache
def _whole_slab() -> Float[np.ndarray, "hyper scale"]:
    """One at the grid scale of a believed edge that is present."""
    return 1.0 * (_horseshoe_grid()[1][:, None] == _BOUNDS[1:])


@cache
def _horseshoe_grid() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pairs of global scale and slab width, and under each the probability of each grid scale."""
    overall, slab = (axis.reshape(-1, 1) for axis in np.meshgrid(_SCALES[:-4], _SLABS))
    below = np.arctan2(slab, overall * ((slab / _BOUNDS) ** 2 - 1).clip(0) ** (0.5 / SHARPNESS))
    below[:, 0] = 0
    return overall.ravel(), slab.ravel(), np.diff(below) * 2 / np.pi


def draw_scales(
    layout: Layout, scales: dict[str, Scales], variance: Vector, rng: np.random.Generator
) -> tuple[Vector, dict[str, dict[str, float]]]:
    """Prior variances with the learned ones drawn afresh, and the hyperparameters behind them."""
    variance, hyper = variance.copy(), {}
    for name, posterior in scales.items():
        scale, hyper[name] = posterior.draw(rng)
        variance[layout.slices[name]] = scale**2
    return variance, hyper
