"""The groups of a wide fit. Only pairs and terms that some draw uses have draws."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayeslag.model.direct.terms import LEVEL
from bayeslag.sampling.runs import Arrays
from bayeslag.structures.groups import DRAW, EDGE, labelled
from bayeslag.structures.wide.explain import Explained
from bayeslag.structures.wide.shortlist import Shortlist


def posterior_groups(
    names: Sequence[str], explained: Explained, listed: Shortlist, found: Arrays
) -> dict[str, xr.Dataset]:
    terms, unit, p = explained.screen.prior.terms, explained.plain.readings.unit, len(names)
    used = found["weights"].any(axis=(2, 3)) & (terms.shape[listed.terms] == LEVEL)
    effect, slot = np.nonzero(used)
    cause, lag = (field[listed.terms[used]] for field in (terms.cause, terms.lag))
    weight = _by_draw(found["weights"][used]) * (unit[effect] / unit[cause]).astype(np.float32)

    # Each pair's leading term is the one with the largest mean weight.
    order = np.argsort(-np.abs(weight.mean(axis=(0, 1))), kind="stable")
    order = order[(effect != cause)[order]]
    lead = order[np.unique((effect * p + cause)[order], return_index=True)[1]]
    ends = effect[lead], cause[lead]
    sign = np.where(weight[..., lead] != 0, weight[..., lead], weight[..., lead].mean(axis=(0, 1)))
    strength = np.copysign(
        _by_draw(found["strength"][effect[lead], slot[lead]]), sign
    ) + np.float32(0)

    probability, pair = listed.elsewhere.flatten(), listed.regressions.pair
    probability[pair] = found["probability"] + found["empty"] * probability[pair]
    probability = probability.reshape(p, p).clip(0, 1) * ~np.eye(p, dtype=bool)
    leading = np.ones((p, p), dtype=np.int16)
    leading[ends] = lag[lead]
    return {
        "posterior": labelled(
            names,
            strength=((*DRAW, "pair"), strength),
            weight=((*DRAW, "term"), weight),
            noise=((*DRAW, "variable"), _by_draw(found["noise"]) * (unit**2).astype(np.float32)),
        ),
        "sample_stats": labelled(
            names, n_steps=(DRAW, np.full(weight.shape[:2], found["sweeps"].mean()))
        ),
        "edges": labelled(
            names,
            probability=(EDGE, probability),
            leading_lag=(EDGE, leading),
            estimate=(EDGE, listed.estimate.astype(np.float32)),
            standard_error=(EDGE, listed.error.astype(np.float32)),
        ),
        "terms": labelled(
            names,
            term_effect=("term", effect),
            term_cause=("term", cause),
            term_lag=("term", lag),
            leading_term=("pair", lead),
        ),
    }


def _by_draw(draws: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.moveaxis(draws, 0, -1))
