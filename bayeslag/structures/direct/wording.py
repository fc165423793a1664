"""What the report and the terminal say of the direct structure."""

from typing import Any

from bayeslag.data.wording import counted, listed
from bayeslag.structures.protocol import Description
from bayeslag.structures.wording import many_lag_terms


def describe_direct(summary: dict[str, Any]) -> Description:
    direct, findings = summary["direct"], []
    if walks := direct["wandering"]:
        findings.append(
            "Taken as random walks, which act and are predicted by their changes: "
            f"{listed(walks, 5)}."
        )
    if (used := direct.get("rows_used", 0)) < summary["data"].get("rows", 0) and used:
        findings.append(f"To save memory, the fit used {used:,} rows, in evenly spread stretches.")
    terms = f"Each variable also depends on its own past, up to lag {direct['own_lags']}. "
    if direct["factors"]:
        terms += (
            f"The past of {direct['factors']} common factors stands in for drivers that many "
            "variables share; what acts through a factor is not counted as an edge. "
        )
    if (temper := direct.get("temper", 1)) > 1.2:
        terms += (
            f"Pairs with no edge show {temper:.1f} times the dependence that chance would give, so "
            "the data were counted as that many times fewer rows. "
        )
    # Fits of format 2 list no explanations, and measured strength against all other causes.
    adds, unit = "adds", "what the effect’s own past leaves open"
    if not summary["explanations"]:
        adds, unit = "alone adds", "the effect’s noise"
    return Description(
        "posterior sampled by Gibbs",
        "structure direct",
        "The structure is direct: edges with no random delay, up to "
        f"{counted(direct['cross_lags'], 'step')} back. {summary['structure_reason'] or ''}",
        many_lag_terms(
            f"the size of what the cause {adds} to the effect over all lags, in standard "
            f"deviations of {unit}, with the sign of the coefficient"
        ),
        findings,
        conditions="The probabilities allow only for the explanations that were tried: something "
        "else that was not measured can still make an indirect edge look certain.",
        terms=terms.strip(),
        computation="The direct structure is sampled by Gibbs under either Bayesian method. A "
        "Gibbs sampler has no divergences.",
    )
