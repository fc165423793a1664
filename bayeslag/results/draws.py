"""Read the parts of a fit's tree that everything else is computed from."""

import json
from typing import Any

import numpy as np
import xarray as xr

from bayeslag.errors import InputError
from bayeslag.model.dynamics import Dynamics
from bayeslag.model.lagged import Lagged

DEFAULT_THRESHOLD = 0.05
_MOST_WEIGHTS = 20_000_000  # in all the draws that are assembled


def stored_summary(tree: xr.DataTree) -> dict[str, Any]:
    """A fresh copy of the summary. NaN and infinity, which strict JSON lacks, become None."""
    return json.loads(tree.attrs["summary"], parse_constant=lambda _: None)


def variable_names(tree: xr.DataTree) -> list[str]:
    return [str(name) for name in tree["constant_data"].dataset["variable"].values]


def is_direct(summary: dict[str, Any]) -> bool:
    return summary.get("structure") == "direct"


def has_side_model(summary: dict[str, Any]) -> bool:
    """Whether the delay structure lost the choice, and its Laplace draws were kept."""
    return is_direct(summary) and bool(summary.get("delay_pmf"))


def is_sampled(summary: dict[str, Any]) -> bool:
    """The direct structure has a Gibbs sampler under either Bayesian method."""
    return summary["method"] == "nuts" or is_direct(summary)


def is_unconverged(summary: dict[str, Any]) -> bool:
    return summary.get("diagnostics", {}).get("converged") is False


def graph_matrix(summary: dict[str, Any]) -> str:
    """Which of the posterior's variables holds the edges: A, B, D or the direct `strength`."""
    if is_direct(summary):
        return "strength"
    return summary.get("settings", {}).get("graph") or "A"


def edge_threshold(summary: dict[str, Any]) -> float:
    """The |strength| above which an edge counts as present."""
    threshold = summary.get("settings", {}).get("threshold")
    return DEFAULT_THRESHOLD if threshold is None else float(threshold)


def flat_draws(array: xr.DataArray) -> np.ndarray:
    """A posterior variable with its chains laid end to end."""
    values = array.transpose("chain", "draw", ...).values
    return values.reshape(-1, *values.shape[2:])


def delay_distribution(tree: xr.DataTree) -> np.ndarray | None:
    """Rows of mean, 5% and 95% points of q; a point estimate has NaN for the last two."""
    bayesian = "posterior" in tree.children
    q = tree["posterior" if bayesian else "convex"].dataset.get("q")
    if q is None:
        return None
    if not bayesian:
        return q.values * np.array([[1], [np.nan], [np.nan]])
    draws = flat_draws(q)
    return np.vstack([draws.mean(axis=0), np.quantile(draws, [0.05, 0.95], axis=0)])


def model_draws(tree: xr.DataTree) -> Dynamics | Lagged:
    """The draws of the structure that gave the edges."""
    if is_direct(stored_summary(tree)):
        return lagged_draws(tree["posterior"].to_dataset(), tree["factors"].to_dataset())
    return dynamics_draws(tree)


def lagged_draws(posterior: xr.Dataset, factors: xr.Dataset) -> Lagged:
    """The direct structure's draws, thinned if they would be large."""
    step = -(-posterior["own"].size * posterior.sizes["cause"] // _MOST_WEIGHTS)
    own, cross, noise = (flat_draws(posterior[name])[::step] for name in ("own", "cross", "noise"))
    common, loadings = cross[..., :0], np.empty((len(noise[0]), 0))
    if "loadings" in factors:
        common, loadings = flat_draws(posterior["common"])[::step], factors["loadings"].values
    return Lagged.from_parts(own, cross, common, loadings, noise)


def dynamics_draws(tree: xr.DataTree) -> Dynamics:
    """Every draw of the delay structure as full matrices, on the standardised scale."""
    if "posterior" not in tree.children:
        method = stored_summary(tree)["method"]
        raise InputError(
            f"a fit by method {method} has no posterior draws; fit with --method nuts or laplace"
        )
    posterior = tree["posterior"].dataset
    if "A" not in posterior:
        raise InputError("the direct structure has no hidden states; fit with --structure delay")
    draws = {name: flat_draws(posterior[name]) for name in Dynamics._fields}
    for name in "ABD":
        if draws[name].ndim == 2:
            draws[name] = draws[name][:, :, None] * np.eye(draws[name].shape[1])
    return Dynamics(**draws)
