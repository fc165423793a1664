"""The page's sentences and its rows of checks."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup, escape

from bayeslag.report.style import full_name
from bayeslag.results import diagnostics as limits
from bayeslag.results import wording
from bayeslag.results.draws import edge_threshold
from bayeslag.text import printable

MATRICES = {
    "A": "from one variable’s hidden state to another’s hidden state",
    "B": "from one variable’s observed value to another’s hidden state",
    "D": "from one variable’s observed value to another’s observed value",
}
METHODS = {
    "nuts": "posterior sampled by NUTS",
    "laplace": "Laplace approximation",
    "convex": "convex estimate",
}


class Check(NamedTuple):
    name: str
    value: str
    meaning: str
    passed: bool | None = None  # None: a figure to know, with no limit to meet


def description(summary: dict[str, Any], variables: int) -> str:
    data = summary.get("data") or {}
    parts = [wording.count(variables, "variable")]
    if data.get("rows"):
        parts.append(wording.count(data["rows"], "row"))
    if (data.get("series") or 1) > 1:
        parts.append(f"{data['series']:,} series")
    if data.get("gaps"):
        parts.append(wording.count(data["gaps"], "gap"))
    return " · ".join([*parts, METHODS.get(summary["method"], summary["method"])])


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
                wording.probability_text(best.probability),
            )
        )
    reach = chosen["cause"].value_counts()
    if len(reach) and reach.iloc[0] >= 3 and (reach == reach.iloc[0]).sum() == 1:
        hub = Markup("<b>{}</b> helps to predict {} other variables, more than any other does.")
        sentences.append(hub.format(full_name(reach.index[0]), reach.iloc[0]))
    return [*sentences, *filter(None, [wording.delay(summary), wording.transforms(summary)])]


def agreement(table: pd.DataFrame, summary: dict[str, Any]) -> str:
    """How far the convex estimate bears out the selected edges."""
    threshold = edge_threshold(summary)
    found = table["convex"].abs() > threshold
    same = found & table["selected"] & (np.sign(table["convex"]) == np.sign(table["strength"]))
    extra = int((found & ~table["selected"]).sum())
    beyond = f"a strength beyond ±{threshold:g}"
    if not table["selected"].any():
        return f"It gives {wording.count(extra, 'edge')} {beyond}."
    selected = wording.count(int(table["selected"].sum()), "selected edge")
    others = wording.count(extra, "other") if extra else "no others"
    return (
        f"It finds {same.sum():,} of the {selected}, with the same sign and {beyond}, and {others}."
    )


def sampler_checks(figures: dict[str, Any]) -> list[Check]:
    if figures.get("converged") is None:
        return []
    rows = []
    for prefix, subject in [("", "edges"), ("other_", "other parameters")]:
        if f"{prefix}max_rhat" not in figures:
            continue
        rhat, ess = figures[f"{prefix}max_rhat"], figures.get(f"{prefix}min_ess_bulk")
        rows += [
            Check(
                f"Largest R-hat, {subject}",
                "undefined" if rhat is None else f"{rhat:.3f}",
                f"Do the chains agree? At most {limits.MAX_RHAT}.",
                rhat is not None and rhat <= limits.MAX_RHAT,
            ),
            Check(
                f"Smallest effective sample size, {subject}",
                "undefined" if ess is None else f"{int(ess):,}",
                f"How many independent draws they are worth. At least {limits.MIN_ESS}.",
                ess is not None and ess >= limits.MIN_ESS,
            ),
        ]
    share = figures.get("divergent_share")
    if figures.get("divergences") is not None:
        rows.append(
            Check(
                "Divergences",
                f"{figures['divergences']:,}" + (f" ({share:.1%})" if share else ""),
                f"Draws where the sampler lost its way. Under {limits.MAX_DIVERGENT_SHARE:.0%}.",
                None if share is None else share < limits.MAX_DIVERGENT_SHARE,
            )
        )
    return rows


def model_checks(figures: dict[str, Any]) -> list[Check]:
    known = [
        (
            "whiteness_p",
            "Whiteness of the prediction errors",
            "A small value means that the errors hold a pattern which the model missed.",
        ),
        (
            "autocorrelations_outside",
            "Autocorrelations outside the 90% band",
            "About 10% or less is expected when the model fits.",
        ),
        (
            "unstable_share",
            "Unstable draws",
            "Draws whose process would grow without bound: a sign of trends or unit roots.",
        ),
        (
            "invalid_noise_share",
            "Draws with impossible noise",
            "Their delays would add more noise than the data hold: a sign of misfit.",
        ),
    ]
    return [
        Check(name, (p_value if key.endswith("_p") else "{:.0%}".format)(figures[key]), meaning)
        for key, name, meaning in known
        if figures.get(key) is not None
    ]


def with_flags(text: str) -> Markup:
    """Escape a sentence and mark its flags, which a browser would break after the hyphens."""
    safe = str(escape(printable(text)))
    return Markup(re.sub(r"(?<!\S)--[a-z][a-z-]{,30}", r'<code class="flag">\g<0></code>', safe))


def p_value(value: float) -> str:
    return "" if np.isnan(value) else "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def _in_words(edge: Any) -> Markup:
    return Markup("higher <b>{}</b> is followed by {} <b>{}</b> (strength {})").format(
        full_name(edge.cause),
        "higher" if edge.strength > 0 else "lower",
        full_name(edge.effect),
        wording.strength_text(edge.strength),
    )
