"""The tables of links and of lags."""

import numpy as np
import pandas as pd
import pytest
from synthetic_fits import make_baseline_fit, make_direct_fit, make_fit, make_tree

from bayeslag.cli.terminal import print_fit
from bayeslag.fitted import Fit
from bayeslag.results.links import link_doubts


def two_causes(first, second):
    """The draws of a's and b's effects on y, in units of 0.5."""
    tree = make_tree("aby", matrix=np.zeros((3, 3)), spread=0.005, draws=500)
    tree["posterior"]["A"].values[:, :, 2, :2] += 0.5 * np.stack([first, second], axis=-1)
    return Fit(tree)


U, V = np.random.default_rng(0).random((2, 2, 500))


def test_one_of_two_causes_surely_acts(tmp_path, capsys):
    fit = two_causes(U < 0.6, (U >= 0.6) & (U < 0.98))
    assert not fit.edges().selected.any()
    expected = [["a", "b", "interchangeable", pytest.approx((U < 0.98).mean())]]
    assert pd.read_csv(fit.write(tmp_path) / "links.csv").to_numpy().tolist() == expected
    (doubt,) = link_doubts(fit._model)
    assert doubt.startswith("One of 'a' and 'b' drives 'y', and the data can hardly tell which.")
    print_fit(fit, "out")
    for text in (capsys.readouterr().out, fit.to_html()):
        assert "stand in for each other" in text


@pytest.mark.parametrize("sign", [1, -1])
def test_near_copies_may_share_an_effect_in_any_proportion(sign):
    share = 4 * U - 1.5
    assert two_causes(0.4 * share, 0.4 * sign * (1 - share)).links().kind.tolist() == [
        "interchangeable"
    ]


@pytest.mark.parametrize(
    "acting",
    [
        (U < 0.9, V < 0.9),
        (U < 0.99, U >= 0.99),
        (U < 0.4, U > 0.6),
        (U < 0.94, (U > 0.01) & (U < 0.96)),
    ],
    ids=["independent", "one is sure", "perhaps neither", "together"],
)
def test_other_pairs_are_not_interchangeable(acting):
    links = two_causes(*acting).links()
    assert links.empty
    assert list(links) == ["first", "second", "kind", "probability"]


def test_rivals_are_found_where_strength_is_only_what_each_adds():
    tree = make_direct_fit(side=False).tree
    share = U[:, :200, None] * [1, -1] + [0, 1]
    tree["posterior"]["cross"].values[:, :, 0, 2, :2] = 0.4 * share
    tree["posterior"]["strength"].values[:, :, 2, :2] = 0.02 * share
    assert Fit(tree).links().to_numpy().tolist() == [["a", "b", "interchangeable", 1]]


def test_each_lag_has_its_own_weight(tmp_path):
    fit = make_direct_fit()
    lags, scale = pd.read_csv(fit.write(tmp_path) / "lags.csv"), fit.tree["constant_data"]["scale"]
    assert ",".join(lags) == "cause,effect,lag,probability,coefficient,lower,upper"
    edge = lags.query("cause == 'a' and effect == 'b'")
    assert (len(lags), list(edge.lag), list(edge.probability)) == (18, [1, 2, 3], [1, 1, 0])
    # The draws have a spread of 0.005, and there are 400.
    weights = edge.coefficient * float(scale[0] / scale[1])
    np.testing.assert_allclose(weights, [0.1, 0.4, 0], atol=4 * 1.25 * 0.005 / 20)


@pytest.mark.parametrize("make", [make_fit, lambda: make_baseline_fit("sparse-lowrank")])
def test_with_one_lag_the_lags_are_the_edges(make):
    fit = make()
    pd.testing.assert_frame_equal(fit.lags(), fit.edges()[fit.lags().columns])
