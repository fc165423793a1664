"""Coordinates in which the posterior is close to a standard normal, for NUTS.

If the data alone say that a coefficient is about c/h with precision h, then under prior scale s
it is about N(v c, v) with v = 1/(h + 1/s²). Sampling ε in β = v c + √v ε therefore removes the
funnel between a coefficient and its scale, whether the data or the prior dominate. A fixed linear
map then takes out the correlation among the ε. All this is a change of variables: a poor
approximation slows the sampler but leaves the posterior as it is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayeslag.inference.layout import Layout
from bayeslag.inference.modes import Centre
from bayeslag.inference.shrinkage import draw_scales
from bayeslag.model.arrays import Array

_PILOT_DRAWS = 100


class Geometry(NamedTuple):
    precision: Array  # h
    shift: Array  # c
    scale: Array  # s, where it is fixed
    offset: Array  # ε at the origin
    members: Array  # (group, position), padded with zeros
    colouring: Array  # (group, position, position): the linear map
    place: Array  # each parameter's position in the flattened groups
    hyper_mean: dict[str, dict[str, Array]]  # of the logarithm, by block and name
    hyper_spread: dict[str, dict[str, Array]]


def fit_geometry(layout: Layout, centre: Centre, rng: np.random.Generator) -> Geometry:
    local, variance = centre.likelihood, centre.variance
    precision, shift = local.cavity(variance)
    mean = shift / (precision + 1 / variance)

    pilots = [draw_scales(layout, centre.scales, variance, rng) for _ in range(_PILOT_DRAWS)]
    variances = np.array([pilot[0] for pilot in pilots])
    v = 1 / (precision + 1 / variances)
    curvature = np.mean(v * (local.diagonal() + 1 / variances), axis=0)

    width = max(map(len, local.groups))
    members = np.zeros((len(local.groups), width), dtype=int)
    colouring = np.zeros((len(local.groups), width, width))
    place = np.empty(layout.size, dtype=int)
    for number, (group, matrix) in enumerate(zip(local.groups, local.precision, strict=True)):
        root = np.sqrt(v[:, group])
        metric = matrix * (root.T @ root) / _PILOT_DRAWS
        np.fill_diagonal(metric, curvature[group])
        # The symmetric root keeps each coordinate close to one parameter, which suits the
        # diagonal mass matrix that warm-up fits on top.
        values, vectors = np.linalg.eigh(metric)
        size = len(group)
        colouring[number, :size, :size] = (vectors / np.sqrt(values.clip(1e-3))) @ vectors.T
        members[number, :size], place[group] = group, number * width + np.arange(size)

    def over_pilots(statistic: Callable[..., Array]) -> dict[str, dict[str, Array]]:
        return {
            name: {
                key: statistic(np.log([p[1][name][key] for p in pilots]), axis=0) for key in keys
            }
            for name, keys in pilots[0][1].items()
        }

    return Geometry(
        precision,
        shift,
        np.sqrt(variance),
        (centre.mode.vector - mean) * np.sqrt(precision + 1 / variance),
        members,
        colouring,
        place,
        over_pilots(np.mean),
        over_pilots(lambda logs, axis: np.std(logs, axis=axis) + 0.02),
    )
