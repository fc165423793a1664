"""What a fit found and whether to trust it, in the words that every output shares."""

from typing import Any, NamedTuple

import pandas as pd

from bayeslag.data.wording import counted
from bayeslag.results.summary import Trust, edge_threshold
from bayeslag.structures.protocol import Description

CAUSATION = "An edge is predictive dependence under the model, not proof of causation."
UNRELIABLE = "Unreliable: what follows may be wrong."
LINKS = "These pairs are tied with no known direction."


class Verdict(NamedTuple):
    trust: Trust
    headline: str
    detail: str


def verdict(summary: dict[str, Any], model: Description) -> Verdict:
    trust, warnings = summary["trust"], len(summary["warnings"])
    converged = summary["diagnostics"].get("converged")
    doubts = f", with {counted(warnings, 'warning')}" if warnings else ""
    if trust == "unreliable":
        fault, detail = "Unreliable", "The first warning says why."
        if converged is False:
            fault = "Not converged"
            detail = (
                "The computation did not settle, so every probability and interval may be wrong."
            )
        return Verdict(trust, f"{fault}: do not rely on this fit.", detail)
    if trust == "good":
        return Verdict(trust, "Converged, with no warnings.", "The sampler passed its checks.")
    if model.caveat:
        return Verdict(trust, f"{model.method[0].upper()}{model.method[1:]}{doubts}.", model.caveat)
    if converged is None:
        return Verdict(trust, f"Convergence was not checked{doubts}.", "Treat it as a draft.")
    detail = "The sampler passed its checks on the edges, but read what follows before you rely"
    return Verdict(trust, f"Converged{doubts}.", f"{detail} on them.")


def context(summary: dict[str, Any], model: Description) -> list[str]:
    """The sentences on the model and the data that every list of findings ends with."""
    return list(filter(None, [model.structure, *model.findings, _transforms(summary)]))


def selection(table: pd.DataFrame, summary: dict[str, Any]) -> str:
    """How many edges were selected, and how many of those are expected to be false."""
    chosen = table[table["selected"]]
    required = int(table["required"].sum())
    possible = counted(int(table["allowed"].sum()), "possible edge")
    opening = f"{len(chosen):,} of {possible} {'is' if len(chosen) == 1 else 'are'} selected"
    if required:
        opening += f" ({required} required in advance)"
    if table["probability"].isna().all():
        return f"{opening}, by a strength beyond ±{edge_threshold(summary):g}."
    if chosen.empty:
        return (
            f"None of the {possible} is probable enough to be selected. "
            "That does not show that there are none: weak edges need more data."
        )
    if len(chosen) == required:
        return f"{opening}."
    false = float((1 - chosen["probability"]).sum())
    expected = "below 0.1" if false < 0.1 else f"about {false:.1f}"
    return f"{opening}; the expected number of false ones among them is {expected}."


def _transforms(summary: dict[str, Any]) -> str:
    """What was done to the data, which changes what an edge means; empty if nothing was."""
    settings = summary["settings"]
    actions = {
        "log": "taking logs",
        "difference": "taking the step-to-step changes",
        "trend": "removing a trend",
        "season": "removing a season",
    }
    done = [
        action + " of some variables" * isinstance(settings[name], list)
        for name, action in actions.items()
        if settings.get(name)
    ]
    return f"All of this describes the data after {', then '.join(done)}." if done else ""
