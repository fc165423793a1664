"""Through what path each edge acts, for every kind of fit."""

import json

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic_fits import make_baseline_fit, make_direct_fit, make_fit

from bayeslag.errors import InputError
from bayeslag.fitted import load


def by_pair(fit):
    return fit.edges(paths=True).set_index(["cause", "effect"])


@pytest.mark.parametrize(("graph", "path"), [("A", "hidden"), ("B", "feedback"), ("D", "observed")])
def test_a_delay_fits_path_is_its_graph(graph, path):
    fit = make_fit(graph=graph)
    edges = fit.edges(paths=True)
    assert list(edges.columns) == [*fit.edges().columns[:-1], "path", "lag", "hidden_probability"]
    assert set(zip(edges.path, edges.lag, strict=True)) == {(path, 1)}
    np.testing.assert_array_equal(
        edges.hidden_probability, edges.probability if graph == "A" else np.nan
    )


@pytest.mark.parametrize("side", [True, False])
def test_a_direct_edge_has_the_coefficient_of_its_leading_lag(side):
    fit = make_direct_fit(side=side)
    edges, scale = by_pair(fit), fit.tree["constant_data"]["scale"].values
    ends = {"cause": "a", "effect": "b"}
    weights = fit.posterior["cross"].sel(lag=2, **ends) * scale[1] / scale[0]
    found = edges.loc[("a", "b"), ["lower", "coefficient", "upper"]].astype(float)
    np.testing.assert_allclose(found, np.quantile(weights, [0.05, 0.5, 0.95]))
    assert edges.strength["a", "b"] == pytest.approx(np.median(fit.posterior["strength"].sel(ends)))
    hidden = edges.hidden_probability[[("a", "b"), ("a", "c")]]
    np.testing.assert_array_equal(hidden, [0, 1] if side else np.nan)


@pytest.mark.parametrize(
    ("method", "lag", "weight"), [("granger-lasso", 2, 0.4), ("sparse-lowrank", 1, 0.5)]
)
def test_a_baselines_edge_has_the_coefficient_of_its_leading_lag(method, lag, weight):
    fit = make_baseline_fit(method)
    edge, scale = by_pair(fit).loc["a", "b"], fit.tree["constant_data"]["scale"].values
    assert (edge.path, edge.lag) == ("observed", lag)
    assert edge.coefficient == pytest.approx(weight * scale[1] / scale[0])
    assert edge[["probability", "lower", "upper", "hidden_probability"]].isna().all()


def test_a_lassos_coefficient_has_the_sign_of_its_effect():
    fit = make_baseline_fit("granger-lasso")
    fit.tree["baseline"]["cross"].values[:, 1, 0] = [0.3, 0.5, -0.8]  # a acts through its changes
    edge = by_pair(fit).loc["a", "b"]
    assert (edge.lag, np.sign(edge.coefficient)) == (2, 1)
    assert "furthest that the effect moves" in fit.to_html()


def test_the_summary_lists_the_paths_and_the_csv_only_the_lags(tmp_path):
    make_direct_fit().write(tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["paths"] == [
        {"cause": "a", "effect": "b", "path": "observed", "lag": 2},
        {"cause": "b", "effect": "c", "path": "observed", "lag": 1},
    ]
    assert pd.read_csv(tmp_path / "edges.csv").shape == (6, 9)


@pytest.mark.parametrize(
    "make",
    [
        make_direct_fit,
        lambda: make_direct_fit(side=False, factors=2),
        lambda: make_baseline_fit("granger-lasso"),
    ],
)
def test_saving_and_loading_keeps_the_lags(tmp_path, make):
    fit = make()
    loaded = load(fit.save(tmp_path))
    pd.testing.assert_frame_equal(by_pair(loaded), by_pair(fit), check_exact=True)
    for name, group in fit.tree.children.items():
        xr.testing.assert_identical(loaded.tree[name].to_dataset(), group.to_dataset())


@pytest.mark.parametrize(
    ("factors", "part"), [(0, "factors"), (2, "factors/loadings"), (0, "posterior/q")]
)
def test_a_missing_part_of_a_direct_fit_is_named(tmp_path, factors, part):
    saved = make_direct_fit(factors=factors).save(tmp_path)
    with h5py.File(saved, "r+") as file:
        del file[part]
    with pytest.raises(InputError, match=f"no {part}"):
        load(saved)
