"""Climb to the centre of the posterior, and describe the likelihood there."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float
from numpy.linalg import LinAlgError

from bayeslag.model.priors import DELAY_CONCENTRATION
from bayeslag.sampling.gaussian import Quadratic, Whitening
from bayeslag.structures.delay.layout import Layout, Likelihood, Vector
from bayeslag.structures.delay.search.ascent import ascend
from bayeslag.structures.delay.search.information import Information
from bayeslag.structures.delay.search.shrinkage import Scales, initial_variance, learn_scales

Offsets = Float[np.ndarray, "offset parameter"]


@dataclass(frozen=True)
class Mode:
    vector: Vector
    log_posterior: float
    gain: float  # over the last round of the search
    slope: Vector  # of the likelihood
    offsets: Offsets | None = None  # over which the likelihood was averaged

    @classmethod
    def failed(cls, start: Vector) -> "Mode":
        return cls(start, -np.inf, 0.0, np.zeros_like(start))


@dataclass(frozen=True)
class Centre:
    """A point, the likelihood to second order about it, and the priors' scales learned there."""

    mode: Mode
    likelihood: Quadratic
    variance: Vector
    scales: dict[str, Scales]

    @property
    def settled(self) -> bool:
        # A gain of g is a move of √(2g) standard deviations, spread over all the parameters.
        return self.mode.gain < 0.5 + 0.002 * len(self.variance)


@dataclass(frozen=True)
class Objective:
    """The log posterior under Gaussian priors, with the likelihood averaged over offsets."""

    layout: Layout
    likelihood: Likelihood
    variance: Vector | float = np.inf
    offsets: Offsets | None = None

    def __call__(self, vector: Vector) -> tuple[float, Vector]:
        """Raises LinAlgError at a point where the likelihood cannot be computed."""
        if found := self.attempt(vector):
            return found
        raise LinAlgError("The likelihood cannot be computed.")

    def attempt(self, vector: Vector) -> tuple[float, Vector] | None:
        gradient = -vector / self.variance
        value = 0.5 * vector @ gradient
        points = vector[None] if self.offsets is None else vector + self.offsets
        for point in points:
            if not (found := self.layout.attempt(self.likelihood, point)):
                return None
            value += found[0] / len(points)
            gradient += found[1] / len(points)
        return value, gradient


