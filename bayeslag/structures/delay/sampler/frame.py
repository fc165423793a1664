"""The coordinates and the curvature that the moves use, fitted to some points of the posterior."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from bayeslag.sampling.gaussian import Quadratic
from bayeslag.structures.delay.layout import Layout, Vector
from bayeslag.structures.delay.sampler.density import Priors
from bayeslag.structures.delay.sampler.metric import Metric
from bayeslag.structures.delay.search.modes import Search

_ANCHORS, _OLD_PILOTS = 8, 10

Draws = Float[np.ndarray, "draw parameter"]


class Survey(NamedTuple):
    """What is known of where the posterior lies. It is small, so it travels with a chain."""

    anchors: Float[np.ndarray, "_anchor parameter"]  # the information is averaged over these
    middle: Vector
    mean_slope: Vector  # of the likelihood
    pilots: Float[np.ndarray, "_pilot block"]  # draws of the widths

    def updated(
        self, vectors: Draws, slopes: Draws, widths: Float[np.ndarray, "draw block"]
    ) -> "Survey":
        """From a window of draws. The posterior's ridges curve, so the information at
        any one point, and most of all at their mean, would make them seem too easy to follow."""
        anchors = vectors[np.linspace(0, len(vectors) - 1, _ANCHORS).astype(int)]
        pilots = np.concatenate([widths, self.pilots[:_OLD_PILOTS]])
        return Survey(anchors, vectors.mean(axis=0), slopes.mean(axis=0), pilots)


class Frame:
    def __init__(self, layout: Layout, rows: float, survey: Survey) -> None:
        anchors, middle, slope, pilots = survey
        search, self.priors = Search(layout), Priors(layout)
        each = [search.precision(rows, anchor) for anchor in anchors]
        precision = [np.mean(matrices, axis=0) for matrices in zip(*each, strict=True)]
        likelihood = Quadratic.about(layout.groups, precision, middle, slope)

        self.usual = np.median(pilots, axis=0)
        self.unit = pilots.std(axis=0) + 0.03 * self.usual
        self.reach = self.unbounded(pilots).std(axis=0).clip(0.7, 1.2)  # of u, for a unit step
        # A width's change goes unfelt by the parameters before it, so the least sure come first.
        rank = np.append(self.usual / self.unit, np.inf)[self.priors.block]
        prior = self.priors.precision(np.zeros(self.priors.edges), self.usual)
        self.metric = Metric(likelihood, prior, rank, self.priors.edges)

    def unbounded(
        self, widths: Float[np.ndarray, "*pilot block"]
    ) -> Float[np.ndarray, "*pilot block"]:
        """u, where a width is `unit` × softplus(u)."""
        return widths / self.unit + np.log(-np.expm1(-widths / self.unit))
