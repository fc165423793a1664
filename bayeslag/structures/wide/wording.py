"""What the report and the terminal say of the wide structure."""

from typing import Any

import xarray as xr

from bayeslag.data.wording import counted, joined
from bayeslag.settings import Settings
from bayeslag.structures.direct.wording import describe_direct
from bayeslag.structures.protocol import Description
from bayeslag.structures.wide.explain import Explained

_PHRASES = {
    "sensor_noise": "noise in the readings",
    "same_step": "links within a step",
    "hidden_drivers": "hidden drivers",
}


def found_parts(
    settings: Settings, explained: Explained, edges: xr.Dataset, ties: int
) -> list[dict[str, Any]]:
    lags = edges["leading_lag"].values[edges["probability"].values > 0.5]
    within, late = int((lags == 0).sum()), int((lags > explained.plain.readings.lags).sum())
    factors, share = len(explained.plain.drivers), explained.noise_share
    texts = {
        "sensor_noise": (
            share,
            f"noise in the readings, from sensors or random delays, that makes about {share:.0%} "
            "of the variance of a prediction error",
            "no noise in the readings",
        ),
        "same_step": (
            within + ties,
            f"links within a step, {within:,} with a direction and {ties:,} without",
            "no links within a step",
        ),
        "hidden_drivers": (
            factors,
            f"hidden drivers, which show as {counted(factors, 'common factor')}",
            "no hidden driver",
        ),
        "long_lags": (late, f"late effects, in {counted(late, 'edge')}", "no late effects"),
    }
    sought = {name: settings.allows(name) for name in texts}
    sought["sensor_noise"] |= settings.allows("delay")
    return [
        {
            "name": name,
            "found": bool(found and sought[name]),
            "description": "not looked for" if not sought[name] else present if found else absent,
        }
        for name, (found, present, absent) in texts.items()
    ]


def explanation_name(parts: list[dict[str, Any]]) -> str:
    used = [_PHRASES[part["name"]] for part in parts if part["found"] and part["name"] in _PHRASES]
    return f"lagged edges with {joined(used, 3)}" if used else "lagged edges alone"


def describe_wide(summary: dict[str, Any]) -> Description:
    return describe_direct(summary)._replace(
        brief="structure wide",
        structure="The structure is wide: each variable’s equation is fitted on its own, with "
        f"edges up to {counted(summary['direct']['cross_lags'], 'step')} back. "
        f"{summary['structure_reason'] or ''}",
        conditions="The probabilities take the drivers, the noise and the directions within a step "
        "as they were found, and every effect as in proportion to its cause. Something else that "
        "was not measured can still make an indirect edge look certain.",
        computation="Each equation’s terms were screened, and the likeliest were sampled by Gibbs, "
        "under either Bayesian method. A Gibbs sampler has no divergences.",
    )
