"""From standardised series to draws of the direct structure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from bayeslag.data.moments import Moments, lagged_moments
from bayeslag.data.record import Record, hold_out
from bayeslag.direct.design import Design
from bayeslag.direct.gibbs import Gibbs
from bayeslag.direct.pilot import loses_rows
from bayeslag.inference.gaps import Gaps
from bayeslag.inference.runs import Arrays, Workspace, run_chains
from bayeslag.model.lagged import Lagged, leading_lag
from bayeslag.settings import Settings

_TRIAL_WARMUP, _TRIAL_DRAWS = 10, 30


@dataclass(frozen=True)
class DirectPosterior:
    design: Design
    draws: Arrays  # (chain, draw, …): those of `Design.parts`, `noise`, `strength`, `edges_scale`
    stats: Arrays


def infer_direct(
    design: Design,
    record: Record,
    completed: Sequence[np.ndarray],
    required: np.ndarray,
    settings: Settings,
    converged: Callable[[np.ndarray], bool],
    where: Workspace,
) -> DirectPosterior:
    """`completed` is from `choose_design`. `converged` judges (chain, draw, edge) strengths."""
    lags, gaps = design.own_lags, None
    if not record.totals and loses_rows(record.series, lags):
        gaps = Gaps(record.series, lags, stationary_start=False)
    moments = lagged_moments(completed, lags) if gaps else record.moments(lags)

    def strength(draws: Arrays) -> np.ndarray:
        return _strength(draws["cross"], moments, design.spread)

    def settled(draws: Arrays) -> bool:
        return converged(strength(draws)[..., design.allowed])

    found = run_chains(Gibbs(design, moments, required, gaps), settings, settled, where)
    more = {"strength": strength(found["draws"]), "edges_scale": found["scales"]["edges"]}
    return DirectPosterior(design, found["draws"] | more, found["stats"])


def train_direct(
    design: Design, series: Sequence[np.ndarray], required: np.ndarray, rng: np.random.Generator
) -> Lagged:
    """The posterior mean given the rows that are not held out, from one short chain."""
    sampler = Gibbs(design, lagged_moments(hold_out(series, 0)[0], design.own_lags), required)
    chain = sampler.iterate(sampler.start(rng), True, rng)
    kept = islice(chain, _TRIAL_WARMUP, _TRIAL_WARMUP + _TRIAL_DRAWS)
    drawn = [design.lagged(state["coefficients"], state["noise"]) for state, _ in kept]
    return Lagged(*(np.mean(field, axis=0) for field in zip(*drawn, strict=True)))


def _strength(cross: np.ndarray, moments: Moments, spread: np.ndarray) -> np.ndarray:
    """The root mean square of what a cause adds to its effect, over the effect's noise.

    It has the sign of the coefficient at the leading lag.
    """
    lags, p = cross.shape[-3], len(spread)
    past = moments.gram[p : (lags + 1) * p, p : (lags + 1) * p].reshape(lags, p, lags, p)
    strength, lead = np.empty_like(cross[..., 0, :, :]), leading_lag(cross)
    for cause in range(p):
        weights = cross[..., cause].astype(float)
        square = (weights * (past[:, cause, :, cause] @ weights)).sum(axis=-2) / moments.count
        size = np.sqrt(square.clip(0)) / spread
        strength[..., cause] = np.copysign(size, weights[..., lead[:, cause], np.arange(p)])
    return strength
