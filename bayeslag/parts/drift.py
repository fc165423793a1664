"""A level that creeps and jumps, under a process of much shorter memory.

The level is a line, some slow cosines and some steps, chosen by penalised least squares with
autoregressive errors. A variable that wanders at every time scale has no such level.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import solve_triangular
from scipy.ndimage import median_filter

from bayeslag.data.wording import counted
from bayeslag.parts.protocol import Part, among
from bayeslag.parts.rows import Rows, autoregress, bridged, group_means, whitened

_SHORTEST, _LONGEST = 60, 3000  # rows; a longer series is searched by the means of blocks
_MOST_SERIES = 50  # that each get a drift of their own; more share one
_MOST_JUMPS, _MOST_COSINES, _KNOTS = 12, 24, 100
_APART = 5  # the fewest rows between two jumps
# Costs in log likelihood, times log(rows): of a smooth term or a jump's size, and of its place.
_TERM, _PLACE = 0.75, 1.5
_SHARE = 0.05  # of a variable's variance, below which a drift does no harm


@dataclass
class Drift(Part):
    name, absent = "drift", "no drift or jump in level"
    settles = ("trend", "unit_root")
    knots: np.ndarray  # (knot, 2): the series, or -1 for all of them, and the tick
    levels: np.ndarray  # (knot, variable); the level is straight between knots
    jumps: np.ndarray  # (jump, 2): as `knots`, for the first row after each

    @classmethod
    def find(cls, rows: Rows) -> Self | None:
        tables = dict(enumerate(zip(rows.split(rows.values), rows.split(rows.tick), strict=True)))
        if len(tables) > _MOST_SERIES:
            ticks, places = np.unique(rows.tick.round(), return_inverse=True)
            tables = {-1: (group_means(rows.values, places), ticks)}
        knots, levels, jumps = [], [], []
        for index, (values, ticks) in tables.items():
            if found := _fit(values, np.log(min(len(rows.step), _LONGEST * len(tables)))):
                knots += [(index, tick) for tick in ticks[found[0]]]
                levels.append(found[1])
                jumps += [(index, tick) for tick in ticks[found[2]]]
        if not levels:
            return None
        drift = cls(np.array(knots), np.vstack(levels), np.reshape(jumps, (-1, 2)))
        drift.levels *= drift._along(rows).var(axis=0) > _SHARE * np.nanvar(rows.values, axis=0)
        return drift if drift.levels.any() else None

    def at(self, index: int, ticks: np.ndarray) -> np.ndarray:
        """The level of one fitted series, which stays put beyond its ends."""
        own = np.isin(self.knots[:, 0], (index, -1))
        if not own.any():
            return np.zeros((len(ticks), self.levels.shape[1]))
        return np.array([np.interp(ticks, self.knots[own, 1], y) for y in self.levels[own].T]).T

    def at_jumps(self) -> np.ndarray:
        """For each knot, whether it is the first row after a jump."""
        return (self.knots[:, None] == self.jumps.reshape(-1, 2)).all(axis=2).any(axis=1)

    def pace(self) -> np.ndarray:
        """(2, variable): the mean square of the change a row by jumps, and by the smooth terms."""
        within = np.diff(self.knots[:, 0]) == 0
        spans, rises = np.diff(self.knots[:, 1])[within], np.diff(self.levels, axis=0)[within]
        sudden = self.at_jumps()[1:][within]
        return np.array([sudden, ~sudden / spans]) @ rises**2 / spans.sum()

    def _along(self, rows: Rows) -> np.ndarray:
        if self.knots[0, 0] < 0:
            return self.at(-1, rows.tick)
        return np.vstack([self.at(k, ticks) for k, ticks in enumerate(rows.split(rows.tick))])

    def remove(self, rows: Rows) -> Rows:
        return replace(rows.less(level := self._along(rows)), drift=level)

    def describe(self, names: Sequence[str]) -> str:
        jumps = f", with {counted(len(self.jumps), 'jump')}" if len(self.jumps) else ""
        return f"a drifting level in {among(names, self.levels.any(axis=0))}{jumps}"


class _Level:
    """One variable's regression on the smooth terms and on steps, with its errors whitened."""

    def __init__(self, values: np.ndarray, rest: np.ndarray, smooth: np.ndarray, cost: float):
        self.values, self.smooth, self.cost = values, smooth, cost
        self.step, self.jumps = np.arange(len(values)), set[int]()
        self.memory, errors = autoregress(rest, self.step, 2, robust=False)
        # Rows count for less in a stormy spell, where a large change is no sign of a jump.
        noise = max(np.nanstd(errors), 1e-6)
        local = median_filter(np.nan_to_num(np.abs(errors)), 31) / 0.675
        target = whitened(values, self.memory, self.step)
        self.weights = ~np.isnan(target) / np.maximum(noise, 0.9 * local)
        self.target = np.nan_to_num(target) * self.weights
        self.white = self._white(smooth)
        # A whitened step changes by these amounts in its first rows, and then stays.
        self.onset = np.append(1, -self.memory)
        rises = np.diff(np.cumsum(self.onset) ** 2, prepend=0)
        self.norms = self._from_each_row(self.weights, rises)
        self._gains: dict[frozenset[int], np.ndarray] = {}

    def _white(self, terms: np.ndarray) -> np.ndarray:
        return np.nan_to_num(whitened(terms, self.memory, self.step)) * self.weights[:, None]

    def _from_each_row(self, terms: np.ndarray, onset: np.ndarray) -> np.ndarray:
        """The product of `terms` with a whitened step at each row."""
        tails = np.cumsum((terms.T * self.weights).T[::-1], axis=0)[::-1]
        products = onset[0] * tails
        for lag in range(1, len(onset)):
            products[:-lag] += onset[lag] * tails[lag:]
        return products

    def _steps(self) -> np.ndarray:
        return (self.step[:, None] >= sorted(self.jumps)).astype(float)

    def _regress(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The whitened terms that pay their way, their Cholesky factor, and their weights."""
        design = np.hstack([self._white(self._steps()), self.white])
        gram = design.T @ design
        root = np.linalg.cholesky(gram + np.diag(1e-9 * np.diag(gram) + 1e-9))
        scores = solve_triangular(root, design.T @ self.target, lower=True)
        fixed = len(self.jumps)
        size = fixed + 1 + np.cumsum(scores[fixed:] ** 2 / 2 - _TERM * self.cost).argmax()
        root = root[:size, :size]
        return design[:, :size], root, solve_triangular(root.T, scores[:size])

    def gains(self) -> np.ndarray:
        """What one more jump at each row would add to the log likelihood, less its size's cost."""
        if (key := frozenset(self.jumps)) not in self._gains:
            design, root, weights = self._regress()
            score = self._from_each_row(self.target - design @ weights, self.onset)
            known = self._from_each_row(design, self.onset) @ np.linalg.inv(root).T
            gains = score**2 / (2 * (self.norms - (known**2).sum(axis=1)).clip(1e-6))
            for row in (0, len(gains), *self.jumps):
                gains[max(row - _APART + 1, 0) : row + _APART] = 0
            self._gains[key] = (gains - _TERM * self.cost).clip(0)
        return self._gains[key]

    def settle(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The smooth level and the jumps' sizes, if they beat an autoregression alone."""
        weights, count = self._regress()[2], len(self.jumps)
        smooth = self.smooth[:, : len(weights) - count] @ weights[count:]
        rest = self.values - smooth - self._steps() @ weights[:count]
        plain, (memory, errors) = (
            autoregress(x, self.step, 3, robust=False) for x in (self.values, rest)
        )
        ratio = np.nanmean(plain[1] ** 2) / (np.nanmean(errors**2) + 1e-20)
        gain = np.isfinite(errors).sum() * np.log(ratio + 1e-20) / 2
        # What is left must forget its past many times over between two bends of the level.
        stretch = len(rest) / len(weights)
        blocks = group_means(rest[:, None], self.step // max(int(stretch / 8), 4))
        brief = (1 - memory.sum()) * stretch > 10 and np.nanvar(blocks) < 0.55 * np.nanvar(rest)
        pays = gain > 4 + _TERM * self.cost * (len(weights) - 1)
        return (smooth, weights[:count]) if pays and brief and np.nanvar(rest) > 1e-10 else None


def _fit(full: np.ndarray, cost: float) -> tuple[np.ndarray, np.ndarray, list[int]] | None:
    """For one series: the rows of the knots, the centred level at them, and the rows of jumps."""
    if len(full) < _SHORTEST:
        return None
    block = -(-len(full) // _LONGEST)
    values = group_means(full, np.arange(len(full)) // block)
    along = np.linspace(0, 1, n := len(values))
    cosines = np.cos(np.pi * np.outer(along, np.arange(2, min(n // 40, _MOST_COSINES) + 1)))
    smooth = np.column_stack([np.ones(n), along - 0.5, cosines])
    fits, scales = {}, {}
    for column, x in enumerate(values.T):
        if np.isfinite(x).sum() < _SHORTEST / 2 or np.nanmin(x) == np.nanmax(x):
            continue
        scales[column] = np.nanstd(x)
        x = (x - np.nanmean(x)) / scales[column]
        # A running median follows jumps, so what is left of it shows the process's own memory.
        rough = median_filter(bridged(x), max(n // 8, 25) | 1, mode="reflect")
        if np.nanvar(x - rough) < 1 - _SHARE / 2:
            fits[column] = _Level(x, x - rough, smooth, cost)
    if not fits:
        return None
    _place_jumps(list(fits.values()), cost)
    settled = {column: found for column, fit in fits.items() if (found := fit.settle())}
    if not settled:
        return None

    sizes = {jump: np.zeros(full.shape[1]) for column in settled for jump in fits[column].jumps}
    for column, (_, steps) in settled.items():
        for jump, size in zip(sorted(fits[column].jumps), steps, strict=True):
            sizes[jump][column] = size * scales[column]
    jumps = {_exact_row(full, jump, block, size): size for jump, size in sizes.items()}
    even = np.linspace(0, len(full) - 1, _KNOTS).astype(int)
    knots = np.unique([*even, *jumps, *(row - 1 for row in jumps)])
    levels = np.zeros((len(knots), full.shape[1]))
    for column, (curve, _) in settled.items():
        levels[:, column] = scales[column] * np.interp(knots / (len(full) - 1), along, curve)
    for row, size in jumps.items():
        levels[knots >= row] += size
    return knots, levels - np.trapezoid(levels, knots, axis=0) / knots[-1], sorted(jumps)


def _place_jumps(fits: list[_Level], cost: float) -> None:
    """Add the best jump until none pays. Its place is paid for once, by all that share it."""

    def add() -> bool:
        gains = np.array([fit.gains() for fit in fits])
        row = int(gains.sum(axis=0).argmax())
        if gains[:, row].sum() < _PLACE * cost:
            return False
        for index in np.flatnonzero(gains[:, row]):
            fits[index].jumps.add(row)
        return True

    for _ in range(2):
        for _ in range(_MOST_JUMPS - len(set().union(*(fit.jumps for fit in fits)))):
            if not add():
                break
        # The first were placed in ignorance of the later ones.
        for row in sorted(set().union(*(fit.jumps for fit in fits))):
            for fit in fits:
                fit.jumps.discard(row)
            add()


def _exact_row(full: np.ndarray, jump: int, block: int, size: np.ndarray) -> int:
    """The row of a jump that was found between two blocks."""
    if block == 1:
        return jump
    first, moved = (jump - 2) * block, size != 0
    near = full[first : first + 4 * block, moved]
    centred = np.nan_to_num(near - np.nansum(near, axis=0) / np.isfinite(near).sum(axis=0).clip(1))
    sums = (centred @ (size[moved] / (centred.var(axis=0) + 1e-300))).cumsum()[:-1]
    before = np.arange(1, len(near))
    return first + 1 + int((sums / np.sqrt(before * (len(near) - before))).argmin())
