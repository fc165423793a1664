"""The edges as a graph for other tools: NetworkX, GraphML and DOT."""

import re

import networkx as nx
import pandas as pd

from bayeslag.results.edges import NEGATIVE, POSITIVE, edges_above
from bayeslag.text import printable

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def to_networkx(edges: pd.DataFrame, names: list[str], min_probability: float | None) -> nx.DiGraph:
    graph: nx.DiGraph = nx.DiGraph()
    graph.add_nodes_from(names)
    for edge in edges_above(edges, min_probability).to_dict("records"):
        cause, effect = edge.pop("cause"), edge.pop("effect")
        graph.add_edge(cause, effect, **{k: v for k, v in edge.items() if not pd.isna(v)})
    return graph


def to_graphml(graph: nx.DiGraph) -> str:
    # XML has no way to write most control characters, so they are spelled out.
    names = {name: _NOT_XML.sub(lambda match: ascii(match[0])[1:-1], name) for name in graph}
    writer = nx.GraphMLWriter(nx.relabel_nodes(graph, names))
    booleans = {key.get("id") for key in writer.xml.iterfind("key[@attr.type='boolean']")}
    for data in writer.xml.iter("data"):
        if data.get("key") in booleans:  # NetworkX spells them as Python does
            data.text = data.text.lower()
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{str(writer).rstrip()}\n'


def to_dot(graph: nx.DiGraph) -> str:
    """Nodes are numbered and names appear only as labels, where no name can be read as syntax."""
    ids = {name: f"v{index}" for index, name in enumerate(graph)}
    lines = [f'  {node} [label="{_dot_text(name)}"];' for name, node in ids.items()]
    for cause, effect, edge in graph.edges(data=True):
        strength = edge["strength"]
        attributes = {
            "color": POSITIVE if strength >= 0 else NEGATIVE,
            "style": "solid" if strength >= 0 else "dashed",
            "penwidth": f"{1 + 4 * min(abs(strength), 1):.2f}",
            **{key: _dot_value(value) for key, value in edge.items() if key != "selected"},
        }
        listed = ", ".join(f'{key}="{value}"' for key, value in attributes.items())
        lines.append(f"  {ids[cause]} -> {ids[effect]} [{listed}];")
    return "\n".join(["digraph bayeslag {", *lines, "}", ""])


def _dot_value(value: float | str) -> str:
    return _dot_text(value) if isinstance(value, str) else f"{value:.6g}"


def _dot_text(name: str) -> str:
    # Graphviz expands backslash escapes and HTML entities even inside a quoted label.
    escapes = {"\\": "\\\\", '"': '\\"', "&": "&amp;", "\n": "\\n"}
    return "".join(escapes.get(character, character) for character in printable(name))
