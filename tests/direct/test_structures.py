import numpy as np
import pandas as pd
import pytest
from direct_models import driven, normals
from oracles import chain_table

import bayeslag
from bayeslag import InputError

pytestmark = pytest.mark.filterwarnings("ignore::bayeslag.FitWarning")


def autoregression(steps=2000):
    """a acts on b three steps later, and b on c at once. Each has its own second lag."""
    x = np.random.default_rng(0).normal(size=(steps, 3))
    for t in range(3, steps):
        x[t] += 0.5 * x[t - 1] - 0.3 * x[t - 2] + [0, 0.4 * x[t - 3, 0], -0.3 * x[t - 1, 1]]
    return pd.DataFrame(x, columns=list("abc"))


def direct(data, **options):
    return bayeslag.fit(data, **{"structure": "direct", "draws": 100, **options})


def selected(fit):
    return fit.edges(paths=True).query("selected").set_index(["cause", "effect"]).sort_index()


def assert_planted(fit):
    edges = selected(fit)
    assert edges["lag"].to_dict() == {("a", "b"): 3, ("b", "c"): 1}
    assert (np.abs(edges.coefficient - [0.4, -0.3]) < 4 * (edges.upper - edges.lower) / 3.29).all()


def test_an_autoregression_chooses_the_direct_structure():
    fit = bayeslag.fit(autoregression(), method="laplace", draws=300)
    summary = fit.summary()
    assert (summary["structure"], summary["diagnostics"]["converged"]) == ("direct", True)
    assert [row["chosen"] for row in summary["structure_candidates"]] == [False, True]
    assert_planted(fit)


def test_random_delays_choose_the_delay_structure():
    summary = bayeslag.fit(chain_table(20_000), method="laplace").summary()
    assert summary["structure"] == "delay"
    assert {row["path"] for row in summary["paths"]} == {"hidden"}


def test_a_given_delay_means_the_papers_model():
    summary = bayeslag.fit(autoregression(), 1, method="laplace").summary()
    assert (summary["structure"], summary["structure_candidates"]) == ("delay", [])
    assert "--max-delay" in summary["structure_reason"]


def test_strength_is_the_causes_share_of_what_the_effects_own_past_leaves():
    x = np.random.default_rng(0).normal(size=(5000, 2)) * [3, 2]
    x[1:, 1] -= 0.5 * x[:-1, 0]
    expected = -1.5 / np.hypot(1.5, 2)
    assert direct(x).edges()["strength"][0] == pytest.approx(expected, abs=4.5 / np.sqrt(5000))


def test_gaps_are_drawn():
    table = autoregression()
    assert_planted(direct(table.mask(np.random.default_rng(1).random(table.shape) < 0.15)))


def test_known_edges_and_a_given_number_of_lags():
    fit = direct(autoregression(), max_delay=3, forbid="b->c", require="c->a")
    assert fit.summary()["direct"]["cross_lags"] == 4
    assert not fit.posterior["cross"].sel(cause="b", effect="c").any()
    assert {("a", "b"), ("c", "a")} <= set(selected(fit).index)


def test_many_lags_do_not_hide_an_edge_at_one():
    table = driven(normals(160, 3), [(0, 1, 1, 0.5)])
    assert selected(direct(table, max_delay=60))["lag"].to_dict() == {("a", "b"): 1}


def test_nothing_drives_an_input_at_any_lag():
    shocks = np.random.default_rng(0).exponential(size=(600, 3))
    fit = bayeslag.fit(
        driven(shocks, [(0, 1, 0, 0.6), (2, 1, 9, 0.6), (1, 2, 1, 0.4)]), exogenous="b"
    )
    assert not fit.edges().query("effect == 'b'")[["probability", "strength"]].any(axis=None)
    assert not fit.lags().query("effect == 'b'")[["lower", "upper"]].any(axis=None)
    assert ("b", "c") in selected(fit).index


def test_with_no_parts_there_are_only_the_usual_lags():
    table = driven(normals(600, 3), [(0, 1, 0, 0.6), (1, 2, 9, 0.6), (0, 2, 1, 0.5)], own=0)
    fit = bayeslag.fit(table, parts="none")
    assert selected(fit)["lag"].to_dict() == {("a", "c"): 1}
    assert set(fit.lags()["lag"]) == {1, 2, 3}
    # Correlated shocks belong to every model, and are reported as a tie within a step.
    assert {part["name"] for part in fit.summary()["parts"] if part["found"]} <= {"same_step"}


def test_random_walks_get_no_edges_and_are_forecast_by_their_last_value():
    x = np.random.default_rng(0).normal(size=(1500, 4)).cumsum(axis=0)
    fit = direct(x)
    assert len(fit.summary()["direct"]["wandering"]) == 4
    assert selected(fit).empty
    # Six estimated own weights, each with a standard error of 1 / √1500, act on unit steps.
    assert np.abs(fit.forecast(x, 1)["mean"] - x[-1]).max() < 4.5 * np.sqrt(6 / 1500)


def test_a_hidden_common_driver_is_not_taken_for_edges():
    rng = np.random.default_rng(0)
    driver, x = 2 * rng.normal(size=1501), rng.normal(size=(1500, 16))
    x += np.outer(driver[1:], rng.uniform(0.5, 1, 16)) + np.outer(
        driver[:-1], np.arange(16) % 2 / 4
    )
    fit = direct(x, draws=30, warmup=20)
    assert "hidden driver" in fit.summary()["explanations"][0]["name"]
    assert len(selected(fit)) <= 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"graph": "B"}, "--graph describes the delay structure"),
        ({"method": "convex"}, "needs --method nuts or laplace"),
        ({"structure": "var"}, "--structure is one of"),
        ({"structure": "auto", "method": "granger-lasso", "positive": True}, "--positive"),
        ({"max_delay": 35}, "series of more than 36 rows"),
    ],
)
def test_conflicts_name_their_cause(options, message):
    with pytest.raises(InputError, match=message):
        direct(autoregression(40), **options)


@pytest.mark.parametrize("method", ["granger-lasso", "sparse-lowrank"])
def test_the_baselines_are_methods(method, tmp_path):
    bayeslag.fit(autoregression(), method=method, out=tmp_path)
    edges = bayeslag.load(tmp_path).edges().set_index(["cause", "effect"])
    assert edges.loc[("b", "c"), "coefficient"] < 0
    assert edges.loc[("b", "c"), "selected"]
    assert edges["probability"].isna().all()
