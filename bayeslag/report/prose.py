"""The sentences of the page that depend on the fit."""

import re
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup, escape

from bayeslag.report.style import full_name
from bayeslag.results import wording
from bayeslag.results.cells import probability_text, strength_text
from bayeslag.results.draws import edge_threshold, graph_matrix, is_direct
from bayeslag.text import printable

_MATRICES = {
    "A": "from one variable’s hidden state to another’s hidden state",
    "B": "from one variable’s observed value to another’s hidden state",
    "D": "from one variable’s observed value to another’s observed value",
}
_METHODS = {
    "nuts": "posterior sampled by NUTS",
    "laplace": "Laplace approximation",
    **wording.POINT_METHODS,
    "convex": "convex estimate",
    "sparse-lowrank": "sparse plus low-rank estimate",
}


def description(summary: dict[str, Any], variables: int) -> str:
    data = summary.get("data") or {}
    parts = [wording.count(variables, "variable")]
    if data.get("rows"):
        parts.append(wording.count(data["rows"], "row"))
    if (data.get("series") or 1) > 1:
        parts.append(f"{data['series']:,} series")
    if data.get("gaps"):
        parts.append(wording.count(data["gaps"], "gap"))
    method = _METHODS.get(summary["method"], summary["method"])
    return " · ".join([*parts, "posterior sampled by Gibbs" if is_direct(summary) else method])


def edge_terms(summary: dict[str, Any]) -> Markup:
    """What the edge table's path, strength and coefficient mean for this fit."""
    units = "in the data’s units, after any transform"
    if is_direct(summary):
        strength = (
            "the size of what the cause alone adds to the effect over all lags, in standard "
            "deviations of the effect’s noise, with the sign of the coefficient"
        )
    elif summary["method"] == "granger-lasso":
        strength = (
            "the sum of the sizes of those weights, with every variable in standard deviations "
            "and with the sign of their sum"
        )
    else:
        graph = graph_matrix(summary)
        ends, matrix = _MATRICES[graph], f"the matrix {graph}"
        if summary["method"] == "sparse-lowrank":
            ends, matrix = _MATRICES["D"], "the sparse part; the low-rank part is left out"
        return Markup(
            "Edges run {} one step later ({}). <em>Strength</em> is an edge’s coefficient with "
            "every variable measured in standard deviations. <em>Coefficient</em> is the same {}."
        ).format(ends, matrix, units)
    return Markup(
        "Edges run {}, with a weight at each lag. <em>Path</em> names the lag with the largest "
        "weight, and <em>coefficient</em> is that weight {}. <em>Strength</em> is {}."
    ).format(_MATRICES["D"], units, strength)


def findings(table: pd.DataFrame, summary: dict[str, Any]) -> list[str]:
    chosen = table[table["selected"]]
    sentences = [wording.selection(table, summary)]
    if len(chosen):
        strongest = chosen.loc[chosen["strength"].abs().nlargest(3).index]
        first, *others = map(_in_words, strongest.itertuples())
        sentences.append(
            Markup("{}: {}.").format("The strongest" if others else "That edge", first)
        )
        if others:
            sentences.append(Markup("Next, {}.").format(Markup(", and ").join(others)))
    elif table["probability"].max() > 0:
        best = table.iloc[0]
        sentences.append(
            Markup("The most probable is <b>{}</b> → <b>{}</b>, with probability {}.").format(
                full_name(best.cause),
                full_name(best.effect),
                probability_text(best.probability),
            )
        )
    reach = chosen["cause"].value_counts()
    if len(reach) and reach.iloc[0] >= 3 and (reach == reach.iloc[0]).sum() == 1:
        hub = Markup("<b>{}</b> helps to predict {} other variables, more than any other does.")
        sentences.append(hub.format(full_name(reach.index[0]), reach.iloc[0]))
    return [*sentences, *wording.context(summary)]


def agreement(table: pd.DataFrame, summary: dict[str, Any]) -> str:
    """How far the convex estimate bears out the selected edges."""
    threshold = edge_threshold(summary)
    found = table["convex"].abs() > threshold
    same = found & table["selected"] & (np.sign(table["convex"]) == np.sign(table["strength"]))
    extra = int((found & ~table["selected"]).sum())
    beyond = f"a strength beyond ±{threshold:g}"
    if not table["selected"].any():
        return f"It gives {wording.count(extra, 'edge')} {beyond}."
    noun = "edge" if is_direct(summary) else "selected edge"
    selected = wording.count(int(table["selected"].sum()), noun)
    selected += " that the delay model selects" * is_direct(summary)
    others = wording.count(extra, "other") if extra else "no others"
    return (
        f"It finds {same.sum():,} of the {selected}, with the same sign and {beyond}, and {others}."
    )


def with_flags(text: str) -> Markup:
    """Escape a sentence and mark its flags, which a browser would break after the hyphens."""
    safe = str(escape(printable(text)))
    return Markup(re.sub(r"(?<!\S)--[a-z][a-z-]{,30}", r'<code class="flag">\g<0></code>', safe))


def _in_words(edge: Any) -> Markup:
    lag = f"lag {edge.lag}, " * (edge.path == "observed")
    return Markup("higher <b>{}</b> is followed by {} <b>{}</b> ({}strength {})").format(
        full_name(edge.cause),
        "higher" if edge.coefficient > 0 else "lower",
        full_name(edge.effect),
        lag,
        strength_text(edge.strength),
    )
