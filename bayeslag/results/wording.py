"""What a fit found and whether to trust it, in the words that every output shares."""

from typing import Any, NamedTuple

import pandas as pd

from bayeslag.data.wording import counted, joined
from bayeslag.results.beliefs import belief_sentence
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
    sentences = [belief_sentence(summary), model.structure, *model.findings, _transforms(summary)]
    return list(filter(None, [*sentences, *_parts(summary), _explanations(summary)]))


def part_rows(summary: dict[str, Any]) -> list[tuple[str, bool, str]]:
    """Each part's name in words, whether it was found, and its description; the found first."""
    rows = [
        (part["name"].replace("_", " "), part["found"], part["description"])
        for part in summary.get("parts") or ()
    ]
    return sorted(rows, key=lambda row: not row[1])


def _parts(summary: dict[str, Any]) -> list[str]:
    rows = part_rows(summary)
    found = "; ".join(text.rstrip(".") for _, found, text in rows if found)
    asked = summary["settings"].get("parts", "auto")
    absent = [
        name
        for name, found, _ in rows
        if not found and (asked == "auto" or name.replace(" ", "_") in asked)
    ]
    return [
        f"Besides the edges, the fit found and allowed for {found}." * bool(found),
        f"These parts were looked for and not found: {joined(absent, 13)}." * bool(absent),
    ]


def _explanations(summary: dict[str, Any]) -> str:
    entries = summary.get("explanations") or ()
    shares = [f"{one['name'].replace('_', ' ')} ({one['weight']:.0%})" for one in entries]
    rest = f"; and {len(shares) - 3} more" * (len(shares) > 3)
    opening = f"The probabilities are averaged over {len(shares)} explanations"
    return f"{opening}: {'; '.join(shares[:3])}{rest}." if len(shares) > 1 else ""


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
