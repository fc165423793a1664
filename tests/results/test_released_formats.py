"""Fits saved by earlier releases must open whole. Never rewrite a fixture."""

from pathlib import Path

import numpy as np
import pandas as pd

import bayeslag

FIXTURES = Path(__file__).parent / "fixtures"


def test_format_1_opens_with_its_edges_and_still_forecasts(tmp_path):
    fit = bayeslag.load(FIXTURES / "format1.nc")
    assert fit.tree.attrs["format_version"] == 1
    assert set(fit.tree.children) == {
        "constant_data",
        "convex",
        "posterior",
        "sample_stats",
        "checks",
    }
    expected = pd.read_csv(FIXTURES / "format1-edges.csv")
    pd.testing.assert_frame_equal(fit.edges(), expected, check_dtype=False)
    assert fit.summary()["settings"]["difference"] == ["c"]
    assert "<html" in fit.to_html()

    later = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 3)), columns=fit.variables)
    forecast = fit.forecast(later, 2)
    assert len(forecast) == 6
    assert (forecast["lower"] < forecast["upper"]).all()
    assert bayeslag.load(fit.save(tmp_path / "again.nc")).posterior.equals(fit.posterior)
