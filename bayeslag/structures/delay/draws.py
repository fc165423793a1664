"""The delay structure's draws: their groups in fit.nc, their forms, and their faults."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayeslag.checks.misfit import Faults, Stationary
from bayeslag.model.dynamics import Dynamics
from bayeslag.model.stability import delay_variance, feedback_decays
from bayeslag.model.statespace import Forms, state_space, take_draw
from bayeslag.structures.delay.determined import combinations
from bayeslag.structures.groups import DRAW, EDGE, flat_draws, labelled

if TYPE_CHECKING:
    from bayeslag.structures.delay.posterior import DelayPosterior


def posterior_groups(
    names: Sequence[str], posterior: "DelayPosterior", draws: Dynamics, lengths: Sequence[int]
) -> dict[str, xr.Dataset]:
    """`draws` are the posterior's dynamics with the chains end to end."""

    def by_chain(dims: tuple[str, ...], values: np.ndarray) -> tuple:
        return (*DRAW, *dims), values.reshape(*posterior.vectors.shape[:2], *values.shape[1:])

    variables = {"q": by_chain(("delay",), draws.q)}
    for name in "ABD":
        matrix = getattr(draws, name)
        if name == posterior.layout.structure.graph:
            variables[name] = by_chain(EDGE, matrix)
        else:
            variables[name] = by_chain(("variable",), np.diagonal(matrix, axis1=1, axis2=2).copy())
    variables |= {name: by_chain(("variable", "other"), getattr(draws, name)) for name in "VR"}
    variables |= {name: by_chain(EDGE, value) for name, value in combinations(draws).items()}
    variables |= {f"{name}_scale": (DRAW, value) for name, value in posterior.scales.items()}
    groups = {"posterior": labelled(names, **variables)}
    if posterior.stats:
        stats = {name: (DRAW, value) for name, value in posterior.stats.items()}
        groups["sample_stats"] = labelled(names, **stats)
    if latent := posterior.latent:
        cell = ("row", "variable")
        groups["latent"] = labelled(
            names,
            state_mean=(cell, latent["z"]),
            state_sd=(cell, np.sqrt((latent["z_squared"] - latent["z"] ** 2).clip(0))),
            delay_probability=((*cell, "delay"), latent["delay_probability"]),
            series=("row", np.repeat(np.arange(len(lengths)), lengths)),
            step=("row", np.concatenate([np.arange(length) for length in lengths])),
        )
    return groups


def stored_draws(posterior: xr.Dataset) -> Dynamics:
    """Every draw as full matrices."""
    draws = {name: flat_draws(posterior[name]) for name in Dynamics._fields}
    for name in "ABD":
        if draws[name].ndim == 2:
            draws[name] = draws[name][:, :, None] * np.eye(draws[name].shape[1])
    return Dynamics(**draws)


def delay_forms(draws: Dynamics) -> Forms:
    return Forms(len(draws.q), lambda index: state_space(take_draw(draws, index)))


def delay_faults(draws: Dynamics, index: int, stationary: Stationary | None) -> Faults:
    """Random delays add noise, which R must have room for, and which can grow by feedback."""
    if stationary is None:
        return Faults(True, False)  # no variance, so no delay noise to compare with R
    (powers, covariance), draw = stationary, take_draw(draws, index)
    r = delay_variance(powers[0], covariance, draw.q, len(draw.R))
    valid = bool(np.linalg.eigvalsh(draw.R - np.diag(r))[0] > 0)
    # With valid noise the draw describes a process of finite variance, which is thus stable.
    return Faults(not (valid or feedback_decays(powers, draw.q, len(draw.R))), not valid)
