"""The direct structure's draws in state-space form."""

import numpy as np
import xarray as xr

from bayeslag.model.bends import Bends, slope
from bayeslag.model.statespace import Forms, StateSpace
from bayeslag.sampling.runs import Arrays
from bayeslag.structures.groups import flat_draws

_FIELDS = (
    *("own", "cross", "noise", "common", "same_step", "carry", "passing", "sensor_noise"),
    *("driver_loading", "driver_memory", "bend"),
)


def direct_forms(
    posterior: xr.Dataset,
    factors: xr.Dataset,
    usable: np.ndarray,
    hidden: bool,
    bends: xr.Dataset | None = None,
) -> Forms:
    """Of the draws at the positions `usable`. With `hidden` the state holds z beside x.

    `bends` is the group that describes the nonlinear terms. Without it they are left out.
    """
    draws = {name: flat_draws(posterior[name]) for name in _FIELDS if name in posterior}
    lags = posterior["lag"].values
    terms = {str(name): column.values for name, column in (bends or {}).items()}

    def form(k: int) -> StateSpace:
        draw = {name: values[usable[k]].astype(float) for name, values in draws.items()}
        p = len(draw["noise"])
        weights = np.zeros((max(lags[-1], len(draw["own"])), p, p))
        weights[: len(draw["own"])] = draw["own"][..., None] * np.eye(p)
        weights[lags - 1] += draw["cross"]
        if "common" in draw:  # format 2's factors are combinations of the variables
            weights[lags - 1] += draw["common"] @ factors["loadings"].values.T
        straight = _form(_trimmed(weights, 1), draw, hidden)
        return _bent(straight, draw["bend"], terms) if terms else straight

    return Forms(len(usable), form, usable)


def _form(weights: np.ndarray, draw: Arrays, hidden: bool) -> StateSpace:
    """The state is (x_t, then z_t and its past, then the shocks' past, then the drivers')."""
    p, identity = weights.shape[1], np.eye(weights.shape[1])
    average = draw.get("passing", np.zeros((1, p, p))).copy()
    average[0] += np.diag(draw.get("carry", np.zeros(p)))
    average = _trimmed(average, 0)
    loading = draw.get("driver_loading", np.zeros((1, p, 0)))
    active = loading.any(axis=(0, 1))
    loading, memory = loading[..., active], draw.get("driver_memory", np.zeros(0))[active]
    k, spread = len(memory), np.linalg.inv(identity - draw.get("same_step", 0))

    z, v, f, size = np.cumsum([p * hidden, len(weights) * p, len(average) * p, len(loading) * k])
    F, shock, driven = np.zeros((size, size)), np.zeros((size, p)), np.zeros((size, k))
    for start, stop, width in ((z, v, p), (v, f, p), (f, size, k)):
        F[start:stop, start:stop] = np.eye(stop - start, k=-width)
    F[f : f + k, f : f + k], driven[f : f + k] = np.diag(memory), np.eye(k)
    shock[v:f] = np.eye(f - v, p)
    rows = np.hstack([*weights, *average, np.hstack(list(loading)) @ F[f:, f:]])
    for now in {0, z}:
        F[now : now + p, z:], shock[now : now + p] = spread @ rows, spread
        driven[now : now + p] = spread @ loading[0]

    # Correlations are drawn one by one, so together they may fall just short of a valid matrix.
    sizes, axes = np.linalg.eigh(draw["noise"])
    noise = (axes * sizes.clip(1e-9 * sizes[-1])) @ axes.T
    reach = np.flatnonzero(np.c_[shock, driven].any(axis=1))[-1] + 1
    shock, driven = shock[:reach], driven[:reach]
    Q = shock @ noise @ shock.T + driven @ driven.T
    Q[:p, :p] += np.diag(draw.get("sensor_noise", np.zeros(p)))
    return StateSpace(F, Q, shock, slice(p, 2 * p) if hidden else None)


def _bent(form: StateSpace, weights: np.ndarray, terms: Arrays) -> StateSpace:
    """A bend at lag l waits in l − 1 more entries of the state, and then acts on x and z as a
    shock does. Unlike a shock it is not carried over."""
    cause, lag, shape, centre = (terms[f"term_{k}"] for k in ("cause", "lag", "shape", "centre"))
    n, now = len(form.transition), form.hidden.stop if form.hidden else form.variables
    F = np.pad(form.transition, (0, (lag - 1).sum()))
    inlet = np.zeros((len(F), len(lag)))
    inlet[:now] = form.shock[:now] @ weights
    for k in range(len(lag)):
        for _ in range(lag[k] - 1):
            F[:, n], inlet[:, k], n = inlet[:, k], np.arange(len(F)) == n, n + 1
        F[:, cause[k]] += slope(shape[k]) * inlet[:, k]
    return form._replace(transition=F, bends=Bends(cause, shape, centre, inlet))


def _trimmed(by_lag: np.ndarray, least: int) -> np.ndarray:
    return by_lag[: max([least, *np.flatnonzero(by_lag.any(axis=(1, 2))) + 1])]
