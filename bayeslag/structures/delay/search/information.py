"""The Fisher information of one row of data, by Whittle's formula, within groups of parameters.

An entry (i, j) of a matrix moves the whitened spectrum by u wᵀ + conjugate transpose, where u is
column i of its `left` and w is row j of its `right`. Between two entries the information is the
mean over frequency of Re[(wᵀu′)(w′ᵀu) + (u′ᴴu)(wᵀw̄′)]. It is never indefinite, unlike a Hessian,
and needs no differentiation. The few parameters that all equations share act on many entries, so
their whole change in the spectrum is formed instead.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float, Int

from bayeslag.model.assembly import slopes
from bayeslag.model.spectrum import Sensitivity, sensitivities
from bayeslag.model.structure import Block
from bayeslag.structures.delay.layout import Layout, Vector

# Enough for a few percent on a peaked spectrum, and far better on a smooth one.
_FREQUENCIES = 24
_CHUNK = 1000  # pairs of parameters that are looked up at once, to stay in the processor's cache

Index = Int[np.ndarray, "..."]


class _Entries(NamedTuple):
    """Where a block's parameters act. A pair of noises has two entries, and any other one."""

    matrix: str
    owners: Int[np.ndarray, "_parameter"]  # positions in the vector
    rows: Int[np.ndarray, "_copy _parameter"]
    columns: Int[np.ndarray, "_copy _parameter"]

    @classmethod
    def of(cls, block: Block, start: int) -> "_Entries":
        taken = np.argwhere(block.takes >= 0)
        cells = taken[np.argsort(block.takes[*taken.T], kind="stable")].reshape(block.size, -1, 2)
        return cls(block.matrix, start + np.arange(block.size), *cells.T)


class Information:
    """Computes the information at any point. `coarse` takes a third of the frequencies."""

    def __init__(self, layout: Layout, groups: list[np.ndarray], *, coarse: bool = False) -> None:
        self.layout, self.groups = layout, groups
        self._count = (_FREQUENCIES + 2 * layout.structure.max_delay) // (3 if coarse else 1)
        # The groups' matrices lie end to end, and (a, b) is at _row[a] + _place[b].
        self._ends = np.cumsum([len(members) ** 2 for members in groups])
        group, self._row, self._place = np.empty((3, layout.size), dtype=int)
        for number, (members, end) in enumerate(zip(groups, self._ends, strict=True)):
            group[members], self._place[members] = number, np.arange(n := len(members))
            self._row[members] = end - n * n + n * np.arange(n)
        self._shared, self._common, self._own = layout.by_effect[0], [], []
        for block in layout.structure.blocks:
            if (start := layout.slices[block.name].start) in self._shared:
                self._common.append(block)
            else:
                self._own.append(_Entries.of(block, start))
        self._pairs = [
            (one, two, _same(group[one.owners], group[two.owners]) if len(groups) > 1 else None)
            for one, two in combinations_with_replacement(self._own, 2)
        ]

    def __call__(self, vector: Vector) -> list[Float[np.ndarray, "_member _member"]]:
        layout, flat = self.layout, np.zeros(self._ends[-1])
        sums, p = layout.sums(vector), layout.structure.variables
        table, weights = sensitivities(layout.dynamics(vector), sums, self._count)
        root = np.sqrt(weights)[:, None, None]
        table = {name: Sensitivity(left * root, right) for name, (left, right) in table.items()}
        slope, factor = slopes(layout.structure, sums), np.ones(layout.size)
        for own in self._own:
            if own.matrix in slope:
                factor[own.owners] = slope[own.matrix][own.rows[0], own.columns[0]]

        def store(a: Index, b: Index, values: np.ndarray) -> None:
            values = values * factor[a] * factor[b]
            flat[self._row[a] + self._place[b]] = flat[self._row[b] + self._place[a]] = values

        acting = [(b.matrix, (b.takes >= 0) * slope.get(b.matrix, 1.0)) for b in self._common]
        acting += [(name, np.eye(p)) for name in table if name.startswith("delay")]
        moves = np.array([table[name].left @ where @ table[name].right for name, where in acting])
        moves += moves.conj().mT
        real = moves.reshape(len(moves), -1).view(float)
        store(self._shared[:, None], self._shared, real @ real.T / 2)
        for own in self._own if len(self.groups) == 1 else ():
            left, right = table[own.matrix]
            crossed = (right @ moves @ left).sum(axis=1).real[:, own.columns, own.rows]
            store(self._shared[:, None], own.owners, crossed.sum(axis=1))

        for one, two, same in self._pairs:
            first, second = table[one.matrix], table[two.matrix]
            if same is None:
                store(one.owners[:, None], two.owners, _all(first, second, one, two))
            elif len(same[0]):
                a, b = same
                store(one.owners[a], two.owners[b], _some(first, second, one, two, a, b))
        parts = zip(np.split(flat, self._ends[:-1]), self.groups, strict=True)
        return [part.reshape(len(members), -1) for part, members in parts]


