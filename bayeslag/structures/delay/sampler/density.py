"""The program's priors given the odds of the edges, and the moves that need only the priors."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from bayeslag.model.priors import SLAB_RATE, SLAB_SHAPE, Fixed, Horseshoe
from bayeslag.structures.delay.horseshoe import Odds
from bayeslag.structures.delay.layout import Layout, Vector

Widths = Float[np.ndarray, "block"]  # of the horseshoe's slab, and of each pooled block's prior


class Point(NamedTuple):
    """A chain's state, with the likelihood there."""

    vector: Vector
    widths: Widths
    odds: Odds
    rarity: float
    value: float
    slope: Vector


class Priors:
    def __init__(self, layout: Layout) -> None:
        self.layout, self.edges = layout, len(layout.chances)
        learned = [b for b in layout.structure.blocks if not isinstance(b.prior, Fixed)]
        self.names = [block.name for block in learned]
        self._pooled = np.array([getattr(block.prior, "scale", np.inf) ** -2 for block in learned])
        self._sizes = np.array([block.size for block in learned])
        # Each parameter's place among the widths, or one past them if it has none.
        self.block, self._fixed = np.full(layout.size, len(learned)), np.zeros(layout.size)
        for block in layout.structure.blocks:
            part = layout.slices[block.name]
            if isinstance(block.prior, Fixed):
                self._fixed[part] = block.prior.scale**-2
            else:
                self.block[part], self._fixed[part] = self.names.index(block.name), 1

    def precision(self, odds: Odds, widths: Widths) -> Vector:
        """Of each coefficient's prior. The delays have none here: the likelihood holds theirs."""
        result = self._fixed * np.concatenate([widths**-2, (1.0,)])[self.block]
        result[: self.edges] *= 1 + np.exp(-odds)
        return result

    def log_density(self, point: Point, precision: Vector, more: Vector) -> tuple[float, Widths]:
        """The log posterior, and its gradient in the log widths, to which each adds `more`."""
        widths, squares = point.widths, precision * point.vector**2
        gradient = -self._pooled * widths**2
        value = point.value + (gradient.sum() - squares.sum()) / 2 - self._sizes @ np.log(widths)
        if self.edges:  # the slab comes first, and τ moves with it
            slab, power = widths[0], 2 * SLAB_SHAPE + 1
            tau = np.log(slab / Horseshoe.typical) - point.rarity
            value -= power * np.log(slab) + SLAB_RATE / slab**2 + np.logaddexp(tau, -tau)
            gradient[0] = 2 * SLAB_RATE / slab**2 - power - np.tanh(tau)
        return value, gradient + np.bincount(self.block, squares + more)[:-1] - self._sizes

    def redrawn(self, point: Point, rng: np.random.Generator) -> Point:
        """Updates that the likelihood cannot see, along ridges that a trajectory follows slowly."""
        vector, widths, slices = point.vector.copy(), point.widths.copy(), self.layout.slices
        for k, name in enumerate(self.names):
            if name == "edges":
                continue
            own, level = vector[slices[name]], slices.get(name.removesuffix("_own") + "_common")
            if level:  # only the sum of a common level and each departure from it is felt
                precision = self._fixed[level] + len(own) / widths[k] ** 2
                pull = own.sum() / widths[k] ** 2 - self._fixed[level] * vector[level]
                change = (pull + np.sqrt(precision) * rng.normal()) / precision
                vector[level] += change
                own -= change
            # An inverse gamma proposal leaves only the width's own prior to Metropolis.
            old, new = widths[k], np.sqrt(own @ own / rng.chisquare(len(own)))
            if -rng.exponential() < np.log(new / old) + self._pooled[k] * (old**2 - new**2) / 2:
                widths[k] = new
        return point._replace(vector=vector, widths=widths)
