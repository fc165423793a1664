"""The edges of a model that has a weight at each of several lags."""

import numpy as np
import xarray as xr

from bayeslag.model.lagged import leading_lag
from bayeslag.structures.groups import edge_draws
from bayeslag.structures.protocol import Edges


def weighted_edges(group: xr.Dataset, *, same_sign: bool = False) -> Edges:
    """From a group's `strength` and `cross`. The coefficient is the largest weight or, with
    `same_sign`, the largest that has the sign of the strength."""
    cross, strength = edge_draws(group["cross"]), edge_draws(group["strength"])
    lead = leading_lag(cross * (cross * strength[:, :, None] > 0) if same_sign else cross)
    coefficient = np.take_along_axis(cross, lead[None, None, None], axis=2)[:, :, 0]
    return Edges(strength, coefficient, group["lag"].values[lead], "observed")


def weights_by_lag(group: xr.Dataset) -> dict[int, np.ndarray]:
    cross = np.moveaxis(edge_draws(group["cross"]), 2, 0)
    return dict(zip(group["lag"].values.tolist(), cross, strict=True))
