"""The edges of a model that has a weight at each of several lags."""

import numpy as np
import xarray as xr

from bayeslag.structures.groups import edge_draws
from bayeslag.structures.protocol import Edges


def weighted_edges(group: xr.Dataset, *, same_sign: bool = False) -> Edges:
    """From a group's `strength` and `cross`. The coefficient is the largest weight or, with
    `same_sign`, the largest that has the sign of the strength."""
    cross, strength = edge_draws(group["cross"]), edge_draws(group["strength"])
    counted = cross * (cross * strength[:, :, None] > 0) if same_sign else cross
    lead = np.abs(counted.mean(axis=(0, 1))).argmax(axis=0)
    coefficient = np.take_along_axis(cross, lead[None, None, None], axis=2)[:, :, 0]
    return Edges(strength, coefficient, group["lag"].values[lead], "observed")


def weights_by_lag(weights: xr.DataArray) -> dict[int, np.ndarray]:
    lags = weights[weights.dims[-3]].values.tolist()
    return dict(zip(lags, np.moveaxis(edge_draws(weights), 2, 0), strict=True))
