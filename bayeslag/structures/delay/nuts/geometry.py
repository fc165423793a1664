"""Coordinates in which the posterior is close to a standard normal, for NUTS.

If the data alone say that a coefficient is about c/h with precision h, then under prior scale s
it is about N(v c, v) with v = 1/(h + 1/s²). Sampling ε in β = v c + √v ε therefore removes the
funnel between a coefficient and its scale, whether the data or the prior dominate. A fixed linear
map then takes out the correlation among the ε. All this is a change of variables: a poor
approximation slows the sampler but leaves the posterior as it is.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from bayeslag.model.arrays import Array
from bayeslag.sampling.gaussian import Quadratic
from bayeslag.structures.delay.layout import Layout, Vector
from bayeslag.structures.delay.nuts.states import Reliance
from bayeslag.structures.delay.search.modes import Centre
from bayeslag.structures.delay.search.shrinkage import draw_scales

_PILOT_DRAWS = 100

Hyper = dict[str, dict[str, Array]]  # by block, then by name


class Geometry(NamedTuple):
    precision: Float[Array, "parameter"]  # h
    shift: Float[Array, "parameter"]  # c
    scale: Float[Array, "parameter"]  # s, where it is fixed
    members: Int[Array, "group place"]  # padded with zeros
    colouring: Float[Array, "group place place"]  # the linear map
    uncolouring: Float[Array, "group place place"]  # its inverse
    position: Int[Array, "parameter"]  # of each parameter in the flattened groups
    hyper_mean: Hyper  # of the logarithms of those that trajectories move
    hyper_spread: Hyper
    reliance: Reliance


def fit_geometry(
    layout: Layout, centre: Centre, relying: Reliance, rng: np.random.Generator
) -> Geometry:
    precision, shift = centre.likelihood.cavity(centre.variance)
    pilots = [draw_scales(layout, centre.scales, centre.variance, rng) for _ in range(_PILOT_DRAWS)]
    variances = np.array([variance for variance, _ in pilots])
    mean: Hyper = {}
    spread: Hyper = {}
    for name in centre.scales:
        key = "slab" if name == "edges" else "scale"
        logs = np.log([drawn[name][key] for _, drawn in pilots])
        mean[name], spread[name] = {key: logs.mean()}, {key: logs.std() + 0.02}
    linear = _decorrelation(centre.likelihood, precision, variances)
    return Geometry(precision, shift, np.sqrt(centre.variance), *linear, mean, spread, relying)


def stack_groups(matrices: Sequence[np.ndarray]) -> Float[np.ndarray, "group place place"]:
    """A square matrix for each group, padded with zeros."""
    width = max(map(len, matrices))
    return np.stack([np.pad(matrix, (0, width - len(matrix))) for matrix in matrices])


def _decorrelation(
    likelihood: Quadratic, precision: Vector, variances: Float[np.ndarray, "draw parameter"]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The inverse root of the curvature in ε, averaged over draws of the prior variances."""
    v = 1 / (precision + 1 / variances)
    curvature = np.mean(v * (likelihood.diagonal() + 1 / variances), axis=0)
    groups, width = likelihood.groups, max(map(len, likelihood.groups))
    members = np.zeros((len(groups), width), dtype=int)
    # Single precision halves the time of the product, whose rounding is far below a step's error.
    colouring = np.zeros((len(groups), width, width), dtype=np.float32)
    inverse, position = np.zeros_like(colouring), np.empty(len(precision), dtype=int)
    for number, (group, matrix) in enumerate(zip(groups, likelihood.precision, strict=True)):
        root, size = np.sqrt(v[:, group]), len(group)
        metric = matrix * (root.T @ root) / len(v)
        np.fill_diagonal(metric, curvature[group])
        # The symmetric root keeps each coordinate close to one parameter, which suits the
        # diagonal mass matrix that warm-up fits on top.
        values, vectors = np.linalg.eigh(metric)
        roots = np.sqrt(values.clip(1e-3))
        colouring[number, :size, :size] = (vectors / roots) @ vectors.T
        inverse[number, :size, :size] = (vectors * roots) @ vectors.T
        members[number, :size], position[group] = group, number * width + np.arange(size)
    return members, colouring, inverse, position
