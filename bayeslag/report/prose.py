"""The sentences of the page that depend on the fit."""

import re
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup, escape

from bayeslag.data.wording import counted
from bayeslag.report.absent import absent_sentence
from bayeslag.report.style import full_name
from bayeslag.results import wording
from bayeslag.results.cells import probability_text, strength_text
from bayeslag.results.summary import edge_threshold
from bayeslag.text import printable


def byline(summary: dict[str, Any], variables: int, method: str) -> str:
    data = summary["data"]
    parts = [counted(variables, "variable")]
    if data.get("rows"):
        parts.append(counted(data["rows"], "row"))
    if (data.get("series") or 1) > 1:
        parts.append(f"{data['series']:,} series")
    if data.get("gaps"):
        parts.append(counted(data["gaps"], "gap"))
    return " · ".join([*parts, method])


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
    return list(filter(None, [*sentences, absent_sentence(table)]))


def agreement(table: pd.DataFrame, summary: dict[str, Any], side: bool) -> str:
    """How far the convex estimate bears out the selected edges."""
    threshold = edge_threshold(summary)
    found = table["convex"].abs() > threshold
    same = found & table["selected"] & (np.sign(table["convex"]) == np.sign(table["strength"]))
    extra = int((found & ~table["selected"]).sum())
    beyond = f"a strength beyond ±{threshold:g}"
    if not table["selected"].any():
        return f"It gives {counted(extra, 'edge')} {beyond}."
    noun = "edge" if side else "selected edge"
    selected = counted(int(table["selected"].sum()), noun)
    selected += " that the delay model selects" * side
    others = counted(extra, "other") if extra else "no others"
    return (
        f"It finds {same.sum():,} of the {selected}, with the same sign and {beyond}, and {others}."
    )


def with_flags(text: str) -> Markup:
    """Escape a sentence and mark its flags, which a browser would break after the hyphens."""
    safe = str(escape(printable(text)))
    return Markup(
        re.sub(r"(?<![^\s(])--[a-z][a-z-]{,30}", r'<code class="flag">\g<0></code>', safe)
    )


def emphasised(text: str) -> Markup:
    return Markup(re.sub(r"\*(\w+)\*", r"<em>\1</em>", str(escape(text))))


def _in_words(edge: Any) -> Markup:
    lag = f"lag {edge.lag}, " * (edge.path == "observed" or edge.lag != 1)
    return Markup("higher <b>{}</b> {} {} <b>{}</b> ({}strength {})").format(
        full_name(edge.cause),
        "is followed by" if edge.lag else "goes with",
        "higher" if edge.coefficient > 0 else "lower",
        full_name(edge.effect),
        lag,
        strength_text(edge.strength),
    )
