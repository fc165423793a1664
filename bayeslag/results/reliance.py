"""What the answer to an intervention rests on, besides edges of known direction."""

import numpy as np
import pandas as pd

from bayeslag.data.wording import joined, listed, quoted
from bayeslag.errors import Doubt
from bayeslag.results.effects import has_proxies
from bayeslag.results.links import link_table
from bayeslag.results.summary import edge_threshold
from bayeslag.structures.groups import flat_draws
from bayeslag.structures.protocol import Model

_LIKELY, _SURE = 0.5, 0.95
_MOST_DRAWS = 200

Pair = tuple[str, str]


def reached(edges: pd.DataFrame, held: set[str]) -> set[str]:
    """The `held` variables, and all that likely edges lead to from them."""
    likely, found = edges[edges["probability"] > _LIKELY], set(held)
    while more := set(likely.loc[likely["cause"].isin(found), "effect"]) - found:
        found |= more
    return found


def reliance_doubts(model: Model, moved: set[str], fixed: set[str]) -> list[Doubt]:
    """About the links that touch a `moved` variable. How two `fixed` ones are tied is no matter."""
    pairs: dict[str, list[Pair]] = {"same_step": [], "interchangeable": [], "hidden_driver": []}
    links = list(link_table(model)[["first", "second", "kind"]].itertuples(index=False))
    for first, second, kind in links + [(*pair, "same_step") for pair in _correlated(model)]:
        ends = {first, second}
        if ends & moved and (kind == "interchangeable" or not ends <= fixed):
            pairs.setdefault(kind, []).append((first, second))

    doubts = []
    if tied := pairs["same_step"]:
        text = (
            f"The answer rests on a link of unknown direction: within a step, {_named(tied)} move "
            "together, and the data do not show which drives which. If one does drive the other, "
            "the true change may lie at an end of its interval, or outside it."
        )
        doubts.append(Doubt("unknown_direction", text))
    if rivals := pairs["interchangeable"]:
        text = (
            f"The answer rests on causes that stand in for each other: {_named(rivals)}. The data "
            "can hardly tell which of them acts, so the change is an average of two answers."
        )
        doubts.append(Doubt("interchangeable", text))
    behind = {name for pair in pairs["hidden_driver"] for name in pair}
    if behind or has_proxies(model):
        names = listed([name for name in model.names if name in behind], 6) or "several variables"
        text = (
            f"The answer rests on a hidden driver behind {names}. The driver is taken to go on as "
            "it would have, so the change is right only if the fit has told it apart from the "
            "edges."
        )
        doubts.append(Doubt("hidden_driver", text))
    return doubts


def _named(pairs: list[Pair]) -> str:
    return joined(
        (f"{quoted(first)} and {quoted(second)}" for first, second in pairs), 3, "and also"
    )


def _correlated(model: Model) -> list[Pair]:
    """Pairs whose shocks are surely correlated, in a model that has no links within a step."""
    posterior = model.tree["posterior"].dataset
    stored = [name for name in ("noise", "V") if name in posterior and posterior[name].ndim == 4]
    if "explanation" in posterior or not stored:
        return []
    noise = flat_draws(posterior[stored[0]])
    noise = noise[:: max(len(noise) // _MOST_DRAWS, 1)]
    sds = np.sqrt(np.einsum("kii->ki", noise))
    beyond = noise / (sds[:, None] * sds[..., None] * edge_threshold(model.summary) + 1e-300)
    sure = np.maximum((beyond > 1).mean(axis=0), (beyond < -1).mean(axis=0)) > _SURE
    return [(model.names[i], model.names[j]) for i, j in np.argwhere(np.triu(sure, 1))]
