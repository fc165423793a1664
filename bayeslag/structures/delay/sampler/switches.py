"""Metropolis moves that switch edges on and off, which a trajectory cannot do.

Each is a Gibbs sweep over a batch of edges, as if the likelihood were Gaussian with its slope at
the present point. The other edges that are on, and the rest, move to make room. One evaluation of
the true likelihood then accepts or refuses the whole batch.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from bayeslag.model.arrays import cholesky, solve_lower
from bayeslag.structures.delay.horseshoe import Choices, Odds, draw_odds, draw_rarity
from bayeslag.structures.delay.layout import Likelihood, Vector
from bayeslag.structures.delay.sampler.density import Point
from bayeslag.structures.delay.sampler.frame import Frame
from bayeslag.structures.delay.sampler.metric import Edges, Regressions

Picked = Float[np.ndarray, "picked"]


class Sweep(NamedTuple):
    """Visits to edges in turn. At its visit, an edge's likelihood is exp(shift β − P β² / 2)."""

    choice: np.ndarray
    start: Picked
    stop: Picked
    shift: Picked
    curvature: Float[np.ndarray, "picked picked"]
    variance: Float[np.ndarray, "choice picked"]  # of its coefficient, under each choice of odds
    log_weights: Float[np.ndarray, "choice picked"]  # of each choice, were the shift zero

    @classmethod
    def draw(
        cls,
        start: Picked,
        slope: Picked,
        P: Float[np.ndarray, "picked picked"],
        prior: Float[np.ndarray, "choice picked"],
        log_weights: Float[np.ndarray, "choice picked"],
        rng: np.random.Generator,
    ) -> "Sweep":
        """`prior` is the precision of each edge under each choice, and `slope` is at the start.

        Given the choices, the sweep is one triangular solve. So they are guessed and corrected
        until they hold, which takes a few rounds where a loop would take one for each edge.
        """
        own, each, lower = P.diagonal().clip(0), np.arange(len(start)), np.tril(P, -1)
        variance = 1 / (own + prior)
        log_weights = log_weights + np.log(variance * prior) / 2
        lots = log_weights - np.log(rng.standard_exponential(prior.shape))
        noise, shift = rng.standard_normal(len(start)), slope + own * start
        base, choice = shift + lower @ start, (lots + variance * (shift**2 / 2)).argmax(axis=0)
        for _ in range(len(start) + 1):
            lower.flat[:: len(start) + 1] = precision = 1 / variance[choice, each]
            pushed = noise * np.sqrt(precision)
            stop = solve_lower(lower, base + pushed)
            shift, guess = precision * stop - pushed, choice
            if ((choice := (lots + variance * (shift**2 / 2)).argmax(axis=0)) == guess).all():
                break
        return cls(choice, start, stop, shift, P, variance, log_weights)

    def log_ratio(self, before: Picked, after: Picked) -> float:
        """The chance of undoing it, in reverse order and from the slope `after`, over that of
        making it from the slope `before`. The edges' own priors are left out."""
        back = self.shift + after - before + self.curvature @ (self.stop - self.start)
        shifts, ends = np.array([back, self.shift]), np.array([self.start, self.stop])
        logs = self.log_weights + self.variance * (shifts[:, None] ** 2 / 2)
        most = logs.max(axis=1)
        totals = most + np.log(np.exp(logs - most[:, None]).sum(axis=1))
        undone, made = (
            ends * (shifts - self.curvature.diagonal().clip(0) * ends / 2) - totals
        ).sum(1)
        return undone - made


