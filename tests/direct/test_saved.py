"""A direct fit with several parts: saved, resumed, and read as programs for format 2 read it."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from direct_models import driven, normals
from matplotlib.figure import Figure

import bayeslag
from bayeslag import plots
from bayeslag.sampling.checkpoint import Checkpoint

pytestmark = pytest.mark.filterwarnings("ignore::bayeslag.FitWarning")

TABLE = driven(normals(500, 4), [(0, 1, 0, 0.6), (1, 2, 1, 0.5), (0, 3, 8, 0.6)])
TABLE.loc[1:, "c"] += TABLE["d"].abs().to_numpy()[:-1]
TABLE.iloc[::40, 1] = np.nan
OPTIONS = {"draws": 200, "progress": False}
KEYS = {
    "direct": "own_lags cross_lags factors wandering delay_model_warnings",
    "checks": "whiteness_p autocorrelations_outside unstable_share invalid_noise_share",
    "selection": "edges expected_false threshold",
    "data": "source rows variables series gaps",
    "diagnostics": "converged max_rhat min_ess_bulk worst_edge other_max_rhat other_min_ess_bulk "
    "worst_other divergences divergent_share mean_steps max_treedepth_share chains draws",
}
OTHER_KEYS = (
    "verdict warnings notes method structure structure_reason structure_candidates likelihood "
    "likelihood_reason max_delay delay_pmf delay_candidates paths determined modes convex "
    "variables settings versions"
)


@pytest.fixture(scope="module")
def fit():
    found = bayeslag.fit(TABLE, **OPTIONS)
    parts = {part["name"] for part in found.summary()["parts"] if part["found"]}
    assert parts >= {"same_step", "long_lags", "nonlinear"}
    return found


def test_saving_and_loading_loses_nothing(fit, tmp_path):
    loaded = bayeslag.load(fit.write(tmp_path))
    assert loaded.summary() == fit.summary()
    for name, group in fit.tree.children.items():
        xr.testing.assert_identical(loaded.tree[name].to_dataset(), group.to_dataset())
    for table in ("edges", "lags", "links"):
        pd.testing.assert_frame_equal(getattr(loaded, table)(), getattr(fit, table)())
    pd.testing.assert_frame_equal(*(one.forecast(TABLE, 2, draws=5) for one in (loaded, fit)))


def test_a_resumed_run_equals_an_unbroken_one(fit, tmp_path, monkeypatch):
    save, saved = Checkpoint.save, []

    def save_and_stop_once(checkpoint, state):
        save(checkpoint, state)
        saved.append(int(state["done"]))
        if len(saved) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoint, "save", save_and_stop_once)
    with pytest.raises(KeyboardInterrupt):
        bayeslag.fit(TABLE, out=tmp_path, **OPTIONS)
    resumed = bayeslag.fit(TABLE, out=tmp_path, **OPTIONS)
    assert saved == [20, 170, 220]
    xr.testing.assert_identical(resumed.posterior, fit.posterior)
    pd.testing.assert_frame_equal(resumed.edges(), fit.edges())


def test_the_summary_keeps_its_keys(fit):
    summary = fit.summary()
    assert set(OTHER_KEYS.split()) <= set(summary)
    for name, keys in KEYS.items():
        assert set(keys.split()) <= set(summary[name])
    assert len(summary["delay_pmf"]) == summary["max_delay"] + 1 == fit.posterior.sizes["delay"]
    assert sum(summary["delay_pmf"]) == pytest.approx(1)


def test_the_posterior_keeps_the_papers_letters(fit):
    posterior = fit.posterior
    assert set(posterior) >= {*"ABDqVR", "strength", "cross", "own", "noise", "edges_scale"}
    assert posterior["A"].dims == posterior["strength"].dims == ("chain", "draw", "effect", "cause")
    edges = fit.edges(paths=True).set_index(["cause", "effect"])
    assert edges.loc[("b", "c"), ["path", "lag", "hidden_probability"]].tolist() == [
        "observed",
        1,
        1,
    ]
    weight = (
        posterior["A"].sel(cause="b", effect="c").median() * TABLE["c"].std() / TABLE["b"].std()
    )
    assert float(weight) == pytest.approx(edges["coefficient"]["b", "c"], rel=0.05)


def test_hidden_states_follow_readings_that_have_no_noise(fit):
    states = fit.hidden_states(TABLE, draws=5)
    assert np.isfinite(states[["mean", "lower", "upper"]]).all(axis=None)
    assert np.corrcoef(states.query("variable == 'a'")["mean"], TABLE["a"])[0, 1] > 0.99


@pytest.mark.parametrize("name", ["graph", "heatmap", "edges", "delays", "autocorrelation"])
def test_every_plot_draws(fit, name):
    assert getattr(plots, f"plot_{name}")(fit, Figure().subplots()).has_data()


def test_the_convex_estimate_can_be_drawn_but_the_page_shows_no_delay_model(fit):
    assert not re.search('id="(delays|convex)"|data-sort="convex"', fit.to_html())
    assert plots.plot_heatmap(fit, Figure().subplots(), value="convex").has_data()
    assert set(fit.tree["convex"].dataset) >= {"strength", "b", "d", "q"}
