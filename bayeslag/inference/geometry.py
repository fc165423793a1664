"""Coordinates in which the posterior is close to a standard normal, for NUTS.

If the data alone say that a coefficient is about c/h with precision h, then under prior scale s
it is about N(v c, v) with v = 1/(h + 1/s²). Sampling ε in β = v c + √v ε therefore removes the
funnel between a coefficient and its scale, whether the data or the prior dominate. A fixed linear
map then takes out the correlation among the ε. All this is a change of variables: a poor
approximation slows the sampler but leaves the posterior as it is.
"""

from typing import NamedTuple

import numpy as np

from bayeslag.inference.gaussian import Quadratic
from bayeslag.inference.layout import Layout
from bayeslag.inference.modes import Centre
from bayeslag.inference.shrinkage import draw_scales
from bayeslag.model.arrays import Array
from bayeslag.model.priors import SHARPNESS

WALL_WIDTH = 0.3
_PILOT_DRAWS = 100

Hyper = dict[str, dict[str, Array]]  # by block, then by name


class Walls(NamedTuple):
    """Coordinates w for the horseshoe's local scales:

        log λ = place − tie · log(τ / slab width) + WALL_WIDTH · sinh(w).

    An edge's density changes abruptly where its scale meets the size that the data give it, and
    slowly elsewhere. The sinh stretches that place, and the tie stops it moving with τ.
    """

    place: Array
    tie: Array  # also the chance that the edge is present
    mirror: Array  # w → mirror − w swaps the typical values of a present and an absent edge


class Geometry(NamedTuple):
    precision: Array  # h
    shift: Array  # c
    scale: Array  # s, where it is fixed
    members: Array  # (group, position), padded with zeros
    colouring: Array  # (group, position, position): the linear map
    position: Array  # of each parameter in the flattened groups
    walls: Walls | None
    hyper_mean: Hyper  # of w for the local scales, and of the logarithm for the rest
    hyper_spread: Hyper


def fit_geometry(layout: Layout, centre: Centre, rng: np.random.Generator) -> Geometry:
    precision, shift = centre.likelihood.cavity(centre.variance)
    pilots = [draw_scales(layout, centre.scales, centre.variance, rng) for _ in range(_PILOT_DRAWS)]
    variances = np.array([variance for variance, _ in pilots])
    hyper = {
        name: {key: np.log([drawn[name][key] for _, drawn in pilots]) for key in keys}
        for name, keys in pilots[0][1].items()
    }
    walls = None
    if edges := hyper.get("edges"):
        part = layout.slices["edges"]
        walls, edges["local"] = _walls(edges, precision[part], shift[part], variances[:, part])
    return Geometry(
        precision,
        shift,
        np.sqrt(centre.variance),
        *_decorrelation(centre.likelihood, precision, variances),
        walls,
        {name: {key: x.mean(axis=0) for key, x in block.items()} for name, block in hyper.items()},
        {
            name: {k: x.std(axis=0) + 0.02 for k, x in block.items()}
            for name, block in hyper.items()
        },
    )


def _walls(
    logs: dict[str, np.ndarray], precision: np.ndarray, shift: np.ndarray, variances: np.ndarray
) -> tuple[Walls, np.ndarray]:
    """The walls, and the pilot draws of the local scales in their coordinates."""
    relative = logs["scale"] - logs["slab"] / 2
    precision = precision.clip(1e-6)
    share = (((shift / precision) ** 2 / 6 + 1 / precision) / np.exp(logs["slab"].mean())).clip(
        max=0.5
    )
    tie = np.mean(variances * precision > 1, axis=0)
    place = np.log(share / (1 - share)) / (2 * SHARPNESS) - (1 - tie) * relative.mean()
    w = np.arcsinh((logs["local"] - place + np.outer(relative, tie)) / WALL_WIDTH)
    above, below = (
        ((w * side).sum(axis=0) + guess) / (side.sum(axis=0) + 1)
        for side, guess in ((w > 0, 1.5), (w <= 0, -3.0))
    )
    return Walls(place, tie, above + below), w


def _decorrelation(
    likelihood: Quadratic, precision: np.ndarray, variances: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The inverse root of the curvature in ε, averaged over draws of the prior variances."""
    v = 1 / (precision + 1 / variances)
    curvature = np.mean(v * (likelihood.diagonal() + 1 / variances), axis=0)
    groups, width = likelihood.groups, max(map(len, likelihood.groups))
    members = np.zeros((len(groups), width), dtype=int)
    # Single precision halves the time of the product, whose rounding is far below a step's error.
    colouring = np.zeros((len(groups), width, width), dtype=np.float32)
    position = np.empty(len(precision), dtype=int)
    for number, (group, matrix) in enumerate(zip(groups, likelihood.precision, strict=True)):
        root, size = np.sqrt(v[:, group]), len(group)
        metric = matrix * (root.T @ root) / len(v)
        np.fill_diagonal(metric, curvature[group])
        # The symmetric root keeps each coordinate close to one parameter, which suits the
        # diagonal mass matrix that warm-up fits on top.
        values, vectors = np.linalg.eigh(metric)
        colouring[number, :size, :size] = (vectors / np.sqrt(values.clip(1e-3))) @ vectors.T
        members[number, :size], position[group] = group, number * width + np.arange(size)
    return members, colouring, position
