"""How far a fit can be trusted, from the doubts that were raised on the way to it."""

from collections.abc import Sequence
from typing import Any

from bayeslag.checks.convergence import MIN_ESS
from bayeslag.data.wording import counted
from bayeslag.errors import Doubt


def judge(
    summary: dict[str, Any], warnings: Sequence[str], lengths: Sequence[int]
) -> dict[str, Any]:
    """The summary's `trust`, `warnings` and `warning_codes`. `lengths` are those of the series.

    Only a sampler that converged earns "good": other methods have no such check to pass.
    """
    doubts = [text if isinstance(text, Doubt) else Doubt("other", text) for text in warnings]
    doubts += _few_draws(summary) + _few_windows(summary, lengths)
    doubts.sort(key=lambda doubt: (not doubt.grave, doubt.code != "not_converged"))
    converged = summary["diagnostics"].get("converged")
    trust = "good" if converged and not doubts else "caution"
    if converged is False or any(doubt.grave for doubt in doubts):
        trust = "unreliable"
    return {"trust": trust, "warnings": doubts, "warning_codes": [doubt.code for doubt in doubts]}


def _few_draws(summary: dict[str, Any]) -> list[Doubt]:
    """More chains do not make up for short ones, in which drift cannot be seen."""
    draws, chains = summary["settings"].get("draws"), summary["diagnostics"].get("chains")
    if not (draws and chains) or draws * min(chains, 2) >= MIN_ESS:
        return []
    text = (
        f"Probabilities and intervals cannot be read from so few draws (--draws {draws}). Ask for "
        f"at least {MIN_ESS}, or leave the number to the default."
    )
    return [Doubt("few_draws", text, grave=True)]


def _few_windows(summary: dict[str, Any], lengths: Sequence[int]) -> list[Doubt]:
    """A variable's equation has a weight for each variable and for each delay, and only the rows
    with a whole window before them tell these apart. If few rows are lost, the delay is not why."""
    delay = summary["max_delay"]
    if not (delay and lengths):
        return []
    windows = sum(max(length - delay - 1, 0) for length in lengths)
    weights = summary["data"]["variables"] + delay + 1
    if windows >= min(weights, 0.75 * sum(lengths)):
        return []
    text = (
        f"A maximum delay of {delay} is too long for these data: it leaves "
        f"{counted(windows, 'row')} with a full history, to fit {weights} weights for each "
        "variable. Use a smaller --max-delay, or more rows."
    )
    return [Doubt("delay_too_long", text, grave=True)]
