"""Fits whose posterior is a few known processes, and a dense Gaussian to check them against."""

import json

import numpy as np
import xarray as xr

from bayeslag.data.options import TransformOptions
from bayeslag.data.read import read_panel
from bayeslag.data.transforms import learn_transform
from bayeslag.model.autocovariance import autocovariances
from bayeslag.model.parameters import Parameters
from bayeslag.model.stability import average_delays
from bayeslag.results.fit import Fit

NAMES = ["a", "b", "c"]


def process(q=(0.5, 0.2, 0.3), size=1.0):
    A = size * np.array([[0.5, 0, 0], [0.6, 0.2, 0], [0, -0.5, 0.3]])
    return Parameters(A, 0.2, [0.1, 0.3, 0], q, 0.3 + 0.7 * np.eye(3), 0.1 + 0.2 * np.eye(3))


def known_fit(models, data, *, mean=0.0, scale=1.0, settings=(), **transforms):
    draws = [average_delays(model) for model in models]
    axes = {"q": ("delay",), "V": ("variable", "other"), "R": ("variable", "other")}
    posterior = {
        name: (("chain", "draw", *axes.get(name, ("effect", "cause"))), np.array([values]))
        for name, values in zip(draws[0]._fields, zip(*draws, strict=True), strict=True)
    }
    constants = {
        "mean": ("variable", mean + np.zeros(3)),
        "scale": ("variable", scale * np.ones(3)),
    }
    tree = xr.DataTree.from_dict(
        {
            "posterior": xr.Dataset(posterior),
            "constant_data": xr.Dataset(constants, {"variable": NAMES}),
        }
    )
    transform = learn_transform(read_panel(data), TransformOptions(**transforms))
    tree.attrs = {
        "summary": json.dumps({"method": "laplace", "settings": dict(settings), "warnings": []}),
        "transform": json.dumps(transform.to_json()),
    }
    return Fit(tree)


def joint_covariance(model, rows):
    """The covariance of the flattened (row, variable) array."""
    lagged = autocovariances(model, rows)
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
