"""A Kalman filter in NumPy, for model checks, forecasts and imputation.

Arrays have a leading batch axis, over posterior draws or over patterns of gaps. Means have a
trailing axis over series that share their gaps, and so share every covariance.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bayeslag.model.bends import Bends
from bayeslag.model.statespace import StateSpace, accumulate, decaying_powers

# Variances, on the standardised scale, for what has no stationary distribution.
_UNSTABLE_START = 100.0
_UNKNOWN_LEVEL = 1e5
_SETTLED = 1e-10
_BATCH_CELLS = 100_000  # of the covariances filtered together, to stay in the processor's cache


class System(NamedTuple):
    """A batch of state-space models whose first p entries are observed without noise.

    The transition's lower rows only copy entries of the last state, so just its upper rows are
    kept. That makes a step cost m n², not n³.
    """

    upper: np.ndarray  # (batch, m, n)
    noise: np.ndarray  # (batch, m, m)
    initial: np.ndarray  # (batch, n, n): the covariance of the state at the first row
    shock: np.ndarray  # (batch, n, p)
    places: np.ndarray  # (batch,): where each came among the forms
    copied: slice | np.ndarray  # the entry that each lower row copies
    variables: int
    summed: np.ndarray  # the variables that are observed as running sums of x
    bends: Bends | None

    @property
    def hidden(self) -> slice:
        """Where the hidden states are, if the model has any."""
        start = self.variables + len(self.summed)
        return slice(start, start + self.variables)

    def forward(self, matrix: np.ndarray) -> np.ndarray:
        """F @ matrix."""
        return np.concatenate([self.upper @ matrix, matrix[:, self.copied]], axis=1)

    def backward(self, matrix: np.ndarray) -> np.ndarray:
        """Fᵀ @ matrix."""
        m = self.upper.shape[1]
        result = self.upper.mT @ matrix[:, :m]
        result[:, self.copied] += matrix[:, m:]
        return result

    def spread(self, covariance: np.ndarray) -> np.ndarray:
        """F P Fᵀ + Q."""
        m = self.upper.shape[1]
        result = self.forward(self.forward(covariance).mT)
        corner = result[:, :m, :m]
        corner[...] = (corner + corner.mT) / 2 + self.noise
        result[:, m:, :m] = result[:, :m, m:].mT
        return result

    def next_covariance(self, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """That of the next state, and the standard deviations of the entries that are bent."""
        if not self.bends:
            return self.spread(covariance), np.empty(0)
        sds = self.bends.sds(covariance)
        return self.spread(covariance) + self.bends.covariance(sds), sds

    def next_mean(self, mean: np.ndarray, sds: np.ndarray) -> np.ndarray:
        return self.forward(mean) + self.bends.mean(mean, sds) if self.bends else self.forward(mean)


class Belief(NamedTuple):
    mean: np.ndarray  # (batch, n, series)
    covariance: np.ndarray  # (batch, n, n)


class Step(NamedTuple):
    """What the filter knows at one row. Entries for gaps are zero in `error` and `precision`."""

    before: Belief  # given the earlier rows
    error: np.ndarray  # (batch, p, series)
    precision: np.ndarray  # (batch, p, p): the inverse covariance of the error
    gain: np.ndarray  # (batch, n, p)
    following: Belief  # of the next row, given this one too


def stack_systems(
    forms: Iterable[StateSpace], summed: Sequence[int] = (), *, filtered: bool = True
) -> Iterator[System]:
    """The forms in batches, each of one layout. Those that are not to be `filtered` get no
    initial covariance, and come in batches of any size.

    Variables in `summed` were differenced, but are seen as levels. Carrying the level in the state
    keeps what the readings on both sides of a gap say about the changes inside it.
    """
    batches: dict[tuple, list[System]] = {}
    for number, form in enumerate(forms):
        system = _arranged(form, number, np.array(summed, dtype=int), filtered)
        n = system.upper.shape[2]
        layout = (n, *np.arange(n)[system.copied])
        batches.setdefault(layout, []).append(system)
        if filtered and (len(batches[layout]) + 1) * n**2 > _BATCH_CELLS:
            yield _joined(batches.pop(layout))
    yield from map(_joined, batches.values())


def _arranged(form: StateSpace, number: int, levels: np.ndarray, filtered: bool) -> System:
    """One form with its state reordered: the readings, the changes of those that are levels, the
    hidden states, whatever else is computed, and last what is only copied."""
    F, p, n = form.transition, form.variables, len(form.transition)
    Q = np.pad(form.noise, (0, n - len(form.noise)))
    front = np.r_[:p, levels, np.arange(n)[form.hidden or slice(0)]]
    source = F.argmax(axis=1)
    copies = (np.count_nonzero(F, axis=1) == 1) & (F[range(n), source] == 1) & (np.diag(Q) == 0)
    copies[front] = False
    # Of the rows that copy one entry only the first counts, so that Fᵀ is an assignment too.
    lower = np.sort(np.flatnonzero(copies)[np.unique(source[copies], return_index=True)[1]])
    rows = np.r_[front, np.setdiff1d(np.arange(n), np.r_[front, lower])]
    order = np.r_[rows, lower]
    # An entry that is held twice acts from its later place, since the earlier may be a level.
    place = np.zeros(n, dtype=int)
    np.maximum.at(place, order, np.arange(len(order)))
    upper = np.zeros((len(rows), len(order)))
    upper[:, place], upper[levels, levels] = F[rows], 1

    bends, unseen = form.bends, 0
    if bends:
        unseen = bends.covariance(np.ones((1, len(bends.entry))))[0]
        bends = bends._replace(entry=place[bends.entry], inlet=bends.inlet[None, order])

    initial = np.empty((0, 0))
    if filtered:
        powers = decaying_powers(F)
        start = _UNSTABLE_START * np.eye(n) if powers is None else accumulate(powers, Q + unseen)
        initial = start[np.ix_(order, order)]
        initial[:, levels] = initial[levels] = 0
        initial[levels, levels] = _UNKNOWN_LEVEL
    copied: slice | np.ndarray = (taken := place[source[lower]])
    if len(taken) and (np.diff(taken) == 1).all():
        copied = slice(taken[0], taken[-1] + 1)  # a view, which is faster
    shock = np.pad(form.shock, [(0, n - len(form.shock)), (0, 0)])[order]
    noise = Q[np.ix_(rows, rows)]
    batch = upper[None], noise[None], initial[None], shock[None], np.array([number])
    return System(*batch, copied, p, levels, bends)


def _joined(systems: list[System]) -> System:
    """The forms of one posterior have the same bends, and differ only in their weights."""
    batch = (np.concatenate([one[k] for one in systems]) for k in range(5))
    if bends := systems[0].bends:
        bends = bends._replace(inlet=np.concatenate([s.bends.inlet for s in systems if s.bends]))
    return System._make([*batch, *systems[0][5:-1], bends])


def initial_state(system: System, values: np.ndarray) -> Belief:
    """The state at the first row of `values`. A level's wide prior centres on its first reading."""
    batch = max(len(system.upper), values.shape[1])
    mean = np.zeros((batch, system.initial.shape[1], values.shape[3]))
    levels = values[:, :, system.summed]
    first = np.take_along_axis(levels, np.isnan(levels).argmin(axis=0)[None], axis=0)[0]
    mean[:, system.summed] = np.nan_to_num(first)
    return Belief(mean, np.broadcast_to(system.initial, (batch, *system.initial.shape[1:])))


def run_filter(system: System, values: np.ndarray, state: Belief) -> Iterator[Step]:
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
            following, sds = system.next_covariance(P - gain @ P[:, :p])
        settled = repeated and (settled or unchanged(P, following))
        error = np.where(seen, row - mean[:, :p], 0.0)
        after = Belief(system.next_mean(mean + gain @ error, sds), P if settled else following)
        yield Step(state, error, precision, gain, after)
        state = after


def unchanged(old: np.ndarray, new: np.ndarray) -> bool:
    before, after = np.einsum("bii->bi", old), np.einsum("bii->bi", new)
    if (np.abs(after - before) > _SETTLED * before + 1e-14).any():
        return False
    return bool(np.abs(new - old).max() <= _SETTLED * before.max())
