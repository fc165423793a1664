"""Lay arrays out as the labelled groups of fit.nc, and read them back."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

EDGE, DRAW = ("effect", "cause"), ("chain", "draw")


def labelled(names: Sequence[str], **variables: tuple) -> xr.Dataset:
    """Axes of variables get their names, those of lags count from 1, and all others from 0."""
    data = xr.Dataset(variables)
    named = (*EDGE, "variable", "other")
    numbered = {
        dim: np.arange(n) + (dim in ("lag", "own_lag", "shock_lag"))
        for dim, n in data.sizes.items()
    }
    return data.assign_coords(numbered | {dim: list(names) for dim in named if dim in data.sizes})


def stored_summary(tree: xr.DataTree) -> dict[str, Any]:
    """A fresh copy of the summary. NaN and infinity, which strict JSON lacks, become None."""
    return json.loads(tree.attrs["summary"], parse_constant=lambda _: None)


def variable_names(tree: xr.DataTree) -> list[str]:
    return [str(name) for name in tree["constant_data"].dataset["variable"].values]


def flat_draws(array: xr.DataArray) -> np.ndarray:
    """A posterior variable with its chains laid end to end."""
    values = array.transpose(*DRAW, ...).values
    return values.reshape(len(values) * values.shape[1], *values.shape[2:])


def edge_draws(array: xr.DataArray) -> np.ndarray:
    """As (chain, draw, …, effect, cause). A point estimate becomes one chain of one draw."""
    values = array.transpose(*DRAW, ..., *EDGE, missing_dims="ignore").values
    return values if "draw" in array.dims else values[None, None]
