"""From standardised series to draws of the direct structure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from bayeslag.data.prepare.moments import Moments, lagged_moments
from bayeslag.data.prepare.record import Record
from bayeslag.model.lagged import Lagged, leading_lag
from bayeslag.sampling.runs import Arrays, Workspace, run_chains
from bayeslag.settings import Settings
from bayeslag.structures.delay.gaps import Gaps
from bayeslag.structures.direct.design import Design
from bayeslag.structures.direct.gibbs import Gibbs
from bayeslag.structures.direct.pilot import loses_rows

_TRIAL_WARMUP, _TRIAL_DRAWS = 10, 30


@dataclass(frozen=True)
class DirectPosterior:
    draws: Arrays  # (chain, draw, …): those of `Design.parts`, `noise`, `strength`, `edges_scale`
    stats: Arrays


def infer_direct(
    design: Design,
    record: Record,
    completed: Sequence[np.ndarray],
    required: np.ndarray,
    settings: Settings,
    converged: Callable[[np.ndarray, bool], bool],
    where: Workspace,
) -> DirectPosterior:
    """`completed` is from `choose_design`. `converged` judges (chain, draw, edge) strengths."""
    lags, gaps = design.own_lags, None
    if not record.totals and loses_rows(record.series, lags):
        gaps = Gaps(record.series, lags, stationary_start=False)
    moments = lagged_moments(completed, lags) if gaps else record.moments(lags)
    unique = _unique_covariance(moments, design.cross_lags, design.variables)

    def strength(draws: Arrays) -> np.ndarray:
        return _strength(draws["cross"], unique, design.spread)

    def settled(draws: Arrays, strict: bool) -> bool:
        return converged(strength(draws)[..., design.allowed], strict)

    found = run_chains(Gibbs(design, moments, required, gaps), settings, settled, where)
    more = {"strength": strength(found["draws"]), "edges_scale": found["scales"]["edges"]}
    return DirectPosterior(found["draws"] | more, found["stats"])


def train_direct(
    design: Design, required: np.ndarray, seed: int, series: Sequence[np.ndarray]
) -> Lagged:
    """The posterior mean, from one short chain."""
    rng = np.random.default_rng(seed)
    sampler = Gibbs(design, lagged_moments(series, design.own_lags), required)
    sampler.restraint = sampler.prior_rows  # it guards the graph, at some cost in prediction
    chain = sampler.iterate(sampler.start(rng), True, rng)
    kept = islice(chain, _TRIAL_WARMUP, _TRIAL_WARMUP + _TRIAL_DRAWS)
    drawn = [design.lagged(state["coefficients"], state["noise"]) for state, _ in kept]
    return Lagged(*(np.mean(field, axis=0) for field in zip(*drawn, strict=True)))


def _unique_covariance(moments: Moments, lags: int, p: int) -> np.ndarray:
    """(cause, lag, lag): that of each variable's past, given the past of all the others."""
    past = moments.gram[p : (lags + 1) * p, p : (lags + 1) * p] / moments.count
    # With few rows a term, chance alone would let the others explain almost everything.
    shrinkage = (len(past) / (len(past) + moments.count)) ** 2
    precision = np.linalg.inv((1 - shrinkage) * past + (shrinkage + 1e-10) * np.eye(len(past)))
    return np.linalg.inv(np.einsum("ajbj->jab", precision.reshape(lags, p, lags, p)))


def _strength(cross: np.ndarray, unique: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """The standard deviation of what a cause alone adds to its effect, over that of the noise.

    It has the sign of the coefficient at the leading lag.
    """
    strength, lead = np.empty_like(cross[..., 0, :, :]), leading_lag(cross)
    for cause, covariance in enumerate(unique):
        weights = cross[..., cause].astype(float)
        size = np.sqrt((weights * (covariance @ weights)).sum(axis=-2).clip(0)) / spread
        strength[..., cause] = np.copysign(size, weights[..., lead[:, cause], range(len(spread))])
    return strength
