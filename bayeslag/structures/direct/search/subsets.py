"""Which terms are in use, under a likelihood that is Gaussian near a point.

The values are integrated out exactly. The sweep operator (Goodnight 1979) keeps every term's
Bayes factor at hand, at the price of one rank-one update for each term that is switched.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.linalg.blas import dger

from bayeslag.model.direct.layout import Layout
from bayeslag.structures.direct.search.curvature import Curvature


class Local(NamedTuple):
    """The posterior exp(shiftᵀ β − βᵀ precision β / 2) of some parameters, if all were in use."""

    members: Int[np.ndarray, "k"]  # their places in the layout's vector
    precision: Float[np.ndarray, "k k"]
    shift: Float[np.ndarray, "k"]

    @classmethod
    def about(cls, curvature: Curvature, members: np.ndarray, temper: float) -> "Local":
        """The likelihood is raised to the power 1 / `temper`."""
        layout, H = curvature.layout, curvature.among(members) / temper
        prior = layout.sd[members] ** -2
        shift = curvature.slope[members] / temper + H @ curvature.vector[members]
        H.flat[:: len(H) + 1] += prior + 1e-10 * np.diag(H)
        return cls(members, H, shift + prior * layout.mean[members])


def sweep(matrix: Float[np.ndarray, "n n"], k: int) -> None:
    """Bring variable k into a regression or take it out, in place. The matrix is column-major."""
    column = matrix[:, k].copy()
    pivot = column[k]
    dger(-1 / pivot, column, column, a=matrix, overwrite_a=True)
    column /= abs(pivot)
    column[k] = -1 / pivot
    matrix[k] = matrix[:, k] = column


class Subset:
    """Positions count within the members of `local`."""

    def __init__(
        self, layout: Layout, local: Local, on: Bool[np.ndarray, "k"], openness: float
    ) -> None:
        members, precision, shift = local
        self.on, self._layout, self.pair = on.copy(), layout, layout.pair[members] + 1
        self.in_pair = np.bincount(self.pair[on], minlength=layout.p**2 + 1)
        self._odds = layout.log_odds[members] - np.log(layout.sd[members])
        self._sign = np.where(on, 1.0, -1.0)
        self.set_openness(openness)

        matrix = np.block([[precision, shift[:, None]], [shift, 0]])
        used = np.flatnonzero(on)
        covariance = np.linalg.inv(precision[np.ix_(used, used)])
        solved = covariance @ matrix[used]
        matrix -= matrix[:, used] @ solved
        matrix[used], matrix[:, used], matrix[np.ix_(used, used)] = solved, solved.T, -covariance
        self._matrix = np.asfortranarray(matrix)

    def set_openness(self, openness: float) -> None:
        self._first_cost = self._layout.first_term_cost(openness)[self.pair]

    def log_odds(self) -> Float[np.ndarray, "k"]:
        """That each term is in use, given all the others."""
        pivot, pull = np.maximum(np.abs(self._matrix.diagonal()[:-1]), 1e-14), self._matrix[:-1, -1]
        evidence = pull * pull / pivot + self._sign * np.log(pivot)
        return evidence / 2 + self._odds + self._first_cost * (self.in_pair[self.pair] == self.on)

    def swap_odds(self, out: np.ndarray, into: np.ndarray) -> np.ndarray:
        """The log odds for using each of `into` in place of its partner in `out`, now in use."""
        matrix, pair = self._matrix, self.pair
        variance, mean, shared = np.abs(matrix[out, out]), matrix[out, -1], matrix[into, out]
        pivot = np.abs(matrix[into, into]) + shared**2 / variance
        pull = matrix[into, -1] + shared * mean / variance
        evidence = pull**2 / pivot - mean**2 / variance - np.log(pivot * variance)
        cost = self._first_cost[into] * (self.in_pair[pair[into]] == (pair[into] == pair[out]))
        cost = cost - self._first_cost[out] * (self.in_pair[pair[out]] == 1)
        return evidence / 2 + self._odds[into] - self._odds[out] + cost

    def flip(self, k: int) -> None:
        sweep(self._matrix, k)
        self.in_pair[self.pair[k]] += -1 if self.on[k] else 1
        self.on[k], self._sign[k] = not self.on[k], -self._sign[k]

    def if_in_use(self) -> tuple[np.ndarray, np.ndarray]:
        """Each term's mean and variance, were it in use beside the others that are."""
        pivot, pull = np.maximum(np.abs(self._matrix.diagonal()[:-1]), 1e-14), self._matrix[:-1, -1]
        return np.where(self.on, pull, pull / pivot), np.where(self.on, pivot, 1 / pivot)

    def mean(self) -> Float[np.ndarray, "k"]:
        return np.where(self.on, self._matrix[:-1, -1], 0)

    def mean_within(self, low: np.ndarray, high: np.ndarray) -> Float[np.ndarray, "k"]:
        """The mean, given that any parameter that would pass a bound is held at it."""
        free = mean = self.mean()
        held = np.zeros(len(mean), dtype=bool)
        while (passing := ((mean < low) | (mean > high)) & ~held).any():
            held |= passing
            covariance = self._matrix[:-1, :-1][:, held] * self.on[:, None]
            push = (mean.clip(low, high) - free)[held]
            mean = free + covariance @ np.linalg.solve(covariance[held], push)
        return mean.clip(low, high)
