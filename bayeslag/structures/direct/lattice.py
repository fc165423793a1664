"""The direct structure's horseshoe, on a lattice so that its scales can be drawn exactly.

An edge's scale is τ a λ, bounded smoothly by the slab's width. τ is half-Cauchy and common to all,
a is log-normal and common to one cause's edges, and λ is half-Cauchy and the edge's own. Scales
below FAINT are drawn further in, or absent edges would get too high a probability.
"""

from typing import Any

import numpy as np

SLAB, TYPICAL, FAINT = 2.0, 0.1, 0.1
_FACTOR_SCALES = np.geomspace(0.005, 1, 24)
_STEP = 0.4  # in the logarithm
_CENTRES = np.arange(-40, 13) * _STEP  # of log τa
_CAUSE_SPREAD = 1.0  # the standard deviation of log a
_MOST_SHIFT = 7  # steps that log a may take either way


class Lattice:
    """Scales too small for `rows` rows to notice share the lowest level, which keeps τ mobile."""

    def __init__(self, rows: float, by_cause: bool) -> None:
        logs = np.arange(np.log(min(0.2 / np.sqrt(rows), 0.01)), np.log(4 * SLAB), _STEP)
        self.unbounded = np.exp(logs)
        bounded = (SLAB**-2 + self.unbounded**-2) ** -0.5
        self.scales = np.maximum(bounded / np.sqrt(1 + (FAINT / bounded) ** 4), bounded[0])
        bounds = np.concatenate([[-np.inf], logs[1:] - _STEP / 2, [np.inf]])
        # The probability of each level given τa, as (centre, level).
        self.given = np.diff(np.arctan(np.exp(bounds - _CENTRES[:, None]))) * 2 / np.pi
        reach = _MOST_SHIFT if by_cause else 0
        self.shifts = np.arange(-reach, reach + 1)
        self._places = np.arange(_MOST_SHIFT, len(_CENTRES) - _MOST_SHIFT)
        self._place_prior = -np.log(np.cosh(_CENTRES[self._places] - np.log(TYPICAL)))
        self.first_place = int(np.searchsorted(_CENTRES, np.log(TYPICAL / 4)))

    @staticmethod
    def overall(place: int) -> float:
        """τ."""
        return np.exp(_CENTRES[place])

    def draw_cause(
        self, log_likelihood: np.ndarray, place: int, rng: np.random.Generator
    ) -> tuple[int, np.ndarray]:
        """One cause's shift, then its edges' levels, from their (edge, level) likelihoods."""
        likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
        evidence = np.log(likelihood @ self.given[place + self.shifts].T).sum(axis=0)
        shift = self.shifts[_pick(evidence + self._shift_prior(self.shifts), rng)]
        running = (likelihood * self.given[place + shift]).cumsum(axis=1)
        return shift, (running < rng.random((len(running), 1)) * running[:, -1:]).sum(axis=1)

    def draw_place(self, counts: np.ndarray, shifts: np.ndarray, rng: np.random.Generator) -> int:
        """τ's place, from how many of each cause's edges are at each level."""
        by_centre = counts @ np.log(self.given).T
        evidence = np.take_along_axis(by_centre, shifts[:, None] + self._places, axis=1).sum(axis=0)
        place = self._places[_pick(evidence + self._place_prior, rng)]
        # τ and the shifts trade off, so it is drawn again with each τa held still.
        moved = (shifts + place)[:, None] - self._places
        within = np.abs(moved) <= self.shifts[-1]
        evidence = np.where(within, self._shift_prior(moved), -np.inf).sum(axis=0)
        return self._places[_pick(evidence + self._place_prior, rng)]

    def _shift_prior(self, shifts: np.ndarray) -> np.ndarray:
        return -0.5 * (shifts * _STEP / _CAUSE_SPREAD) ** 2


def draw_factor_scales(ratios: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One scale for each row of normal values, under a prior that is even in the logarithm."""
    count, squares = ratios.shape[1], np.square(ratios).sum(axis=1, keepdims=True)
    log_weights = -count * np.log(_FACTOR_SCALES) - squares / (2 * _FACTOR_SCALES**2)
    return _FACTOR_SCALES[_pick(log_weights, rng)]


def _pick(log_weights: np.ndarray, rng: np.random.Generator) -> Any:
    """A position along the last axis, by the Gumbel trick."""
    return np.argmax(log_weights + rng.gumbel(size=log_weights.shape), axis=-1)
