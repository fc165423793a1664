"""A Kalman filter in NumPy, for model checks, forecasts and imputation.

Arrays have a leading batch axis, over posterior draws or over patterns of gaps. Means have a
trailing axis over series that share their gaps, and so share every covariance.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bayeslag.model.dynamics import Dynamics
from bayeslag.model.lagged import Lagged
from bayeslag.model.statespace import accumulate, decaying_powers, state_space

# Variances, on the standardised scale, for what has no stationary distribution.
_UNSTABLE_START = 100.0
_UNKNOWN_LEVEL = 1e5
_SETTLED = 1e-10


class System(NamedTuple):
    """A batch of state-space models whose first p entries are observed without noise.

    The transition's lower rows only shift the lags of z, so just its upper rows are kept.
    """

    upper: np.ndarray  # (batch, m, n)
    noise: np.ndarray  # (batch, m, m)
    initial: np.ndarray  # (batch, n, n): the covariance of the state at the first row
    variables: int
    summed: np.ndarray  # the variables that are observed as running sums of x

    @property
    def hidden(self) -> slice:
        """Where z_t is in the state."""
        return slice(self.upper.shape[1] - self.variables, self.upper.shape[1])

    @property
    def _shifted(self) -> slice:
        return slice(self.hidden.start, self.upper.shape[2] - self.variables)

    def forward(self, matrix: np.ndarray) -> np.ndarray:
        """F @ matrix."""
        return np.concatenate([self.upper @ matrix, matrix[:, self._shifted]], axis=1)

    def backward(self, matrix: np.ndarray) -> np.ndarray:
        """Fᵀ @ matrix."""
        m = self.upper.shape[1]
        result = self.upper.mT @ matrix[:, :m]
        result[:, self._shifted] += matrix[:, m:]
        return result

    def spread(self, covariance: np.ndarray) -> np.ndarray:
        """F P Fᵀ + Q."""
        m = self.upper.shape[1]
        result = self.forward(self.forward(covariance).mT)
        corner = result[:, :m, :m]
        corner[...] = (corner + corner.mT) / 2 + self.noise
        result[:, m:, :m] = result[:, :m, m:].mT
        return result


class State(NamedTuple):
    mean: np.ndarray  # (batch, n, series)
    covariance: np.ndarray  # (batch, n, n)


class Step(NamedTuple):
    """What the filter knows at one row. Entries for gaps are zero in `error` and `precision`."""

    before: State  # given the earlier rows
    error: np.ndarray  # (batch, p, series)
    precision: np.ndarray  # (batch, p, p): the inverse covariance of the error
    gain: np.ndarray  # (batch, n, p)
    following: State  # of the next row, given this one too


def stack_systems(draws: Sequence[Dynamics | Lagged], summed: Sequence[int] = ()) -> System:
    """The draws as one batch. Variables in `summed` were differenced, but are seen as levels.

    Carrying the level in the state keeps what the readings on both sides of a gap say about the
    changes inside it. The level takes x's place at the front, and x moves behind the first p.
    """
    p, levels = state_space(draws[0]).variables, np.array(summed, dtype=int)
    source = np.concatenate([np.arange(p), levels, np.arange(p, 2 * p)])
    parts = []
    for draw in draws:
        F, Q = state_space(draw)
        powers = decaying_powers(F)
        start = _UNSTABLE_START * np.eye(len(F)) if powers is None else accumulate(powers, Q)
        whole = np.concatenate([source, np.arange(2 * p, len(F))])
        upper, initial = F[np.ix_(source, whole)], start[np.ix_(whole, whole)]
        upper[:, levels] = initial[:, levels] = initial[levels] = 0
        upper[levels, levels], initial[levels, levels] = 1, _UNKNOWN_LEVEL
        parts.append((upper, Q[np.ix_(source, source)], initial))
    uppers, noises, initials = map(np.array, zip(*parts, strict=True))
    return System(uppers, noises, initials, p, levels)


def initial_state(system: System, values: np.ndarray) -> State:
    """The state at the first row of `values`. A level's wide prior centres on its first reading."""
    batch = max(len(system.upper), values.shape[1])
    mean = np.zeros((batch, system.initial.shape[1], values.shape[3]))
    levels = values[:, :, system.summed]
    first = np.take_along_axis(levels, np.isnan(levels).argmin(axis=0)[None], axis=0)[0]
    mean[:, system.summed] = np.nan_to_num(first)
    return State(mean, np.broadcast_to(system.initial, (batch, *system.initial.shape[1:])))


def run_filter(system: System, values: np.ndarray, state: State) -> Iterator[Step]:
    """Filter `values` (row, batch or 1, p, series), in which NaN is a gap.

    Once the covariance has settled, and until the pattern of gaps changes, successive steps hold
    the very same covariance, precision and gain objects.
    """
    p, identity = system.variables, np.eye(system.variables)
    patterns = ~np.isnan(values[..., :1])
    repeats = np.append((patterns[1:] == patterns[:-1]).all(axis=(1, 2, 3)), False)
    settled = False
    for row, seen, repeated in zip(values, patterns, repeats, strict=True):
        mean, P = state
        if not settled:
            both = seen & seen.mT
            precision = np.linalg.inv(np.where(both, P[:, :p, :p], identity)) * both
            gain = P[:, :, :p] @ precision
            following = system.spread(P - gain @ P[:, :p])
        settled = repeated and (settled or unchanged(P, following))
        error = np.where(seen, row - mean[:, :p], 0.0)
        after = State(system.forward(mean + gain @ error), P if settled else following)
        yield Step(state, error, precision, gain, after)
        state = after


def unchanged(old: np.ndarray, new: np.ndarray) -> bool:
    before, after = np.einsum("bii->bi", old), np.einsum("bii->bi", new)
    if (np.abs(after - before) > _SETTLED * before + 1e-14).any():
        return False
    return bool(np.abs(new - old).max() <= _SETTLED * before.max())
