"""The direction of links within a step, by sampling the order in which the variables act.

Given an order, the equations are separate regressions. A wrong direction needs more lagged terms
than the right one, and mixes shocks, which makes them more nearly Gaussian (Shimizu et al. 2006).
Where neither tells, the orders differ, and so do the directions in the posterior.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from bayeslag.model.arrays import Mask
from bayeslag.model.direct.bands import Bands
from bayeslag.model.direct.layout import Layout
from bayeslag.structures.direct.search.curvature import Flags, Vector
from bayeslag.structures.direct.search.subsets import sweep

_CHAINS, _DRAWS, _BLIND_PAIRS = 4, 4, 2
_ANNEALING = (100, 30, 10, 5, 3, 2, 1, 1)
_MOST_ROWS = 10_000  # on which the shocks' shape is judged
_SURE = 1e6  # stands for the infinite log odds of a term that is always in use


class Equation(NamedTuple):
    score: float
    terms: np.ndarray
    weights: np.ndarray
    variance: float


class Order(NamedTuple):
    before: Mask
    vector: Vector
    on: Flags
    share: float  # of the sampled orders that gave these links


class Orders:
    """`layout` allows every link within a step. Without `rows`, shocks are taken as normal."""

    def __init__(
        self,
        layout: Layout,
        bands: Bands,
        rows: Float[np.ndarray, "row term"] | None,
        temper: float,
        openness: float,
    ) -> None:
        self._layout, p, terms = layout, layout.p, layout.terms
        rows = np.empty((0, len(terms.lag))) if rows is None else rows
        self._rows = np.asfortranarray(rows[:: len(rows) // _MOST_ROWS + 1])
        self._count, self._covariance = bands.rows.sum() / temper, bands.merged().power[0]
        self._odds, self._sd = (layout.values(x)["weights"] for x in (layout.log_odds, layout.sd))
        self._first = layout.first_term_cost(openness)[1:].reshape(p, p) * ~np.eye(p, dtype=bool)
        self._known: dict[tuple[int, bytes], Equation] = {}
        self._shapes: dict[tuple[int, bytes], float] = {}

        # Only variables that help when all others come first, or when none does, can matter.
        self._near, causes = np.zeros((p, p), dtype=bool), np.eye(p, dtype=bool)
        self._open = self._odds > -np.inf
        for i in range(p):
            last, first = (self._select(i, np.full(p, flag)).terms for flag in (True, False))
            self._near[i, last[last < p]] = causes[i, terms.cause[np.r_[last, first]]] = True
        self._near |= self._near.T
        causes |= self._near | (self._near @ self._near if p <= 12 else False)
        self._open &= np.where(terms.lag == 0, self._near[:, terms.cause], causes[:, terms.cause])

    def sample(self, temperature: float, rng: np.random.Generator) -> list[Order]:
        """The distinct sets of links among the draws. Chains that stuck far below are left out."""
        p, chains = self._layout.p, []
        for _ in range(_CHAINS):
            place, drawn = rng.random(p), []
            for heat in _ANNEALING:
                self._move(place, max(heat, temperature), rng)
            for _ in range(_DRAWS):
                self._move(place, temperature, rng)
                self._move(place, temperature, rng)
                before = place[:, None] > place
                drawn.append((before, [self._equation(i, before[i]) for i in range(p)]))
            chains.append(drawn)
        scores = np.array([sum(e.score for _, fit in drawn for e in fit) for drawn in chains])
        close = (scores.max() - scores) / _DRAWS <= temperature * (2 + np.sqrt(p))
        kept = [draw for k in np.flatnonzero(close) for draw in chains[k]]
        alike: dict[tuple[bytes, ...], list[tuple[Mask, list[Equation]]]] = {}
        for draw in kept:
            alike.setdefault(tuple(e.terms[e.terms < p].tobytes() for e in draw[1]), []).append(
                draw
            )
        return [self._order(*draws[0], len(draws) / len(kept)) for draws in alike.values()]

    def blind(self, rng: np.random.Generator) -> list[Order]:
        """Orders drawn without regard to the data, each with its reverse."""
        found = []
        for place in rng.random((_BLIND_PAIRS, self._layout.p)):
            for before in (place[:, None] > place, place[:, None] < place):
                equations = [self._equation(i, row) for i, row in enumerate(before)]
                found.append(self._order(before, equations, 0.5 / _BLIND_PAIRS))
        return found

    def shape(self, weights: Float[np.ndarray, "p term"]) -> float:
        """What the equations' tempered log likelihood gains if their shocks need not be normal."""
        shocks = self._rows[:, : len(weights)] - self._rows @ weights.T
        return self._count * sum(map(_negentropy, shocks.T))

    def _order(self, before: Mask, equations: list[Equation], share: float) -> Order:
        vector = np.zeros(self._layout.size)
        values = self._layout.values(vector)
        for i, equation in enumerate(equations):
            values["weights"][i, equation.terms] = equation.weights
            values["log_scale"][i] = np.log(max(equation.variance, 1e-4)) / 2
        return Order(before, vector, np.isposinf(self._layout.log_odds) | (vector != 0), share)

    def _move(self, place: np.ndarray, temperature: float, rng: np.random.Generator) -> None:
        """Gibbs steps on the variables' places in (0, 1), whose ranks are the order."""
        for i in rng.permutation(np.flatnonzero(self._near.any(axis=1))).tolist():
            near = np.flatnonzero(self._near[i])
            near = near[np.argsort(place[near])]
            cuts = np.r_[0, place[near], 1]
            scores = np.array([self._equation(i, place <= cut).score for cut in cuts[:-1]])
            for k, other in enumerate(near.tolist()):
                before = place < place[other]
                for sign in (1, -1):
                    before[i] = sign > 0
                    scores[: k + 1] += sign * self._equation(other, before).score
            chance = scores / temperature + np.log(np.diff(cuts)) + rng.gumbel(size=len(scores))
            place[i] = rng.uniform(*cuts[chance.argmax() :][:2])
        place[np.argsort(place)] = np.sort(rng.random(len(place)))

    def _equation(self, i: int, before: Bool[np.ndarray, "p"]) -> Equation:
        key = i, (before & self._near[i]).tobytes()
        if key not in self._known:
            found = self._select(i, before)
            if (terms := (i, found.terms.tobytes())) not in self._shapes:
                shocks = self._rows[:, i] - self._rows[:, found.terms] @ found.weights
                self._shapes[terms] = self._count * _negentropy(shocks)
            self._known[key] = found._replace(score=found.score + self._shapes[terms])
        return self._known[key]

    def _select(self, i: int, before: Bool[np.ndarray, "p"]) -> Equation:
        """Stepwise regression, scored by its marginal likelihood."""
        n, terms = self._count, self._layout.terms
        among = np.flatnonzero(self._open[i] & ((terms.lag > 0) | before[terms.cause]))
        cause, variance = terms.cause[among], self._sd[i, among] ** 2
        matrix = np.asfortranarray(self._covariance[np.ix_(*[np.r_[among, i]] * 2)])
        matrix[np.diag_indices(len(among) + 1)] += np.r_[0.5 / (n * variance), 1e-9]
        odds = self._odds[i, among].clip(max=_SURE) - np.log(n * variance) / 2
        on, in_pair, prior = np.zeros(len(among), dtype=bool), np.zeros(len(before), dtype=int), 0.0
        for _ in range(2 * len(among)):
            pivot, left, sign = matrix.diagonal()[:-1], matrix[-1, -1], 1 - 2 * on
            cost = odds + self._first[i, cause] * (in_pair[cause] == on)
            cost = sign * cost - (np.log(np.abs(pivot)) - sign * np.log(left)) / 2
            gain = cost - n / 2 * np.log(np.maximum(1 - matrix[:-1, -1] ** 2 / pivot / left, 1e-9))
            if not gain[k := int(gain.argmax())] > 0.5:
                break
            sweep(matrix, k)
            prior, on[k] = prior + cost[k], not on[k]
            in_pair[cause[k]] += sign[k]
        left = max(matrix[-1, -1], 1e-12)
        return Equation(prior - n / 2 * np.log(left), among[on], matrix[:-1, -1][on], left)


def _negentropy(values: np.ndarray) -> float:
    """What a row gains over a Gaussian law, by the approximation of Hyvärinen (1998)."""
    if not len(values):
        return 0.0
    u = (values - values.mean()) / (values.std() + 1e-12)
    tails = np.mean(np.logaddexp(u, -u)) - np.log(2) - 0.37457
    return 79.047 * tails**2 + 7.4129 * np.mean(u * np.exp(-u * u / 2)) ** 2
