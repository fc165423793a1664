import networkx as nx
import numpy as np
import pandas as pd
import pytest
from synthetic_fits import AWKWARD_NAMES, make_fit

from bayeslag.errors import InputError
from bayeslag.results.graphs import to_dot, to_graphml, to_networkx


def test_the_graph_has_every_variable_and_the_selected_edges():
    fit = make_fit("abc", matrix=[[0, 0, 0], [-0.4, 0, 0], [0, 0, 0]])
    graph = fit.to_networkx()
    assert (list(graph), list(graph.edges)) == (["a", "b", "c"], [("a", "b")])
    assert graph["a"]["b"]["coefficient"] == fit.edges().coefficient[0]
    assert fit.to_networkx(min_probability=0).number_of_edges() == 6


@pytest.mark.parametrize(("method", "cutoff"), [("nuts", 95), ("nuts", np.nan), ("convex", 0.5)])
def test_a_meaningless_cutoff_is_refused(method, cutoff):
    with pytest.raises(InputError, match="min_probability"):
        make_fit(method=method).to_networkx(cutoff)


@pytest.mark.parametrize("method", ["nuts", "convex"])
def test_graphml_reads_back(method):
    fit = make_fit([*AWKWARD_NAMES, "two\nlines", "a\u2028b"], method=method)
    read = nx.parse_graphml(fit.to_graphml())
    expected = nx.relabel_nodes(fit.to_networkx(), {"\x1b[2Jwipe": "\\x1b[2Jwipe"})
    assert set(read) == set(expected)
    assert nx.utils.edges_equal(read.edges(data=True), expected.edges(data=True))


def test_names_cannot_leave_their_dot_label():
    dot = make_fit(['a"]; x -> y [\\', "&lt;\\N"], matrix=[[0, 0], [-0.4, 0]]).to_dot().splitlines()
    assert dot[1:3] == [r'  v0 [label="a\"]; x -> y [\\"];', r'  v1 [label="&amp;lt;\\N"];']
    assert dot[3].startswith("  v0 -> v1 [")
    assert 'style="dashed"' in dot[3]
    assert dot[4:] == ["}"]


def test_exports_carry_a_whole_lag_and_booleans_as_the_format_spells_them():
    edge = {"cause": "True", "effect": "b", "strength": 0.5, "selected": True, "lag": 2}
    graph = to_networkx(pd.DataFrame([edge | {"probability": 1.0}]), ["True", "b"], None)
    text = to_graphml(graph)
    assert ">true</data>" in text and ">True<" not in text
    assert 'attr.name="lag" attr.type="long"' in text
    assert nx.parse_graphml(text)["True"]["b"]["lag"] == 2
    assert 'lag="2"' in to_dot(graph)
