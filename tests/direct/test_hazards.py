"""With no flags, each thing that real measurements do is named, and does not turn into edges."""

import numpy as np
import pytest
from direct_models import assert_covers, driven, normals, selected

import bayeslag

pytestmark = [
    pytest.mark.filterwarnings("ignore::bayeslag.FitWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]
CHAIN = [(0, 1, 1, 0.5), (1, 2, 1, -0.5)]


def parts(fit):
    return {part["name"] for part in fit.summary()["parts"] if part["found"]}


def links(fit, kind):
    table = fit.links().query("kind == @kind")
    return set(table["first"] + table["second"])


def chances(fit):
    return {edge.cause + edge.effect: edge.probability for edge in fit.edges().itertuples()}


def test_plain_data_have_no_part_and_are_good():
    fit = bayeslag.fit(driven(normals(800, 4), CHAIN))
    assert (selected(fit), parts(fit), len(fit.links())) == ({"ab": 1, "bc": 1}, set(), 0)
    assert (fit.summary()["trust"], fit.summary()["structure"]) == ("good", "direct")
    assert_covers(fit, ab=0.5, bc=-0.5)


def test_sensor_noise():
    """Noise on b would let a stand in for it, and would shrink its weight."""
    table = driven(normals(2500, 3), CHAIN, own=0.7)
    table["b"] += 1.5 * normals(2500, seed=1)
    fit = bayeslag.fit(table)
    assert (selected(fit), parts(fit)) == ({"ab": 1, "bc": 1}, {"sensor_noise"})
    assert_covers(fit, ab=0.5, bc=-0.5)


def skewed():
    shocks = np.random.default_rng(0).exponential(size=(1000, 3))
    return driven(shocks, [(0, 1, 0, 0.6), CHAIN[1]], own=0)


def test_positive_amounts_do_not_reverse_a_link_within_a_step():
    assert "ba" not in selected(bayeslag.fit(skewed()))


@pytest.mark.parametrize("order", ["abc", "cba"])
def test_skewed_shocks_orient_a_link_within_a_step(order):
    fit = bayeslag.fit(skewed()[list(order)] - 1)
    assert selected(fit) == {"ab": 0, "bc": 1}
    assert "same_step" in parts(fit) and not links(fit, "same_step")


def test_a_gaussian_link_within_a_step_gets_no_direction():
    fit = bayeslag.fit(driven(normals(1000, 3), [(0, 1, 0, 0.6), CHAIN[1]], own=0))
    assert (selected(fit), parts(fit), links(fit, "same_step")) == (
        {"bc": 1},
        {"same_step"},
        {"ab"},
    )
    assert max(chances(fit)["ab"], chances(fit)["ba"]) < 0.8


def test_a_hidden_driver():
    """The last column drives the first four, some sooner than others, and is then hidden."""
    edges = [(6, k, 1 + k % 2, 0.8) for k in range(4)] + [(4, 5, 1, 0.5)]
    fit = bayeslag.fit(driven(normals(1200, 7), edges, own=np.r_[[0.3] * 6, 0.7]).iloc[:, :6])
    assert (selected(fit), parts(fit)) == ({"ef": 1}, {"hidden_drivers"})
    assert links(fit, "hidden_driver") == {"ab", "ac", "ad", "bc", "bd", "cd"}


@pytest.mark.parametrize("lag", [7, 25])
def test_a_long_lag(lag):
    fit = bayeslag.fit(driven(normals(1000, 3), [(0, 1, lag, 0.8), (0, 2, 3, 0.8 * (lag > 7))]))
    assert selected(fit) == {"ab": lag} | ({"ac": 3} if lag > 7 else {})
    assert parts(fit) == {"long_lags"}
    assert_covers(fit, ab=0.8)


def test_an_effect_with_no_straight_part():
    shocks = normals(1000, 3)
    shocks[1:, 1] += np.abs(driven(shocks)["a"].to_numpy()[:-1])
    fit = bayeslag.fit(driven(shocks, CHAIN[1:]))
    assert (set(selected(fit)), parts(fit)) == ({"ab", "bc"}, {"nonlinear"})


def test_an_edge_that_holds_in_half_of_the_rows_is_not_good():
    shocks = normals(1200, 3)
    shocks[1:600, 1] += 0.7 * driven(shocks)["a"].to_numpy()[:599]
    summary = bayeslag.fit(driven(shocks, CHAIN[1:])).summary()
    assert summary["trust"] != "good"
    text = summary["warnings"][summary["warning_codes"].index("unsteady_edges")]
    assert "'a' -> 'b'" in text and "'c'" not in text


def walk_and_response(push=0):
    """b follows the last two changes of a, which is raised by `push` from row 300 on."""
    x = normals(600, 3)
    x[300, 0] += push
    x[2:, 1] += 0.4 * x[1:-1, 0] + 0.8 * x[:-2, 0]
    x[:, 0] = x[:, 0].cumsum()
    return driven(x, own=0)


@pytest.mark.parametrize("method", ["nuts", "granger-lasso"])
def test_a_random_walks_coefficient_is_what_an_intervention_does(method):
    response = (walk_and_response(push=1) - walk_and_response())["b"][300:].to_numpy()
    fit = bayeslag.fit(walk_and_response(), method=method)
    edge, error = fit.edges().iloc[0], 4 / np.sqrt(600)
    assert (edge.cause, edge.effect, edge.lag) == ("a", "b", response.argmax())
    assert edge.strength > 0
    assert edge.coefficient == pytest.approx(response.max(), abs=error)
    if method == "nuts":
        assert list(selected(fit)) == ["ab"]
    lags = fit.lags().query("cause == 'a' and effect == 'b'")
    np.testing.assert_allclose(lags["coefficient"], response[lags["lag"]], atol=error)


def near_copies():
    x = normals(600, 3)
    x[:, 1] = x[:, 0] + 0.02 * x[:, 1]
    x[1:, 2] += 0.7 * x[:-1, 0]
    return driven(x, own=0)


def test_one_of_two_near_copies_is_said_to_act():
    fit = bayeslag.fit(near_copies())
    summary = fit.summary()
    assert links(fit, "interchangeable") == {"ab"}
    assert "interchangeable" in summary["warning_codes"] and summary["diagnostics"]["converged"]
    assert chances(fit)["ac"] + chances(fit)["bc"] > 0.95
    assert not selected(fit)


def test_strength_is_not_conditioned_on_a_forbidden_copy():
    fit = bayeslag.fit(near_copies(), forbid="b->c")
    assert selected(fit) == {"ac": 1}
    strength = fit.edges().set_index(["cause", "effect"])["strength"]["a", "c"]
    assert strength == pytest.approx(0.7 / np.hypot(1, 0.7), abs=4 / np.sqrt(600))


def test_subjects_that_differ_only_in_their_means_have_no_edges():
    table = driven(normals(1200, 3) + np.repeat(2 * normals(60, 1, seed=1), 20, axis=0), own=0)
    fit = bayeslag.fit(table.assign(subject=np.arange(1200) // 20), series="subject")
    assert (selected(fit), parts(fit)) == ({}, {"series_levels"})


def test_a_delay_too_long_for_the_rows_is_refused_and_not_chosen():
    table = driven(normals(24, 6), CHAIN)
    with pytest.raises(bayeslag.InputError, match="more than 21 rows"):
        bayeslag.fit(table, 20, structure="direct")
    assert set(selected(bayeslag.fit(table))) <= {"ab", "bc"}


def test_a_quarterly_variable_among_monthly_ones():
    table = driven(normals(360, 3), [(0, 1, 1, 0.6), (1, 2, 1, 0.6)])
    table.loc[table.index % 3 > 0, "c"] = np.nan
    assert selected(bayeslag.fit(table)) == {"ab": 1, "bc": 1}


def test_common_factors_among_many_variables_make_no_links_within_a_step():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(1500, 2)) @ rng.normal([[1], [0]], 0.3, (2, 15))
    fit = bayeslag.fit(x + 0.5 * rng.normal(size=x.shape), structure="direct", draws=100)
    assert "hidden_drivers" in parts(fit) and not selected(fit)
