"""What a direct fit found besides its edges: its parts in plain words, and its links."""

from typing import Any

import numpy as np
import xarray as xr

from bayeslag.data.wording import counted, joined, listed, quoted
from bayeslag.model.direct.terms import USUAL_LAGS
from bayeslag.structures.direct.explanations.drivers import reach
from bayeslag.structures.direct.posterior import Mixture, Weighed
from bayeslag.structures.groups import flat_draws
from bayeslag.structures.protocol import Link, Problem

_NOTABLE = 0.05  # a share of a variance
_LIKELY, _SURE = 0.5, 0.9


def explanation_name(member: Weighed) -> str:
    explanation = member.account.explanation
    parts = {
        "correlated shocks": explanation.correlated,
        "links within a step": explanation.same_step,
        "averaging over a step": explanation.carry,
        "sensor noise": explanation.sensor_noise,
        counted(explanation.drivers, "hidden driver"): explanation.drivers,
        "slow movement left in": member.slow,
    }
    edges = "edges that pass shocks on" if explanation.passing else "lagged edges"
    used = [name for name, present in parts.items() if present]
    return f"{edges} with {joined(used, len(parts))}" if used else f"{edges} alone"


def found_parts(
    problem: Problem, mixture: Mixture, groups: dict[str, xr.Dataset]
) -> list[dict[str, Any]]:
    names, posterior = np.array(problem.names, dtype=object), groups["posterior"]
    likely = groups["edges"]["probability"].values > _LIKELY
    lead, texts = groups["edges"]["leading_lag"].values, {}
    if "sensor_noise" in posterior:
        noisy = np.median(flat_draws(posterior["sensor_noise"]), axis=0) > _NOTABLE
        where = listed(names[noisy], 6)
        texts["sensor_noise"] = where and f"noise in the readings of {where}"
    tied = np.argwhere(np.triu(_within_a_step(posterior, problem.settings.threshold)[1] > _LIKELY))
    pairs = [f"{quoted(names[i])} with {quoted(names[j])}" for i, j in tied]
    texts["same_step"] = f"links within a step, which tie {joined(pairs, 4)}" * bool(pairs)
    driven = [m for m in mixture.members if m.account.explanation.drivers]
    if sum(member.weight for member in driven) > _LIKELY:
        behind = (listed(names[reached], 6) for reached in reach(driven[0].account.mode).T)
        texts["hidden_drivers"] = "; ".join(f"a hidden driver behind {some}" for some in behind)
    far = [
        f"{quoted(names[j])} on {quoted(names[i])} after {lead[i, j]} rows"
        for i, j in np.argwhere(likely & (lead > max(USUAL_LAGS, mixture.design.lags)))
    ]
    texts["long_lags"] = f"late effects: of {joined(far, 4)}" * bool(far)
    if "bend" in posterior:
        causes = np.eye(len(names))[groups["bends"]["term_cause"].values]
        bent = ((flat_draws(posterior["bend"]) != 0) @ causes > 0).mean(axis=0) > _LIKELY
        ends = [f"{quoted(names[j])} on {quoted(names[i])}" for i, j in np.argwhere(bent)]
        texts["nonlinear"] = f"effects that are not in proportion: of {joined(ends, 4)}" * bool(
            ends
        )
    texts = {name: text for name, text in texts.items() if problem.settings.allows(name)}
    absent = {
        "sensor_noise": "no noise in the readings",
        "same_step": "no links within a step",
        "hidden_drivers": "no hidden driver",
        "long_lags": "no late effects",
        "nonlinear": "no nonlinear effects",
        "delay": "no random delay",
    }
    return [
        {
            "name": name,
            "found": bool(texts.get(name)),
            "description": texts.get(name)
            or (text if problem.settings.allows(name) else "not looked for"),
        }
        for name, text in absent.items()
    ]


def undirected_links(posterior: xr.Dataset, threshold: float) -> list[Link]:
    """Likely ties within a step whose direction is not sure, and pairs under one hidden driver."""
    directed, tied = _within_a_step(posterior, threshold)
    kinds = {"same_step": tied * (np.maximum(directed, directed.T) < _SURE * tied)}
    if "driver_loading" in posterior:
        moved = np.linalg.norm(flat_draws(posterior["driver_loading"]), axis=1) > threshold
        kinds["hidden_driver"] = (moved @ moved.mT).mean(axis=0)
    return [
        Link(i, j, kind, chance[i, j])
        for kind, chance in kinds.items()
        for i, j in np.argwhere(np.triu(chance > _LIKELY, 1))
    ]


def _within_a_step(posterior: xr.Dataset, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """The probability of each edge within a step, and of any tie there between each pair."""
    noise = flat_draws(posterior["noise"])
    spread = np.sqrt(np.einsum("kii->ki", noise))
    directed = np.zeros(noise.shape, dtype=bool)
    if "same_step" in posterior:
        directed = (
            np.abs(flat_draws(posterior["same_step"])) * spread[:, None]
            > threshold * spread[..., None]
        )
    tied = (
        directed | directed.mT | (np.abs(noise) > threshold * spread[:, None] * spread[..., None])
    )
    return directed.mean(axis=0), tied.mean(axis=0) * ~np.eye(noise.shape[1], dtype=bool)