class _Room(NamedTuple):
    """Some edges of one group, and those that follow them along their regression on them."""

    picked: Edges
    free: Edges
    regression: Float[np.ndarray, "_free _chosen"]
    curvature: Float[np.ndarray, "_chosen _chosen"]  # among the picked, as the free follow

    @classmethod
    def of(
        cls, members: Edges, P: np.ndarray, picked: Edges, free: Edges, prior: Vector
    ) -> "_Room":
        both, n = np.concatenate([free, picked]), len(free)
        P = P.take(both, axis=0).take(both, axis=1)
        if not n:
            return cls(members[picked], free, P[:0], P)
        root = cholesky(P[:n, :n] + np.diag(prior[members[free]] + 1e-9 * P.diagonal()[:n]))
        half = solve_lower(root, P[:n, n:])
        regression = -solve_lower(root, half, transpose=True)
        return cls(members[picked], members[free], regression, P[n:, n:] - half.T @ half)

    def felt(self, slope: np.ndarray) -> Picked:
        return slope[self.picked] + slope[self.free] @ self.regression


def switch_all(
    frame: Frame,
    likelihood: Likelihood,
    point: Point,
    visits: Odds,
    batches: int,
    rng: np.random.Generator,
) -> tuple[Point, float]:
    """Update the horseshoe's scales. Also gives the batches' mean chance of being accepted."""
    if not len(chances := frame.priors.layout.chances):
        return point, 1.0
    slab, accepted, regressions = point.widths[0], 0.0, Regressions(frame.metric)
    choices = Choices.about(point.odds, point.rarity, chances, rng)
    odds = draw_odds(choices, point.vector[: len(chances)] / slab, rng)
    rarity = draw_rarity(odds[np.isnan(chances)], float(point.rarity), slab**2, rng)
    point = point._replace(odds=odds, rarity=rarity)
    # Each edge's visits are evenly spaced from a random start.
    turns = rng.random(len(odds)) + np.linspace(0, visits, batches + 1)
    for batch in np.diff(turns.astype(int), axis=0) > 0:
        point, chance = _switch(frame, regressions, likelihood, point, batch, rng)
        accepted += chance / batches
    return point, accepted


def _switch(
    frame: Frame,
    regressions: Regressions,
    likelihood: Likelihood,
    point: Point,
    batch: Bool[np.ndarray, "edge"],
    rng: np.random.Generator,
) -> tuple[Point, float]:
    """The next point, and the chance that the batch had of being accepted."""
    layout, metric, edges = frame.priors.layout, frame.metric, slice(len(batch))
    regressions.under(prior := frame.priors.precision(point.odds, point.widths))
    # Which edges follow does not depend on the picked ones, so the way back has the same.
    free = metric.on(prior[edges]) & ~batch
    prior[edges][batch] = 0

    def slope(at: Point) -> np.ndarray:
        whole = at.slope - prior * at.vector
        return whole[edges] - metric.pull @ regressions.solve(whole[metric.rest], transpose=True)

    before, change, odds, sweeps = slope(point), np.zeros(len(prior)), point.odds.copy(), []
    for members, P in zip(metric.groups, metric.curvatures, strict=True):
        if not len(places := np.flatnonzero(batch[members])):
            continue
        room = _Room.of(members, P, rng.permutation(places), np.flatnonzero(free[members]), prior)
        picked = room.picked
        choices = Choices.about(odds[picked], point.rarity, layout.chances[picked], rng)
        priors = (1 + np.exp(-choices.odds)) / point.widths[0] ** 2
        start, weights = point.vector[picked], choices.log_weights
        sweep = Sweep.draw(start, room.felt(before), room.curvature, priors, weights, rng)
        odds[picked] = choices.odds[sweep.choice, np.arange(len(picked))]
        change[picked] = sweep.stop - start
        change[room.free] = room.regression @ change[picked]
        sweeps.append((room, sweep))
    change[metric.rest] = -regressions.solve(change[edges] @ metric.pull)

    if not (found := layout.attempt(likelihood, vector := point.vector + change)):
        return point, 0.0
    moved = Point(vector, point.widths, odds, point.rarity, *found)
    gain, after = moved.value - point.value - (prior * change) @ (vector - change / 2), slope(moved)
    gain += sum(sweep.log_ratio(room.felt(before), room.felt(after)) for room, sweep in sweeps)
    chance = float(np.exp(min(gain, 0))) if np.isfinite(gain) else 0.0
    return moved if rng.random() < chance else point, chance
