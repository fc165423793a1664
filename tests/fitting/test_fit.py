import numpy as np
import pandas as pd
import pytest
from oracles import chain_process, chain_table

import bayeslag
from bayeslag import InputError, Parameters, simulate

TABLE = chain_table(6000)
PLANTED = {("a", "b"), ("b", "c")}


def quick(data=TABLE, max_delay=2, **options):
    return bayeslag.fit(data, max_delay, **{"method": "laplace", **options})


def by_pair(fit):
    return fit.edges().set_index(["cause", "effect"]).sort_index()


def selected(fit):
    return set(by_pair(fit).query("selected").index)


def assert_near(edge, truth):
    """Within four standard errors; a 90% interval is 3.29 of them wide."""
    assert abs(edge.coefficient - truth) < 4 * (edge.upper - edge.lower) / 3.29


@pytest.fixture(scope="module")
def fit():
    return quick()


def test_a_planted_edge_has_its_direction_sign_and_size(fit):
    assert selected(fit) == PLANTED
    assert_near(by_pair(fit).loc["a", "b"], 0.7)
    assert_near(by_pair(fit).loc["b", "c"], -0.6)


def test_the_convex_method_finds_it_too_and_gives_no_probabilities():
    edges = quick(chain_table(40_000), method="convex").edges()
    assert set(zip(edges.cause[:2], edges.effect[:2], strict=True)) == PLANTED
    assert edges[["probability", "lower", "upper"]].isna().all().all()


def test_rescaling_changes_only_the_units(fit):
    units = pd.Series({"a": 1e4, "b": 1e-3, "c": 7.0})
    before, after = by_pair(fit), by_pair(quick(TABLE * units + 100))
    np.testing.assert_allclose(after.strength, before.strength, atol=1e-4)
    ratio = np.array([units[effect] / units[cause] for cause, effect in before.index])
    np.testing.assert_allclose(after.coefficient / ratio, before.coefficient, atol=2e-4)


def test_reordering_changes_nothing_but_monte_carlo_error(fit):
    before, after = by_pair(fit), by_pair(quick(TABLE[["c", "a", "b"]]))
    # The draws share 200 sets of scales, so each fit is worth at least 200 independent ones.
    error = np.sqrt(2 / 200)
    np.testing.assert_allclose(after.probability, before.probability, atol=4 * 0.5 * error)
    spread = (before.upper - before.lower) / 3.29
    assert ((after.coefficient - before.coefficient).abs() < 4 * 1.25 * spread * error).all()


def test_the_order_of_replicates_does_not_matter():
    series = list(simulate(chain_process(), 400, series=6, seed=1).observed)
    np.testing.assert_allclose(
        by_pair(quick(series)).strength, by_pair(quick(series[::-1])).strength, atol=1e-4
    )


def test_the_same_seed_gives_the_same_result(fit):
    assert quick().edges().equals(fit.edges())


@pytest.mark.parametrize("q", [(1.0,), (0.3, 0.2, 0.1, 0.4)])
def test_auto_finds_the_delay_and_shows_the_candidates(q):
    summary = quick(chain_table(20_000, q=q), "auto", structure="delay").summary()
    # A longer delay contains the truth, so chance may favour one. A shorter one does not.
    assert len(q) - 1 <= summary["max_delay"] <= len(q)
    candidates = summary["delay_candidates"]
    assert [row["max_delay"] for row in candidates if row["chosen"]] == [summary["max_delay"]]
    assert len(candidates) >= 7


def test_a_given_delay_is_kept():
    summary = quick(max_delay=5).summary()
    assert (summary["max_delay"], len(summary["delay_pmf"])) == (5, 6)
    assert summary["delay_candidates"] == []


def test_a_long_series_determines_the_identifiable_combination(fit):
    rows = {row["quantity"]: row for row in fit.summary()["determined"]}
    assert rows["A + q0·B + D"]["verdict"] == "data"
    assert rows["A + q0·B + D"]["contraction"] > rows["diagonal of A"]["contraction"]
    draws, process = fit.posterior["lag1_combination"].values[0], chain_process()
    scale = TABLE.std(ddof=0).to_numpy()
    truth = (process.A + process.q[0] * process.B) * scale / scale[:, None]
    assert (np.abs(draws.mean(axis=0) - truth) < 4.5 * draws.std(axis=0)).all()


def test_white_noise_has_no_edges():
    assert not selected(quick(np.random.default_rng(0).normal(size=(500, 3))))


def test_forbidden_required_and_exogenous():
    edges = by_pair(quick(forbid=["b->c"], require=[("c", "b")], exogenous=["a"]))
    for pair in [("b", "c"), ("b", "a"), ("c", "a")]:
        assert not edges.loc[pair, ["probability", "lower", "upper"]].any()
    assert edges.loc[("c", "b"), "probability"] == 1
    assert edges.loc[("a", "b"), "selected"]


@pytest.mark.parametrize("graph", ["B", "D"])
def test_the_graph_can_be_in_another_matrix(graph):
    matrices = {"A": 0.3 * np.eye(3), "B": 0.2 * np.eye(3), "D": np.zeros((3, 3))}
    matrices[graph][1, 0] = 0.5
    x = simulate(Parameters(**matrices, q=[0.3, 0.3, 0.4]), 6000, seed=2).observed
    fit = quick(pd.DataFrame(x, columns=list("abc")), graph=graph)
    assert selected(fit) == {("a", "b")}
    assert_near(by_pair(fit).loc["a", "b"], 0.5)


def test_the_papers_restrictions():
    assert not quick(own_lag="zero").posterior["D"].any()
    posterior = quick(own_lag="shared", positive=True).posterior
    assert np.ptp(posterior["D"].values, axis=-1).max() == 0
    assert posterior["D"].min() > 0 and posterior["B"].min() > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_delay": -1}, "--max-delay is 'auto' or a whole number"),
        ({"max_delay": 2.5}, "not 2.5"),
        ({"method": "em"}, "--method is one of"),
        ({"threshold": 0}, "--threshold"),
        ({"likelihood": "exact"}, "needs --method nuts"),
        ({"forbid": ["a->d"]}, "no column 'd'"),
        ({"forbid": ["a-"]}, "cause->effect"),
        ({"forbid": ["*->*"]}, "Every edge is forbidden"),
        ({"require": ["a->a"]}, "two different variables"),
        ({"require": ["b->a"], "exogenous": "a"}, "'b' -> 'a' is required"),
        ({"as_printed": True}, "needs --method convex"),
        ({"method": "nuts", "likelihood": "exact", "max_delay": 20}, "Use --likelihood marginal"),
        ({"data": TABLE[:30], "max_delay": 40}, "has 30 rows"),
    ],
)
def test_bad_settings_name_their_cause(options, message):
    with pytest.raises(InputError, match=message):
        quick(**options)


def test_a_misspelt_keyword_gets_a_hint():
    with pytest.raises(TypeError, match="'chains'"):
        quick(chain=2)
