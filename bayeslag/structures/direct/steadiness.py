"""Whether the edges hold up across stretches of the data."""

from typing import NamedTuple

import numpy as np

from bayeslag.model.arrays import Mask
from bayeslag.model.direct.bands import banded
from bayeslag.structures.direct.design import Design
from bayeslag.structures.direct.search.curvature import Curvature
from bayeslag.structures.direct.search.modes import Mode
from bayeslag.structures.direct.search.subsets import Local

_STRETCHES = 4
_FADED, _SIGNIFICANT = 0.25, 3.5  # of an edge's size, and in standard errors


class Steadiness(NamedTuple):
    excess: (
        float  # how much more the edges differ between stretches than by chance; 0 for not at all
    )
    fading: Mask  # edges that all but vanish, or reverse, in some stretch


def steadiness(design: Design, mode: Mode) -> Steadiness:
    """Refit the terms in use to each stretch, by one step of Fisher scoring."""
    layout, members = mode.layout, np.flatnonzero(mode.on)
    edges, fading = np.flatnonzero(layout.edge[members]), np.zeros(layout.p**2, dtype=bool)
    if not edges.size or design.rows.shape[1] < _STRETCHES * (20 + len(members) / layout.p):
        return Steadiness(0.0, fading.reshape(layout.p, -1))
    whole, pair = mode.vector[members[edges]], layout.pair[members[edges]]
    along = (pair == np.unique(pair)[:, None]) * whole  # each pair's weights, as one direction
    along /= (along**2).sum(axis=1, keepdims=True) + 1e-12
    sizes, variances = np.empty((2, _STRETCHES, len(along)))
    for k, rows in enumerate(np.array_split(design.rows, _STRETCHES, axis=1)):
        bands = banded(rows, 1 if layout.explanation.white else len(design.bands.z), design.worth)
        local = Local.about(Curvature(layout, bands, mode.vector), members, 1.0)
        covariance = np.linalg.inv(local.precision)[edges]
        sizes[k] = along @ covariance @ local.shift
        variances[k] = np.sum(along @ covariance[:, edges] * along, axis=1)
    z = (sizes - np.average(sizes, axis=0, weights=1 / variances)) / np.sqrt(variances)
    fading[np.unique(pair)] = ((sizes < _FADED) & (z < -_SIGNIFICANT * mode.temper**0.5)).any(
        axis=0
    )
    freedom = (_STRETCHES - 1) * len(along)
    excess = np.sum(z**2) / freedom - 1 - 2 * np.sqrt(2 / freedom)
    return Steadiness(max(float(excess), 0.0), fading.reshape(layout.p, -1))
