"""What a fit found and whether to trust it, in the words that every output shares."""

from typing import Any, Literal, NamedTuple

import pandas as pd

from bayeslag.results.draws import edge_threshold

CAUSATION = "An edge is predictive dependence under the model, not proof of causation."

_POINT_METHODS = {
    "convex": "Convex estimate",
    "granger-lasso": "Granger Lasso estimate",
    "sparse-lowrank": "Sparse plus low-rank estimate",
}


class Verdict(NamedTuple):
    level: Literal["good", "caution", "bad"]
    headline: str
    detail: str


def verdict(summary: dict[str, Any]) -> Verdict:
    method = summary["method"]
    converged = summary.get("diagnostics", {}).get("converged")
    warnings = len(summary.get("warnings", []))
    doubts = f", with {count(warnings, 'warning')}" if warnings else ""
    if converged is False:
        return Verdict(
            "bad",
            "Not converged: do not rely on this fit.",
            "The computation did not settle, so every probability and interval here may be wrong.",
        )
    if method == "laplace":
        return Verdict(
            "caution",
            f"Laplace approximation{doubts}.",
            "A quick answer from around the best-fitting parameters: probabilities and intervals "
            "are approximate. Confirm them with --method nuts before you publish.",
        )
    if method != "nuts":
        return Verdict(
            "caution",
            f"{_POINT_METHODS.get(method, f'Estimate by {method}')}{doubts}.",
            "A point estimate: it has no probabilities or intervals, and does not control false "
            "discoveries. Use --method nuts for those.",
        )
    if converged is None:
        return Verdict("caution", f"Convergence was not checked{doubts}.", "Treat it as a draft.")
    if warnings:
        return Verdict(
            "caution",
            f"Converged{doubts}.",
            "The sampler passed its checks on the edges, but read what follows before you rely "
            "on them.",
        )
    return Verdict("good", "Converged, with no warnings.", "The sampler passed its checks.")


def selection(table: pd.DataFrame, summary: dict[str, Any]) -> str:
    """How many edges were selected, and how many of those are expected to be false."""
    chosen = table[table["selected"]]
    required = int(table["required"].sum())
    possible = count(int(table["allowed"].sum()), "possible edge")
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


def delay(summary: dict[str, Any]) -> str:
    """The delay distribution in a sentence; empty for a method that has none."""
    pmf = summary.get("delay_pmf")
    if not pmf or None in pmf:
        return ""
    given = isinstance(summary.get("settings", {}).get("max_delay"), int)
    origin = "as set" if given else "chosen from the data"
    if len(pmf) == 1:
        return f"The model has no random delay (maximum delay 0, {origin})."
    mode = max(range(len(pmf)), key=pmf.__getitem__)
    mean = sum(steps * share for steps, share in enumerate(pmf))
    rough = " This method estimates delays only roughly." * (summary["method"] in _POINT_METHODS)
    return (
        f"The most common delay is {count(mode, 'step')} ({pmf[mode]:.0%} of the time) and the "
        f"mean is {mean:.1f}, out of a maximum of {len(pmf) - 1} ({origin}).{rough}"
    )


def transforms(summary: dict[str, Any]) -> str:
    """What was done to the data, which changes what an edge means; empty if nothing was."""
    settings = summary.get("settings", {})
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


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def probability_text(value: float) -> str:
    """Two decimals, without rounding a finite sample up to certainty."""
    if pd.isna(value):
        return ""
    return ">0.99" if value > 0.99 else "<0.01" if value < 0.01 else f"{value:.2f}"


def strength_text(value: float) -> str:
    if pd.isna(value):
        return ""
    return f"{value:+.2f}" if abs(value) >= 0.005 else "0.00"


def number_text(value: float) -> str:
    """Three significant figures, for values in the data's own units."""
    if pd.isna(value):
        return ""
    if 100 <= abs(value) < 1e6:
        return f"{float(f'{value:.3g}'):.0f}"
    return f"{value:#.3g}".rstrip(".") if value else "0"