class Search:
    """L-BFGS in coordinates whitened by the Fisher information, which is refreshed each round.

    A `rough` search keeps the information within equations only, and does not average.
    """

    def __init__(self, layout: Layout, *, rough: bool = False) -> None:
        self.layout = layout
        groups = layout.by_effect if rough else layout.groups
        self._information = Information(layout, groups, coarse=rough)
        pairs = 0 if rough else 3 if layout.dense else 1
        self._white = np.random.default_rng(0).normal(size=(layout.size, pairs))

    def mode(self, likelihood: Likelihood, start: Vector, rounds: int = 3) -> Mode:
        """The mode under fixed, wide priors, so that different starts can be compared.

        From a start where the likelihood cannot be computed, its log posterior is −∞.
        """
        variance, mode = initial_variance(self.layout), Mode.failed(start)
        objective = Objective(self.layout, likelihood, variance)
        with suppress(LinAlgError):  # the round before stands
            for _ in range(rounds):
                precision = self.precision(likelihood.rows, mode.vector)
                whitening = Whitening(self._information.groups, precision, variance)
                mode = _climb(objective, mode.vector, whitening, steps=25)
                if mode.gain < 3:
                    break
        return mode

    def centre(self, likelihood: Likelihood, mode: Mode, rounds: int = 20) -> Centre:
        """Raises LinAlgError if the likelihood cannot be computed about the mode."""
        centre = self.refine(likelihood, mode, initial_variance(self.layout))
        with suppress(LinAlgError):  # the round before stands, unsettled
            for _ in range(rounds - 1):
                centre = self.refine(likelihood, centre.mode, centre.variance)
                if centre.settled:
                    break
        return centre

    def resume(self, likelihood: Likelihood, near: Centre) -> Centre:
        """From the centre for other rows, or for a longer delay, whose parameters come last."""
        size = self.layout.size
        vector, variance = near.mode.vector[:size], near.variance[:size]
        whitening = Whitening(
            self._information.groups, self.precision(likelihood.rows, vector), variance
        )
        mode = _climb(Objective(self.layout, likelihood, variance), vector, whitening, steps=12)
        return self.refine(likelihood, mode, variance)

    def refine(
        self,
        likelihood: Likelihood,
        mode: Mode,
        variance: Vector,
        share: Vector | None = None,
    ) -> Centre:
        """Learn the priors' scales about a point, then climb under them.

        `share` is the part of each parameter's information that does not come from imputed gaps.
        """
        groups, vector = self._information.groups, mode.vector
        precision = kept = self.precision(likelihood.rows, vector)
        if share is not None:
            roots = [np.sqrt(share[members]) for members in groups]
            kept = [np.outer(r, r) * matrix for r, matrix in zip(roots, precision, strict=True)]
        # At a true mode the likelihood's slope balances the prior's pull. After a search that
        # stopped short, either alone can make a coefficient look huge, so take the smaller.
        slope = np.median([mode.slope, vector / variance, np.zeros_like(vector)], axis=0)
        before = Quadratic.about(groups, kept, vector, slope)
        scales, variance = learn_scales(self.layout, before, variance, sweeps=3)

        offsets = self._offsets(likelihood, vector, before, variance)
        if offsets is not None and mode.offsets is not None:
            offsets = (offsets + mode.offsets) / 2  # undamped, the two can chase each other
        objective = Objective(self.layout, likelihood, variance, offsets)
        mode = _climb(objective, vector, Whitening(groups, precision, variance), steps=12)
        after = Quadratic.about(groups, kept, mode.vector, mode.vector / variance)
        return Centre(mode, after, variance, scales)

    def _offsets(
        self, likelihood: Likelihood, vector: Vector, local: Quadratic, variance: Vector
    ) -> Offsets | None:
        """Mirrored draws of the edges, over which the likelihood is averaged.

        At a joint mode the other parameters bend to amplify shrunken edges, which halved the
        edges on short series. Averaging integrates the edges out, as a variational fit does.
        """
        if not self._white.size:
            return None
        held = np.full_like(variance, 1e-14)
        held[self.layout.edges] = variance[self.layout.edges]
        draws = local.whitening(held).colour(self._white).T
        offsets = np.concatenate([draws, -draws])
        # Far from Gaussian, as with collinear columns, the average would swamp the fit:
        # rein the draws in until they cost about what they should.
        expected = np.mean([draw @ local.times(draw) for draw in draws]) / 2
        here, around = (
            Objective(self.layout, likelihood, offsets=o).attempt(vector) for o in (None, offsets)
        )
        if not (here and around):
            return None
        return offsets * np.sqrt(
            (1.5 * expected + 5) / max(here[0] - around[0], 1.5 * expected + 5)
        )

    def precision(self, rows: float, vector: Vector) -> list[np.ndarray]:
        """The curvature of the likelihood and of the delays' prior."""
        precision = [rows * matrix for matrix in self._information(vector)]
        q = np.exp(self.layout.log_q(vector))
        if len(q) > 1:  # the delays come last in the first group
            prior = DELAY_CONCENTRATION * len(q) * (np.diag(q) - np.outer(q, q))
            precision[0][1 - len(q) :, 1 - len(q) :] += prior[1:, 1:]
        return precision


def _climb(objective: Objective, start: Vector, whitening: Whitening, steps: int) -> Mode:
    first = objective(start)
    end, value, gradient = ascend(objective.attempt, start, first, whitening, steps)
    return Mode(
        end, value, value - first[0], gradient + end / objective.variance, objective.offsets
    )
