"""Lay an estimate out as the labelled groups of fit.nc."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayeslag.model.dynamics import Dynamics
from bayeslag.model.structure import Structure
from bayeslag.point.convex import ConvexEstimate
from bayeslag.results.determined import combinations
from bayeslag.structures.delay.posterior import Posterior

_EDGE, _DRAW = ("effect", "cause"), ("chain", "draw")


def constant_group(
    names: Sequence[str], mean: np.ndarray, scale: np.ndarray, structure: Structure
) -> xr.Dataset:
    return _labelled(
        names,
        mean=("variable", mean),
        scale=("variable", scale),
        allowed=(_EDGE, structure.allowed.astype(np.int8)),
        required=(_EDGE, structure.required_mask.astype(np.int8)),
    )


def convex_group(names: Sequence[str], estimate: ConvexEstimate) -> xr.Dataset:
    return _labelled(
        names,
        strength=(_EDGE, estimate.A),
        b=("variable", estimate.b),
        d=("variable", estimate.d),
        q=("delay", estimate.q),
    )


def baseline_group(
    names: Sequence[str], strength: np.ndarray, coefficients: np.ndarray
) -> xr.Dataset:
    return _labelled(names, strength=(_EDGE, strength), cross=(("lag", *_EDGE), coefficients))


def direct_groups(
    names: Sequence[str],
    draws: dict[str, np.ndarray],
    stats: dict[str, np.ndarray],
    loadings: np.ndarray,
) -> dict[str, xr.Dataset]:
    dims = {
        "strength": _EDGE,
        "cross": ("lag", *_EDGE),
        "own": ("own_lag", "variable"),
        "noise": ("variable", "other"),
        "edges_scale": (),
    }
    factors = xr.Dataset()
    if loadings.size:
        dims["common"] = ("lag", "effect", "factor")
        factors = _labelled(names, loadings=(("variable", "factor"), loadings))
    variables = {name: ((*_DRAW, *dims[name]), draws[name]) for name in dims}
    return {
        "posterior": _labelled(names, **variables),
        "sample_stats": _labelled(names, **{name: (_DRAW, x) for name, x in stats.items()}),
        "factors": factors,
    }


def posterior_groups(
    names: Sequence[str], posterior: Posterior, draws: Dynamics, lengths: Sequence[int]
) -> dict[str, xr.Dataset]:
    """`draws` are the posterior's dynamics with the chains end to end."""

    def by_chain(dims: tuple[str, ...], values: np.ndarray) -> tuple:
        return (*_DRAW, *dims), values.reshape(*posterior.vectors.shape[:2], *values.shape[1:])

    variables = {"q": by_chain(("delay",), draws.q)}
    for name in "ABD":
        matrix = getattr(draws, name)
        if name == posterior.layout.structure.graph:
            variables[name] = by_chain(_EDGE, matrix)
        else:
            variables[name] = by_chain(("variable",), np.diagonal(matrix, axis1=1, axis2=2).copy())
    variables |= {name: by_chain(("variable", "other"), getattr(draws, name)) for name in "VR"}
    variables |= {name: by_chain(_EDGE, value) for name, value in combinations(draws).items()}
    variables |= {f"{name}_scale": (_DRAW, value) for name, value in posterior.scales.items()}
    groups = {"posterior": _labelled(names, **variables)}
    if posterior.stats:
        stats = {name: (_DRAW, value) for name, value in posterior.stats.items()}
        groups["sample_stats"] = _labelled(names, **stats)
    if latent := posterior.latent:
        cell = ("row", "variable")
        groups["latent"] = _labelled(
            names,
            state_mean=(cell, latent["z"]),
            state_sd=(cell, np.sqrt((latent["z_squared"] - latent["z"] ** 2).clip(0))),
            delay_probability=((*cell, "delay"), latent["delay_probability"]),
            series=("row", np.repeat(np.arange(len(lengths)), lengths)),
            step=("row", np.concatenate([np.arange(length) for length in lengths])),
        )
    return groups


def _labelled(names: Sequence[str], **variables: tuple) -> xr.Dataset:
    data = xr.Dataset(variables)
    named = ("effect", "cause", "variable", "other")
    numbered = {dim: np.arange(n) + (dim in ("lag", "own_lag")) for dim, n in data.sizes.items()}
    return data.assign_coords(numbered | {dim: list(names) for dim in named if dim in data.sizes})
