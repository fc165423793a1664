import csv
import itertools
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm
from synthetic_fits import make_fit, make_tree

from bayeslag.errors import InputError
from bayeslag.fitted import Fit
from bayeslag.results.edges import select_edges
from bayeslag.results.spreadsheet import spreadsheet_text
from bayeslag.structures.delay.draws import stored_draws

COLUMNS = "cause,effect,probability,strength,coefficient,lower,upper,selected,lag"


def planted(size=3, strength=0.4):
    """The first variable drives the second."""
    matrix = np.zeros((size, size))
    matrix[1, 0] = strength
    return matrix


@pytest.mark.parametrize("graph", "ABD")
def test_a_planted_edge_runs_from_cause_to_effect(graph):
    edges = make_fit("abc", matrix=planted(), graph=graph).edges()
    assert ",".join(edges.columns) == COLUMNS
    assert sorted(zip(edges.cause, edges.effect, strict=True)) == list(
        itertools.permutations("abc", 2)
    )
    assert edges.loc[edges.selected, ["cause", "effect"]].to_numpy().tolist() == [["a", "b"]]


def test_the_columns_match_a_known_gaussian_posterior():
    mean, spread, draws = 0.07, 0.03, 20_000
    tree = make_tree("ab", matrix=planted(2, mean), spread=spread, draws=draws // 2)
    tree["constant_data"]["scale"].values[:] = [2.0, 10.0]
    edge = Fit(tree).edges().set_index("cause").loc["a"]

    exact = norm(mean, spread)
    assert edge.probability == pytest.approx(
        exact.sf(0.05) + exact.cdf(-0.05), abs=4 * 0.5 / draws**0.5
    )
    for column, level in [("lower", 0.05), ("coefficient", 0.5), ("upper", 0.95)]:
        error = (level * (1 - level) / draws) ** 0.5 / exact.pdf(exact.ppf(level))
        assert edge[column] == pytest.approx(5 * exact.ppf(level), abs=5 * 4 * error)
    assert edge.coefficient == pytest.approx(5 * edge.strength)


def test_the_threshold_is_the_fits_own():
    fit = make_fit("abc", matrix=planted(strength=0.2), settings={"threshold": 0.5})
    assert not fit.edges().probability.any()


@settings(derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([0, 30, 50, 51, 80, 90, 94, 95, 96, 99, 100]), max_size=40))
def test_selection_matches_a_search_over_cutoffs_in_whole_numbers(percent):
    tops = ([p for p in percent if p >= cutoff] for cutoff in range(51, 102))
    best = next(top for top in tops if sum(100 - p for p in top) <= 5 * len(top))
    assert select_edges(np.array(percent) / 100).tolist() == [p in best for p in percent]


def test_certain_edges_do_not_carry_in_unlikely_ones():
    selected = select_edges(np.array([1.0] * 100 + [0.6, 0.5, 0.1]))
    assert selected[-3:].tolist() == [True, False, False]


def test_the_table_does_not_depend_on_the_order_of_columns():
    tree = make_tree(8, draws=10)  # few draws, so many ties
    order = np.random.default_rng(1).permutation(8)
    shuffled = tree.isel(dict.fromkeys(["effect", "cause", "variable", "other"], order))
    pd.testing.assert_frame_equal(Fit(tree).edges(), Fit(shuffled).edges())


def test_required_edges_are_certain_and_earn_no_room_for_others():
    matrix = planted(7, 0.07)  # probability about 0.8
    tree = make_tree(7, matrix=matrix)
    tree["constant_data"]["required"].values[2:] = 1
    edges = Fit(tree).edges()
    required = ~edges.effect.isin(["x1", "x2"])
    assert (edges.probability[required] == 1).all()
    assert 0.5 < edges.probability[~required].max() < 0.95
    assert edges.selected.equals(required)


def test_a_convex_fit_leaves_probability_and_interval_empty(tmp_path):
    make_fit("abc", matrix=planted(), method="convex").write(tmp_path)
    first = next(csv.DictReader((tmp_path / "edges.csv").read_text().splitlines()))
    assert [first[key] for key in ("cause", "effect", "selected")] == ["a", "b", "True"]
    assert first["probability"] == first["lower"] == first["upper"] == ""


def test_changing_a_returned_table_or_summary_leaves_the_fit_alone():
    fit = make_fit()
    edges, summary = fit.edges(), fit.summary()
    edges.loc[:, "strength"] = 9.0
    summary["warnings"].append("changed")
    assert fit.edges().strength.max() < 1
    assert fit.summary()["warnings"] == []


@pytest.mark.parametrize("name", ["=1+1", "+SUM(A1)", "-2+3", "@cmd", " =1", "\t1", "'=1"])
def test_formulas_are_escaped(name):
    assert spreadsheet_text(name) == "'" + name


@pytest.mark.parametrize(
    "name", ["GDP", "a=b", "CO2 (ppm)", "-1", "+0.5", "'tis", "e-mail", "温度"]
)
def test_ordinary_names_are_intact(name):
    assert spreadsheet_text(name) == name


def test_the_csv_gives_back_the_table_as_documented(tmp_path):
    fit = make_fit(["=1+1", "'=1+1", 'a,"b"', "two\nlines", "re\rturn", "NA", "007", "-1", "é"])
    fit.write(tmp_path)
    assert (tmp_path / "edges.csv").read_bytes().startswith(COLUMNS.encode() + b"\n")
    text = {"cause": str, "effect": str}
    read = pd.read_csv(tmp_path / "edges.csv", dtype=text, keep_default_na=False, na_values="")
    assert not read.cause.str.startswith("=").any()
    for end in ("cause", "effect"):
        read[end] = read[end].str.replace(r"^'('*\s*[=+\-@\t\r])", r"\1", regex=True)
    pd.testing.assert_frame_equal(read, fit.edges(), check_dtype=False)


def test_the_summary_is_strict_json(tmp_path):
    make_fit(checks={"whiteness_p": float("nan")}).write(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert summary["checks"] == {"whiteness_p": None}
    assert {"max_rhat", "min_ess_bulk", "divergences"} <= summary["diagnostics"].keys()


@pytest.mark.parametrize("graph", "ABD")
def test_draws_come_as_full_matrices(graph):
    tree = make_tree(3, graph=graph, draws=7)
    draws = stored_draws(tree["posterior"].dataset)
    for name in "ABD":
        stored = tree["posterior"][name].values[1, 2]
        expected = stored if name == graph else np.diag(stored)
        np.testing.assert_array_equal(getattr(draws, name)[7 + 2], expected)


def test_a_convex_fit_has_no_draws():
    with pytest.raises(InputError, match="no posterior draws"):
        make_fit(method="convex").impulse_response()
