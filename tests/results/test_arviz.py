"""A fit in ArviZ. These run on both ArviZ 0.23 and 1.x."""

from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
from known_fits import MEAN, SCALE, frame, joint_covariance, known_fit, process, summing_matrix
from scipy.stats import multivariate_normal, norm

import bayeslag

OLD = az.__version__.startswith("0.")
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def table():
    x = np.random.default_rng(0).normal(size=(300, 3))
    for t in range(2, len(x)):
        x[t] += [0.5 * x[t - 1, 0], 0.7 * x[t - 2, 0], 0.6 * x[t - 1, 1]]
    x[[20, 21, 50], 1] = x[100] = np.nan
    return frame(MEAN + SCALE * x)


@pytest.fixture(scope="module")
def fits(table):
    quick = {"method": "laplace", "chains": 2, "draws": 50}
    saved = Path(__file__).parent / "fixtures"
    return {
        "direct": bayeslag.fit(table, structure="direct", **quick),
        "delay": bayeslag.fit(table, structure="delay", max_delay=0, **quick),
        **{name: bayeslag.load(saved / f"{name}.nc") for name in ("format1", "format2")},
    }


@pytest.mark.parametrize("name", ["direct", "delay", "format1", "format2"])
def test_arviz_summarises_scores_and_plots_a_fit(fits, table, name):
    plt.switch_backend("agg")
    fit, edges = fits[name], "A" if "A" in fits[name].posterior else "strength"
    assert f"{edges}[b, a]" in az.summary(fit.to_arviz(), kind="stats").index
    scored = fit.to_arviz(table, draws=80)
    assert "variable" in fit.posterior.dims and ("variable" in scored.posterior.dims) == OLD
    assert scored.log_likelihood["x"].shape == (*scored.posterior[edges].shape[:2], 298)
    own = "own" if "own" in fit.posterior else "B"
    assert az.summary(scored, var_names=[own])["ess_bulk"].notna().any()
    az.plot_trace(scored, var_names=[own], coords={"own_lag": [1]} if own == "own" else {})
    (az.plot_ppc if OLD else az.plot_ppc_dist)(scored, coords={"node": ["b"]})
    plt.close("all")
    if name in ("direct", "delay"):  # the others were fitted to other data
        loo = az.loo(scored)
        assert 0 < (loo.p_loo if OLD else loo.p) < 40


def test_compare_prefers_the_structure_that_has_the_lag(fits, table):
    ranks = az.compare({name: fits[name].to_arviz(table) for name in ("delay", "direct")})
    assert list(ranks.index) == ["direct", "delay"]


@pytest.mark.parametrize("options", [{}, {"log": ["a"], "difference": ["b"]}])
def test_the_log_likelihood_is_each_draws_density_in_the_datas_units(options):
    models, x = [process(), process(size=0.5)], np.random.default_rng(0).normal(size=(12, 3))
    x[4, 1] = x[7] = np.nan
    readings = x * SCALE
    readings[:, 0] = np.exp(readings[:, 0]) if options else readings[:, 0]
    scored = known_fit(models, frame(readings), scale=SCALE, **options).to_arviz(frame(readings))
    stretch = np.log(SCALE) + np.c_[x[:, 0] * SCALE[0] * bool(options), np.zeros((12, 2))]
    seen, summing = ~np.isnan(x.ravel()), summing_matrix(12, [0, bool(options), 0])
    unknown_level = 1e6 * np.kron(np.ones((12, 12)), np.diag([0, bool(options), 0]))
    for model, found in zip(models, scored.log_likelihood["x"].values[0], strict=True):
        covariance = summing @ joint_covariance(model, 12) @ summing.T + unknown_level
        whole, first = (
            multivariate_normal.logpdf(x.ravel()[k], cov=covariance[np.ix_(k, k)])
            for k in (seen, np.arange(3))
        )
        assert found.sum() == pytest.approx(
            whole - first - stretch.ravel()[seen][3:].sum(), abs=1e-3
        )


def test_replicates_are_calibrated(fits, table):
    scored = fits["direct"].to_arviz(table)
    replicated, observed = scored.posterior_predictive["x"], scored.observed_data["x"]
    np.testing.assert_array_equal(observed, table.values[observed["row"]])
    z = (observed - replicated.mean(["chain", "draw"])) / replicated.std(["chain", "draw"])
    assert np.abs(z.std("row") - 1).max() < 4 / 600**0.5


def test_a_skewed_table_has_the_density_of_its_true_law():
    logs = np.random.default_rng(0).normal(size=(500, 3))
    fit = bayeslag.fit(frame(np.exp(logs)), structure="direct")
    found = fit.to_arviz(frame(np.exp(logs)), draws=40).log_likelihood["x"].mean()
    expected = (norm.logpdf(logs) - logs)[1:].sum(axis=1).mean()
    assert found == pytest.approx(expected, abs=0.05)  # the plain scale loses about 2


def test_draws_need_data(fits):
    with pytest.raises(bayeslag.InputError, match="only if data"):
        fits["direct"].to_arviz(draws=5)
