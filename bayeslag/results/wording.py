"""What a fit found and whether to trust it, in the words that every output shares."""

from typing import Any, Literal, NamedTuple

import pandas as pd

from bayeslag.data.options import listed
from bayeslag.results.draws import edge_threshold, is_direct, is_sampled, is_unconverged

CAUSATION = "An edge is predictive dependence under the model, not proof of causation."
UNRELIABLE = "Unreliable: the fit has not converged, so what follows may be wrong."

POINT_METHODS = {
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
    if is_unconverged(summary):
        return Verdict(
            "bad",
            "Not converged: do not rely on this fit.",
            "The computation did not settle, so every probability and interval here may be wrong.",
        )
    if method == "laplace" and not is_sampled(summary):
        return Verdict(
            "caution",
            f"Laplace approximation{doubts}.",
            "A quick answer from around the best-fitting parameters: probabilities and intervals "
            "are approximate. Confirm them with --method nuts before you publish.",
        )
    if not is_sampled(summary):
        return Verdict(
            "caution",
            f"{POINT_METHODS.get(method, f'Estimate by {method}')}{doubts}.",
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


def structure(summary: dict[str, Any]) -> str:
    """Which model gave the edges, and why that one."""
    method, reason = summary["method"], summary.get("structure_reason") or ""
    if method == "convex":
        return (
            "The structure is delay, which has hidden states: the only one that this method fits."
        )
    if method in POINT_METHODS:
        lags = summary["max_delay"] + 1
        return (
            "This method has its own structure: an autoregression among the observed variables, "
            f"{'one step' if lags == 1 else f'up to {lags} steps'} back."
        )
    if is_direct(summary):
        return (
            "The structure is direct: a sparse autoregression among the observed variables, with "
            f"edges up to {count(summary['direct']['cross_lags'], 'step')} back. {reason}"
        )
    return f"The structure is delay: each variable is a reading of a hidden state. {reason}".strip()


def _wandering(summary: dict[str, Any]) -> str:
    """Which variables the direct structure treats as random walks; empty if none."""
    if not (is_direct(summary) and (names := summary["direct"]["wandering"])):
        return ""
    return (
        f"Taken as random walks, which act and are predicted by their changes: {listed(names, 5)}."
    )


def context(summary: dict[str, Any]) -> list[str]:
    """The sentences on the model and the data that every list of findings ends with."""
    timing = _wandering(summary) if is_direct(summary) else delay(summary)
    return list(filter(None, [structure(summary), timing, _transforms(summary)]))


def conditions(summary: dict[str, Any]) -> str:
    """What a direct fit's probabilities take for granted; empty for other fits."""
    return (
        "Probabilities are conditional on the model: on real data, hidden drivers and "
        "instantaneous links can make an indirect edge look certain."
    ) * is_direct(summary)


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
        return f"There is no random delay (maximum delay 0, {origin})."
    mode = max(range(len(pmf)), key=pmf.__getitem__)
    mean = sum(steps * share for steps, share in enumerate(pmf))
    rough = " This method estimates delays only roughly." * (summary["method"] == "convex")
    return (
        f"The most common delay is {count(mode, 'step')} ({pmf[mode]:.0%} of the time) and the "
        f"mean is {mean:.1f}, out of a maximum of {len(pmf) - 1} ({origin}).{rough}"
    )


def _transforms(summary: dict[str, Any]) -> str:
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
