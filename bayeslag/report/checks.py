"""The rows of the page's tables of checks."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayeslag.checks import convergence as limits


class Check(NamedTuple):
    name: str
    value: str
    meaning: str
    passed: bool | None = None  # None: a figure to know, with no limit to meet


def sampler_checks(figures: dict[str, Any], can_diverge: bool) -> list[Check]:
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
    if figures.get("divergences") is not None and can_diverge:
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
            "misfit",
            "Misfit",
            "How much further the data stray from the best explanation than chance would have "
            "them. It is 0 for a model that fits, and 1 for twice as far.",
        ),
        (
            "agreement",
            "Agreement between explanations",
            "The share of their edges that they have in common. Near 100%, the choice among them "
            "does not matter.",
        ),
        (
            "unsteadiness",
            "Unsteadiness",
            "How much more the edges differ between quarters of the rows than by chance. It is 0 "
            "if no change shows.",
        ),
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
    shown: dict[str, Callable[[float], str]] = {"whiteness_p": p_value}
    shown |= dict.fromkeys(("misfit", "unsteadiness"), "{:.2f}".format)
    return [
        Check(name, shown.get(key, "{:.0%}".format)(figures[key]), meaning)
        for key, name, meaning in known
        if figures.get(key) is not None
    ]


def p_value(value: float) -> str:
    return "" if np.isnan(value) else "p < 0.001" if value < 0.001 else f"p = {value:.2g}"
