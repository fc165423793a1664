"""The posterior of total, direct and mediated effects, and of shares of forecast variance."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from bayeslag.errors import InputError
from bayeslag.model.effects import responses, total_and_direct
from bayeslag.model.holding import beside_proxies
from bayeslag.model.statespace import Forms
from bayeslag.structures.protocol import Model

FEWEST_DRAWS = 20  # of which the least and the greatest bound a 90% interval
_BATCH_CELLS = 2_000_000


def has_proxies(model: Model) -> bool:
    """Format 2 has no hidden drivers. In their place, combinations of the variables act on all."""
    return bool((model.summary.get("direct") or {}).get("factors"))


def edge_forms(model: Model) -> Forms:
    """The draws, without any weights that only stand in for hidden drivers."""
    if reason := model.cannot_intervene():
        raise InputError(reason)
    if not has_proxies(model):
        return model.forms()
    tree = model.tree.copy()
    tree["posterior"] = tree["posterior"].to_dataset().drop_vars("common")
    return type(model)(tree).forms()


def acting_forms(model: Model) -> Forms:
    """Draws that forecast as the model's own do, and in which a shock moves only along edges."""
    edges = edge_forms(model)
    if not has_proxies(model):
        return edges
    whole = model.forms()
    return whole._replace(form=lambda k: beside_proxies(whole.form(k), edges.form(k)))


def effect_draws(
    forms: Forms, count: int, steps: int, summed: np.ndarray, *, split: bool = True
) -> dict[str, np.ndarray]:
    """`share` and, with `split`, `total`, `direct` and `mediated`: (draw, step, effect, cause)."""
    drawn, batches = forms.spread(count), []
    size = max(_BATCH_CELLS // (steps * len(summed) ** 2 + len(forms.form(0).transition) ** 2), 1)
    with np.errstate(over="ignore", invalid="ignore"):
        while batch := list(islice(drawn, size)):
            found = responses(batch, steps, summed)
            figures = {"share": found.shares}
            if split:
                total, direct = total_and_direct(found, summed)
                mediated = np.where(np.isclose(total, direct, 1e-9, 1e-10), 0, total - direct)
                figures |= {"total": total, "direct": direct, "mediated": mediated}
            batches.append({k: x.swapaxes(0, 1).astype(np.float32) for k, x in figures.items()})
    return {name: np.concatenate([one.pop(name) for one in batches]) for name in list(batches[0])}


def with_interval(
    draws: np.ndarray, ends: Sequence[float], mean: np.ndarray | None = None
) -> np.ndarray:
    """The mean over the first axis, and the ends of an interval that holds the mean.

    Weibull's rule makes the interval hold a new draw as often as it should, however few there are.
    A rare edge can pull the mean outside it, and it is then stretched.
    """
    mean = draws.mean(axis=0, dtype=float) if mean is None else mean
    lower, upper = np.quantile(draws, ends, axis=0, method="weibull")
    return np.array([mean, np.minimum(lower, mean), np.maximum(upper, mean)]) + 0.0
