"""The terms of the regression: each is one variable, at one lag, in one shape."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float, Int

# A term is a reading, its change since the step before, or one of two bends of it: its distance
# from the mean, and a curve that levels off.
LEVEL, CHANGE, SIZE, CAP = range(4)
USUAL_LAGS = 3
_ODDS = (0.5, 1.0, 0.3, 0.2, 0.1)  # that an edge acts at lag 0, 1, 2, 3, and at any later one

Term = tuple[int, int, int, float]


class Terms(NamedTuple):
    """The first p are the variables at lag 0, and so also the outcomes of the p equations."""

    cause: Int[np.ndarray, "term"]
    lag: Int[np.ndarray, "term"]
    shape: Int[np.ndarray, "term"]
    odds: Float[np.ndarray, "term"]  # the prior odds that an edge from its cause uses it

    @classmethod
    def of(cls, terms: Iterable[Term]) -> "Terms":
        return cls(*map(np.array, zip(*terms, strict=True)))

    def plus(self, more: Iterable[Term]) -> "Terms":
        return Terms.of([*zip(*self, strict=True), *more])

    def transfer(self, z: Complex[np.ndarray, "band"]) -> Complex[np.ndarray, "band term"]:
        """What each does to its variable's Fourier transform, at z = e^(−iω). A bend has none."""
        return z[:, None] ** self.lag * np.where(
            self.shape == CHANGE, 1 - z[:, None], self.shape == LEVEL
        )


def lag_odds(lag: int, lags: int = 0) -> float:
    """Among many `lags` the late ones share their odds, or an edge at one lag would be unlikely."""
    return _ODDS[lag] if lag <= USUAL_LAGS else _ODDS[-1] / max(lags / USUAL_LAGS - 1, 1)


def usual_terms(wandering: Bool[np.ndarray, "p"], lags: int) -> Terms:
    """A wandering variable acts, and is predicted, through its changes. Its level may act too."""
    shapes = list(enumerate(np.where(wandering, CHANGE, LEVEL)))
    terms = [(j, lag, shape, lag_odds(lag, lags)) for lag in range(lags + 1) for j, shape in shapes]
    return Terms.of(
        [*terms, *((j, 1, LEVEL, _ODDS[-1]) for j in np.flatnonzero(wandering).tolist())]
    )


def bend(values: np.ndarray, shape: int) -> np.ndarray:
    """Of standardised values. Both are bounded, so that a few extreme rows cannot make an edge."""
    return np.minimum(np.abs(values), 3) if shape == SIZE else np.tanh(1.5 * values)


def columns(
    terms: Terms, x: Float[np.ndarray, "row p"], step: Int[np.ndarray, "row"], unit: np.ndarray
) -> Float[np.ndarray, "row term"]:
    """The terms at every row of series laid end to end, where `step` counts within each series.

    Linear terms are divided by their variable's `unit`. Before a series starts, a term has its
    mean, so no lag crosses from one series to the next.
    """
    result = np.empty((len(x), len(terms.lag)), order="F")
    for column, (cause, lag, shape, _) in zip(result.T, zip(*terms, strict=True), strict=True):
        values = x[:, cause] / unit[cause] if shape <= CHANGE else bend(x[:, cause], shape)
        if shape == CHANGE:
            values = np.diff(values, prepend=0) * (step > 0)
        column[:] = np.where(step >= lag, np.roll(values, lag), values.mean())
    return result
