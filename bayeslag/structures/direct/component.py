"""One mode's share of the posterior: the terms in play there, and their edges' strength."""

import numpy as np
from jaxtyping import Float
from scipy.special import expit, ndtr

from bayeslag.model.direct.layout import Layout
from bayeslag.structures.direct.design import Design
from bayeslag.structures.direct.search.curvature import Curvature
from bayeslag.structures.direct.search.modes import Mode, promising, term_odds
from bayeslag.structures.direct.search.subsets import Local, Subset

_MOST_RIVALS = 60


def curvature_at(design: Design, mode: Mode) -> Curvature:
    bands = design.bands.merged() if mode.layout.explanation.white else design.bands
    return Curvature(mode.layout, bands, mode.vector)


class Component:
    """The likelihood is taken as Gaussian about the mode, as a regression's is in its weights.

    Modes that differ only in their temper can share a `curvature`.
    """

    def __init__(
        self,
        design: Design,
        mode: Mode,
        weight: float,
        threshold: float,
        curvature: Curvature | None = None,
    ) -> None:
        self.mode, self.weight, self._threshold = mode, weight, threshold
        self.unit, self.centre = design.unit, design.centre
        layout, merged = mode.layout, design.bands.merged()
        curvature = curvature or curvature_at(design, mode)
        precision, shift = curvature.one_by_one(mode.on)
        log_odds = term_odds(layout, mode.on, precision, shift, mode.temper)
        members = promising(curvature, mode.on, log_odds, 6 * layout.p + 40)
        self.local = Local.about(curvature, members, mode.temper)
        self._edges = np.flatnonzero(layout.edge[members])
        self._pair = layout.pair[members[self._edges]]
        self._size, self._products = _variances(mode, merged.power[0], members[self._edges])

        # The terms that are left out are too unlikely to affect the others, so each stands alone.
        rest = np.setdiff1d(np.flatnonzero(layout.edge), members)
        variance = 1 / (precision[rest] / mode.temper + layout.sd[rest] ** -2)
        beyond = self._beyond(variance * shift[rest] / mode.temper, variance, self._size[rest])
        chances = expit(log_odds[rest].clip(max=0)) * beyond
        self._elsewhere = np.bincount(layout.pair[rest], chances, layout.p**2)
        self.rivals = self._rivals(self.subset(mode.on[members], layout.openness(mode.on)))

    def subset(self, on: np.ndarray, openness: float) -> Subset:
        return Subset(self.mode.layout, self.local, on, openness)

    def strength(self, values: Float[np.ndarray, "k"]) -> Float[np.ndarray, "pair"]:
        """The standard deviation of what each cause adds to its effect's own past."""
        weights = values[self._edges]
        squares = np.bincount(
            self._pair, weights * (self._products @ weights), self.mode.layout.p**2
        )
        return np.sqrt(squares.clip(0))

    def chances(self, subset: Subset, strength: np.ndarray) -> Float[np.ndarray, "pair"]:
        """Figures whose mean over draws is each edge's probability, with less noise than a count.

        A state with one term in a pair is credited partly from itself and partly from the state
        without that term, in the ratio of their probabilities. So rare edges are ranked well.
        """
        edges, in_pair = self._edges, subset.in_pair[1:]
        mean, variance = (figure[edges] for figure in subset.if_in_use())
        alone = in_pair[self._pair] == subset.on[edges]
        beyond = self._beyond(mean, variance, self._size[self.local.members[edges]])
        single = np.bincount(
            self._pair, alone * expit(subset.log_odds()[edges]) * beyond, len(in_pair)
        )
        return np.where(
            in_pair > 1, strength > self._threshold, single + self._elsewhere * (in_pair == 0)
        )

    def _beyond(self, mean: np.ndarray, variance: np.ndarray, size: np.ndarray) -> np.ndarray:
        least, sd = self._threshold / np.sqrt(size + 1e-12), np.sqrt(variance)
        return ndtr((mean - least) / sd) + ndtr((-mean - least) / sd)

    def _rivals(self, subset: Subset) -> np.ndarray:
        """Pairs of terms that can stand in for each other, which single flips would seldom swap."""
        optional = self.mode.layout.optional[self.local.members]
        used = np.flatnonzero(subset.on & optional & (subset.log_odds() > 2))
        out, into = (
            grid.ravel() for grid in np.meshgrid(used, np.flatnonzero(~subset.on & optional))
        )
        odds = subset.swap_odds(out, into)
        best = np.argsort(-odds)[:_MOST_RIVALS]
        return np.array([out[best], into[best]])[:, odds[best] > -6]


def _variances(
    mode: Mode, covariance: np.ndarray, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of every term given its effect's own past, and the covariances within pairs of `edges`."""
    layout: Layout = mode.layout
    terms, size = layout.terms, np.zeros(layout.size)
    blocks, (effect, term) = layout.values(size), np.divmod(edges, len(terms.lag))
    if "passing" in blocks:
        blocks["passing"][:] = np.exp(2 * layout.values(mode.vector)["log_scale"])[:, None]
    products = np.diag(size[edges])
    for i, variances in enumerate(blocks["weights"]):
        own = np.flatnonzero((terms.cause == i) & (terms.lag > 0))
        follow = np.linalg.solve(
            covariance[np.ix_(own, own)] + 1e-9 * np.eye(len(own)), covariance[own]
        )
        variances[:] = (np.diag(covariance) - (covariance[own] * follow).sum(axis=0)).clip(0)
        mine = np.flatnonzero(effect == i)
        rows = covariance[term[mine]]
        products[np.ix_(mine, mine)] = rows[:, term[mine]] - rows[:, own] @ follow[:, term[mine]]
    return size, products * (layout.pair[edges, None] == layout.pair[edges])
