"""Fits whose posterior is a few known processes, and a dense Gaussian to check them against."""

import json

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import norm

from bayeslag.data.options import TransformOptions
from bayeslag.data.prepare.transforms import learn_transform
from bayeslag.data.read.reader import read_panel
from bayeslag.fitted import Fit
from bayeslag.model.autocovariance import autocovariances
from bayeslag.model.parameters import Parameters
from bayeslag.model.stability import average_delays
from bayeslag.structures.direct.draws import direct_groups
from bayeslag.structures.groups import labelled

NAMES = ["a", "b", "c"]
MEAN, SCALE, Z = np.array([10, -3, 0.5]), np.array([2, 0.1, 30]), norm.ppf(0.95)
LOADINGS = np.array([[0.6, 0.2], [0.3, -0.7], [0.5, 0.4]])


def process(q=(0.5, 0.2, 0.3), size=1.0):
    A = size * np.array([[0.5, 0, 0], [0.6, 0.2, 0], [0, -0.5, 0.3]])
    return Parameters(A, 0.2, [0.1, 0.3, 0], q, 0.3 + 0.7 * np.eye(3), 0.1 + 0.2 * np.eye(3))


def known_fit(models, data, **options):
    draws = [average_delays(model) for model in models]
    axes = {"q": ("delay",), "V": ("variable", "other"), "R": ("variable", "other")}
    posterior = {
        name: (("chain", "draw", *axes.get(name, ("effect", "cause"))), np.array([values]))
        for name, values in zip(draws[0]._fields, zip(*draws, strict=True), strict=True)
    }
    return _fit({"posterior": xr.Dataset(posterior)}, {}, data, **options)


def lagged_parts(own_lags=3, cross_lags=2, factors=1, seed=0):
    """One draw of the direct structure, as format 2 stores it, with nothing symmetric."""
    rng = np.random.default_rng(seed)
    return {
        "own": rng.uniform(-0.1, 0.3, (own_lags, 3)),
        "cross": rng.normal(0, 0.2, (cross_lags, 3, 3)) * (1 - np.eye(3)),
        "common": rng.normal(0, 0.1, (cross_lags, 3, factors)),
        "noise": 0.3 + np.diag(rng.uniform(0.3, 1, 3)),
    }


def known_direct_fit(parts, data, beside=None, **options):
    """A draw for each of `parts`. `beside` is the delay model that lost the choice."""
    draws = {name: np.array([[one[name] for one in parts]]) for name in parts[0]}
    draws |= {"strength": draws["cross"][:, :, 0], "edges_scale": np.ones((1, len(parts)))}
    groups, loadings = direct_groups(NAMES, draws, {}), LOADINGS[:, : draws["common"].shape[-1]]
    groups["factors"] = labelled(NAMES, loadings=(("variable", "factor"), loadings))
    if beside is not None:
        delay = known_fit([beside] * len(parts), data).posterior
        groups["posterior"] = groups["posterior"].assign(delay.data_vars)
    pmf = [] if beside is None else beside.q.tolist()
    return _fit(groups, {"structure": "direct", "delay_pmf": pmf}, data, **options)


def var_process(parts):
    """The same autoregression, in statsmodels."""
    from statsmodels.tsa.vector_ar.var_model import VARProcess

    weights = np.array([np.diag(own) for own in parts["own"]])
    for lag, (cross, common) in enumerate(zip(parts["cross"], parts["common"], strict=True)):
        weights[lag] += cross + sum(map(np.outer, common.T, LOADINGS.T))
    return VARProcess(weights, None, parts["noise"], _params_info={"k_trend": 0})


def _fit(groups, summary, data, *, mean=0.0, scale=1.0, settings=(), **transforms):
    constants = {
        "mean": ("variable", mean + np.zeros(3)),
        "scale": ("variable", scale * np.ones(3)),
    }
    tree = xr.DataTree.from_dict(
        groups | {"constant_data": xr.Dataset(constants, {"variable": NAMES})}
    )
    transform = learn_transform(read_panel(data), TransformOptions(**transforms))
    settings = {"threshold": 0.05} | dict(settings)
    summary |= {"method": "laplace", "settings": settings, "warnings": []}
    tree.attrs = {"summary": json.dumps(summary), "transform": json.dumps(transform.to_json())}
    return Fit(tree)


def joint_covariance(model, rows):
    """The covariance of the flattened (row, variable) array, under Parameters or a VARProcess."""
    lagged = autocovariances(model, rows) if isinstance(model, Parameters) else model.acf(rows)
    blocks = [
        [lagged[s - t] if s >= t else lagged[t - s].T for t in range(rows)] for s in range(rows)
    ]
    return np.block(blocks)


def condition(covariance, values):
    """The means and standard deviations of the NaN entries of `values`, given the others."""
    flat = values.ravel()
    gap = np.isnan(flat)
    weights = np.linalg.solve(covariance[np.ix_(~gap, ~gap)], covariance[np.ix_(~gap, gap)]).T
    variance = covariance[np.ix_(gap, gap)] - weights @ covariance[np.ix_(~gap, gap)]
    return weights @ flat[~gap], np.sqrt(np.diag(variance))


def summing_matrix(rows, summed):
    """Takes a flattened (row, variable) array to running sums of the variables marked `summed`."""
    return np.kron(np.tri(rows), np.diag(summed)) + np.kron(
        np.eye(rows), np.diag(1 - np.array(summed))
    )


def frame(values):
    return pd.DataFrame(values, columns=NAMES)


def ahead(values, steps):
    return np.vstack([values, np.full((steps, 3), np.nan)])


def assert_gaussian(table, mean, sd, atol=1e-6):
    expected = np.column_stack([mean, mean - Z * sd, mean + Z * sd])
    np.testing.assert_allclose(table[["mean", "lower", "upper"]], expected, atol=atol, rtol=1e-5)
