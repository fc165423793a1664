"""What the report and the terminal say of the delay structure."""

from typing import Any

from bayeslag.data.wording import counted
from bayeslag.structures.protocol import Description
from bayeslag.structures.wording import OBSERVED, POINT_CAVEAT, one_lag_terms

_ENDS = {
    "A": "from one variable’s hidden state to another’s hidden state",
    "B": "from one variable’s observed value to another’s hidden state",
    "D": OBSERVED,
}


def describe_posterior(summary: dict[str, Any], graph: str) -> Description:
    reason, likelihood, computation = summary["structure_reason"] or "", summary["likelihood"], ""
    if likelihood:
        computation = f"The likelihood is {likelihood}. {summary['likelihood_reason'] or ''}"
    if likelihood in ("marginal", "kalman") and summary["max_delay"]:
        computation += (
            " It matches the variances and correlations that random delays produce, and treats "
            "the data as Gaussian, which is an approximation."
        )
    sampled = Description(
        "posterior sampled by NUTS",
        f"max_delay {summary.get('max_delay')}",
        f"The structure is delay: each variable is a reading of a hidden state. {reason}".strip(),
        one_lag_terms(_ENDS[graph], f"the matrix {graph}"),
        [_delays(summary)],
        computation=computation,
        tuning={"Convex estimate": summary.get("convex") or {}},
    )
    if summary["method"] == "nuts":
        return sampled
    return sampled._replace(
        method="Laplace approximation",
        caveat="A quick answer from around the best-fitting parameters: probabilities and "
        "intervals are approximate. Confirm them with --method nuts before you publish.",
    )


def describe_convex(summary: dict[str, Any]) -> Description:
    return describe_posterior(summary, "A")._replace(
        method="convex estimate",
        structure="The structure is delay, which has hidden states: the only one that this method "
        "fits.",
        findings=[_delays(summary, " This method estimates delays only roughly.")],
        caveat=POINT_CAVEAT,
    )


def _delays(summary: dict[str, Any], remark: str = "") -> str:
    pmf = summary["delay_pmf"]
    if not pmf or None in pmf:
        return ""
    given = isinstance(summary["settings"].get("max_delay"), int)
    origin = "as set" if given else "chosen from the data"
    if len(pmf) == 1:
        return f"There is no random delay (maximum delay 0, {origin})."
    mode = max(range(len(pmf)), key=pmf.__getitem__)
    mean = sum(steps * share for steps, share in enumerate(pmf))
    return (
        f"The most common delay is {counted(mode, 'step')} ({pmf[mode]:.0%} of the time) and the "
        f"mean is {mean:.1f}, out of a maximum of {len(pmf) - 1} ({origin}).{remark}"
    )