def _same(first: Index, second: Index) -> tuple[Index, Index]:
    """The pairs of places at which two ascending lists hold the same number."""
    low, high = np.searchsorted(second, first), np.searchsorted(second, first, "right")
    a = np.repeat(np.arange(len(first)), high - low)
    return a, high[a] - np.cumsum(high - low)[a] + np.arange(len(a))


def _factors(one: Sensitivity, two: Sensitivity) -> list[tuple[np.ndarray, np.ndarray]]:
    """The two sides of each of the four inner products, indexed (frequency, one's or two's, p)."""
    return [
        (one.right, two.left.mT),
        (one.left.mT.conj(), two.right.conj()),
        (one.left.mT, two.left.mT.conj()),
        (one.right.conj(), two.right),
    ]


def _real(values: Complex[np.ndarray, "frequency ..."]) -> np.ndarray:
    """With frequency last, as real and imaginary parts: a dot product is Re of the complex one."""
    return np.ascontiguousarray(values.transpose(*range(1, values.ndim), 0)).view(float)


def _all(first: Sensitivity, second: Sensitivity, one: _Entries, two: _Entries) -> np.ndarray:
    """Between each parameter of one block and each of another."""
    n, m, p = len(one.owners), len(two.owners), first.left.shape[1]
    if min(n, m) <= p:
        return _some(first, second, one, two, *np.divmod(np.arange(n * m), m)).reshape(n, m)
    # With most entries wanted, two matrix products over frequency beat picking them out.
    wu, uw, uu, ww = (_real(x @ y.mT).reshape(p * p, -1) for x, y in _factors(first, second))
    total = (wu @ uw.T).reshape(p, p, p, p).transpose(2, 0, 1, 3)
    total = total + (uu @ ww.T).reshape(p, p, p, p).swapaxes(1, 2)
    return total[one.rows, one.columns].sum(axis=0)[:, two.rows, two.columns].sum(axis=1)


def _some(
    first: Sensitivity, second: Sensitivity, one: _Entries, two: _Entries, a: Index, b: Index
) -> np.ndarray:
    """Between parameter a[n] of one block and b[n] of another."""
    p, result = first.left.shape[1], []
    i, j, k, m = one.rows[:, None, a], one.columns[:, None, a], two.rows[:, b], two.columns[:, b]
    places, factors = [(j, k), (i, m), (i, k), (j, m)], _factors(first, second)
    if len(a) <= p:  # too few to be worth whole tables of products
        sides = zip(factors, places, strict=True)
        wu, uw, uu, ww = ((x[:, r] * y[:, None, c]).sum(axis=-1) for (x, y), (r, c) in sides)
        return (wu * uw.conj() + uu * ww.conj()).real.sum(axis=(0, 1, 2))
    tables = [_real(x @ y.mT).reshape(p * p, -1) for x, y in factors]
    cells = [r * p + c for r, c in places]
    for start in range(0, len(a), _CHUNK):
        chunk = (cell[..., start : start + _CHUNK] for cell in cells)
        wu, uw, uu, ww = (x.take(cell, axis=0) for x, cell in zip(tables, chunk, strict=True))
        result.append(np.einsum("cdnf,cdnf->n", wu, uw) + np.einsum("cdnf,cdnf->n", uu, ww))
    return np.concatenate(result)
