"""Fits saved by earlier releases must open whole. Never rewrite a fixture."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayeslag

FIXTURES = Path(__file__).parent / "fixtures"
GROUPS = {"constant_data", "convex", "posterior", "sample_stats", "checks"}


@pytest.mark.parametrize(
    ("version", "groups", "structure"),
    [
        (1, GROUPS, "delay"),
        (2, GROUPS | {"factors"}, "direct"),
        (3, GROUPS | {"factors", "edges", "parts"}, "direct"),
    ],
)
def test_a_saved_fit_opens_with_its_edges_and_still_forecasts(tmp_path, version, groups, structure):
    fit = bayeslag.load(FIXTURES / f"format{version}.nc")
    assert fit.tree.attrs["format_version"] == version
    assert set(fit.tree.children) == groups
    expected = pd.read_csv(FIXTURES / f"format{version}-edges.csv")
    edges = fit.edges(paths=version > 1).iloc[:, : expected.shape[1]]
    pd.testing.assert_frame_equal(edges, expected, check_dtype=False)
    assert fit.summary()["settings"]["difference"] == ["c"]
    assert f"The structure is {structure}" in fit.to_html()

    later = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 3)), columns=fit.variables)
    for table, rows in [(fit.forecast(later, 2), 6), (fit.hidden_states(later), 90)]:
        assert len(table) == rows
        assert (table["lower"] < table["upper"]).all()
    assert bayeslag.load(fit.save(tmp_path / "again.nc")).posterior.equals(fit.posterior)
